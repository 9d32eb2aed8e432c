"""The flows between stages, from two readings of the counts and the running totals.

Orders are conserved, so either total gives all four flows:

    opened = released − ΔX      completed = opened − ΔY      packed = completed − ΔZ

and each total checks the other. One that reset, wrapped or stuck is replaced by the other.
"""

from math import sqrt
from typing import NamedTuple

from policies.prediction.means import Means
from policies.site import Site

# Counts and totals are seldom read at the same instant, so they may disagree by a few orders.
_SKEW_ORDERS = 5
# A rise of more than this many times the site's highest rate is a counter's jump, not orders.
_MOST_OVER_TOP_RATE = 3
# With fewer moves due than this, a period in which nothing moves can be chance.
_FEWEST_MOVES_TO_MISS = 5


class Stocks(NamedTuple):
    """The three counts: X, Y and Z."""

    in_transit: float
    incomplete_chutes: float
    complete_chutes: float

    @property
    def busy_chutes(self) -> float:
        return self.incomplete_chutes + self.complete_chutes


class Flows(NamedTuple):
    """Orders that were released, opened a chute, completed one and were packed."""

    released: float
    opened: float
    completed: float
    packed: float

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
    released: float | None,
    packed: float | None,
) -> Flows | None:
    """The flows, given how far each total rose, or None if neither rise can be believed."""
    most = _MOST_OVER_TOP_RATE * site.control.max_orders_per_hour * minutes / 60
    most += site.sorter.chutes
    growth = sum(after) - sum(before)
    if released is not None and not 0 <= released <= most:
        released = None
    if packed is None or not 0 <= packed <= most:
        return None if released is None else Flows.from_released(released, before, after)
    implied = packed + growth
    # A total that stuck, or reset while still small, errs on the low side.
    if released is None or released < implied / 2 - _SKEW_ORDERS:
        return Flows.from_released(implied, before, after)
    flows = Flows.from_released(released, before, after)
    if packed < flows.packed / 2 - _SKEW_ORDERS:
        return flows
    return Flows(released, flows.opened, flows.completed, packed)


def running_share(
    site: Site,
    minutes: float,
    before: Stocks,
    flows: Flows,
    means: Means,
    packers: float,
    *,
    stop_known: bool,
) -> float | None:
    """The share of the interval for which the line ran, or None if it did not stop at all.

    A stop that nobody announced shows as all three stages together doing under half of what their
    stocks call for. One slow stage is not a stop.
    """
    packing = min(packers, before.complete_chutes) / site.packing.minutes_per_order
    due_in_sorter = minutes * (before.incomplete_chutes / means.dwell + packing)
    due = due_in_sorter + minutes * before.in_transit / means.time_to_chute
    moved_in_sorter = flows.completed + flows.packed
    moved = flows.opened + moved_in_sorter
    # A filling line opens no chutes at first either, so only a sorter with work in it can stop.
    frozen = moved == 0 and due >= _FEWEST_MOVES_TO_MISS and due_in_sorter >= due / 3
    beyond_chance = due_in_sorter - 4 * sqrt(due_in_sorter)
    halved = moved < due / 2 and moved_in_sorter < min(due_in_sorter / 2, beyond_chance)
    if not (stop_known or frozen or halved):
        return None
    return min(1.0, max(0.0, moved / due)) if due > 0 else 1.0
