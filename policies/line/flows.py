"""The flows between stages, from two readings of the counts and the running totals.

Orders are conserved, so either total gives all four flows:

    opened = released − ΔX      completed = opened − ΔY      packed = completed − ΔZ

and each total checks the other. One that reset, wrapped or stuck is replaced by the other.
"""

from math import sqrt
from typing import NamedTuple

from policies.line.levels import Means
from policies.line.stocks import Stocks
from policies.site import Site

# Counts and totals are seldom read at the same instant, so they may disagree by a few orders.
_SKEW_ORDERS = 5
# A rise of more than this many times the site's highest rate is a counter's jump, not orders.
_MOST_OVER_TOP_RATE = 3
# The root of a count of moves, each order making two, has a standard deviation of about 0.7.
_BEYOND_CHANCE = 2.8


class Flows(NamedTuple):
    """Orders that were released, opened a chute, completed one and were packed."""

    released: float
    opened: float
    completed: float
    packed: float

    @property
    def still(self) -> bool:
        """Whether nothing at all happened at the sorter."""
        return self.opened == self.completed == self.packed == 0

    @classmethod
    def from_released(cls, released: float, before: Stocks, after: Stocks) -> "Flows":
        opened = released - (after.in_transit - before.in_transit)
        completed = opened - (after.incomplete_chutes - before.incomplete_chutes)
        packed = completed - (after.complete_chutes - before.complete_chutes)
        return cls(released, opened, completed, packed)


def flows_between(
    site: Site,
    minutes: float,
    before: Stocks,
    after: Stocks,
    released_totals: tuple[float | None, float | None],
    packed_totals: tuple[float | None, float | None],
) -> Flows | None:
    """The flows, from each total before and after, or None if neither can be believed."""
    most = _MOST_OVER_TOP_RATE * site.control.max_orders_per_hour * minutes / 60
    most += site.sorter.chutes
    growth = sum(after) - sum(before)
    released, packed = _rise(*released_totals, most), _rise(*packed_totals, most)
    if packed is None:
        return None if released is None else Flows.from_released(released, before, after)
    implied = packed + growth
    # A total that stuck, or reset while still small, errs on the low side.
    if released is None or released < implied / 2 - _SKEW_ORDERS:
        return Flows.from_released(implied, before, after)
    flows = Flows.from_released(released, before, after)
    if packed < flows.packed / 2 - _SKEW_ORDERS:
        return flows
    return Flows(released, flows.opened, flows.completed, packed)


def _rise(before: float | None, after: float | None, most: float) -> float | None:
    if before is None or after is None or not 0 <= after - before <= most:
        return None
    return after - before


def running_share(
    site: Site,
    minutes: float,
    before: Stocks,
    flows: Flows,
    means: Means,
    packers: float,
    *,
    known: bool,
) -> float | None:
    """The share of the interval for which the line ran, or None if it did not stop at all.

    A stop that is not `known` shows as all three stages together doing under half of what their
    stocks call for. One slow stage is not a stop.
    """
    x, y, z = before
    due_to_open = minutes * x / means.time_to_chute
    due_to_complete = minutes * y / means.dwell
    capacity = minutes * min(packers, z) / site.packing.minutes_per_order
    due_in_sorter = due_to_complete + min(capacity, z + due_to_complete)
    moved_in_sorter = flows.completed + flows.packed
    # A filling line opens no chutes at first either, so only a sorter with work in it can stop.
    slow = flows.opened <= due_to_open / 2 and moved_in_sorter <= due_in_sorter / 2
    beyond_chance = sqrt(due_in_sorter) - sqrt(max(moved_in_sorter, 0.0)) >= _BEYOND_CHANCE
    if not (known or (slow and beyond_chance)):
        return None
    due = due_to_open + due_in_sorter
    return min(1.0, max(0.0, (flows.opened + moved_in_sorter) / due)) if due > 0 else 1.0
