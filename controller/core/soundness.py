"""Whether counts are sound, judged by themselves alone, for a site file that is not yet fitted.

`trust` asks what the file's line could do under our setpoints. A line that is only being recorded
may have any size and pace, and something else releases to it. What is left to go by is that orders
are conserved, and that a count changes when orders pass through it.

Nothing is steered by these readings, so a sound one counts at once, whatever came before it.
"""

from dataclasses import dataclass, replace
from math import sqrt

from controller.core.inputs import Counts
from controller.core.plausibility import NEARLY_EMPTY_SHARE
from controller.core.trust import Fault, State, Trust, blinded, has_recovered, refused
from policies.line.flows import Flows
from policies.line.stocks import Stocks
from policies.site import Site

# Of the orders present or moving. Cancellations, and totals read a little apart, explain this much.
_UNACCOUNTED_SHARE = 0.25
_UNACCOUNTED_SIGMAS = 3
# Even a stage that is so quick as to be mostly empty shows some of this many orders.
_TELLING_ORDERS = 300


@dataclass(frozen=True, slots=True)
class Standstill:
    """The time for which one count has kept its value."""

    seconds: float = 0.0
    """Not counting full stops."""
    orders: float = 0.0
    """Those that the totals say have left its stage meanwhile."""


@dataclass(frozen=True, slots=True)
class Soundness:
    """What the readings so far have shown."""

    standstills: tuple[Standstill, ...] = (Standstill(),) * 3
    most_open_orders: int = 0


def examine(
    site: Site, trust: Trust, known: Soundness, counts: Counts | None, age: float, seconds: float
) -> tuple[Trust, Soundness]:
    """Judge a reading that is `age` old, and came `seconds` of work after the latest."""
    if counts is None:
        return blinded(trust, Fault.MISSING), known
    if distrust := refused(site, trust, counts, age):
        return distrust, known
    if counts == trust.latest:
        return trust, known
    last = trust.latest or counts
    known = replace(known, standstills=_standstills(known, last, counts, seconds))
    seen = replace(trust, latest=counts)
    if trust.believed and _jumped(trust.believed, counts):
        since = trust.sound_since
        since = counts.time if since is None or _jumped(last, counts) else since
        if not _is_confirmed(site, trust.believed, counts, since):
            return replace(blinded(seen, Fault.IMPLAUSIBLE), sound_since=since), known
    if _is_frozen(site, known, counts):
        return blinded(seen, Fault.FROZEN), known
    most = max(known.most_open_orders, sum(counts.stages))
    return Trust(State.TRUSTED, None, counts, counts), replace(known, most_open_orders=most)


def flows_by_totals(before: Counts, after: Counts) -> Flows | None:
    """Like `Counts.flows_since`, but with no bound on the rate. A total that fell is left out."""
    released, packed = _rises(before, after)
    if packed is not None:
        released = packed + _growth(before, after)
    if released is None:
        return None
    return Flows.from_released(released, Stocks(*before.stages), Stocks(*after.stages))


def _jumped(before: Counts, after: Counts) -> bool:
    """Tell whether the counts moved by far more than the totals account for."""
    if (flows := flows_by_totals(before, after)) is None:
        return False
    unaccounted = -min(flows)
    released, packed = _rises(before, after)
    if released is not None:
        # If the counts hardly moved, it is a total that jumped or stuck.
        mismatch = min(abs(flows.released - released), abs(_growth(before, after)))
        unaccounted = max(unaccounted, mismatch)
    orders = min(sum(before.stages), sum(after.stages)) + max(released or 0, packed or 0)
    return unaccounted > _UNACCOUNTED_SHARE * orders + _UNACCOUNTED_SIGMAS * (sqrt(orders) + 1)


def _is_confirmed(site: Site, believed: Counts, counts: Counts, since: float) -> bool:
    """Readings that agree confirm a jump, unless a count went to zero on a line that is busy."""
    pairs = zip(believed.stages, counts.stages, strict=True)
    dropped_out = any(old > 0 == new for old, new in pairs)
    if dropped_out and sum(counts.stages) > NEARLY_EMPTY_SHARE * sum(believed.stages):
        return False
    return has_recovered(site, counts, since)


def _standstills(
    known: Soundness, last: Counts, counts: Counts, seconds: float
) -> tuple[Standstill, ...]:
    _, *outflows = flows_by_totals(last, counts) or Flows(0, 0, 0, 0)
    if counts.incomplete_chutes == 0 and _totals_agree(last, counts):
        outflows[1] = 0  # Orders that arrive in one tote are never incomplete.
    stages = zip(known.standstills, last.stages, counts.stages, outflows, strict=True)
    return tuple(
        Standstill(still.seconds + seconds, still.orders + left) if old == new else Standstill()
        for still, old, new, left in stages
    )


def _totals_agree(before: Counts, after: Counts) -> bool:
    """A count that is stuck hides changes of about the root of its flow, which the totals show."""
    released, packed = _rises(before, after)
    if released is None or packed is None:
        return False
    return abs(released - packed - _growth(before, after)) <= sqrt(packed) / 2


def _is_frozen(site: Site, known: Soundness, counts: Counts) -> bool:
    """A line between two waves rests, and one that has run empty may stand still altogether."""
    patience = 60 * site.control.period_minutes * (site.daemon.frozen_periods - 0.5)
    stuck = [still for still in known.standstills if still.seconds > patience]
    has_work = sum(counts.stages) > NEARLY_EMPTY_SHARE * known.most_open_orders
    all_stuck = len(stuck) == len(known.standstills)
    return (all_stuck and has_work) or any(still.orders >= _TELLING_ORDERS for still in stuck)


def _rises(before: Counts, after: Counts) -> tuple[int | None, int | None]:
    def rise(old: int | None, new: int | None) -> int | None:
        return None if old is None or new is None or new < old else new - old

    released = rise(before.released_total, after.released_total)
    return released, rise(before.packed_total, after.packed_total)


def _growth(before: Counts, after: Counts) -> int:
    return sum(after.stages) - sum(before.stages)
