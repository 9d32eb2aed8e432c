"""Whether a real line could have given a reading, after the one before.

Between two readings the flows released, opened, completed and packed satisfy

    ΔX = released − opened      ΔY = opened − completed      ΔZ = completed − packed

and each lies between zero and a generous limit. A reading is within reach if such flows exist.
"""

from math import sqrt

from controller.core.inputs import Counts
from policies.site import Site
from policies.site.signals import COUNTS

# People and conveyors may run this much faster than the site file says, plus counting noise.
_FLOW_SLACK = 1.5
_FLOW_SIGMAS = 5
# Of the chutes. Low enough that one smallest batch is safe, high enough to cover stragglers.
NEARLY_EMPTY_SHARE = 0.1
# A queue this long does not go to exactly none while this many orders complete in a cycle.
_QUEUE = 25
_COMPLETING = 5
_TOP_OF_INT16 = 2**15 - 1


def within_reach(
    before: Counts, after: Counts, hours: float, release_rate: float, packing_rate: float
) -> bool:
    """Tell whether a line with these top rates can get from one reading to the other in time."""
    most_moved = _most_orders(max(release_rate, packing_rate) * hours)
    least_packed, most_packed = 0.0, _most_orders(packing_rate * hours)
    # Going upstream, each flow is the packed one plus what the stages below it have gained.
    gained = 0
    for old, new in zip(reversed(before.stages), reversed(after.stages), strict=True):
        gained += new - old
        least_packed = max(least_packed, -gained)
        most_packed = min(most_packed, most_moved - gained)
    return least_packed <= most_packed


def queue_vanished(site: Site, before: Counts, after: Counts) -> bool:
    """Tell whether the complete chutes fell to none, though others keep completing.

    Packers can clear a queue that fast, so it is within reach, but new orders would replace it.
    """
    if after.complete_chutes > 0 or before.complete_chutes < _QUEUE:
        return False
    level = site.congestion[site.level(after.in_transit, after.incomplete_chutes)]
    completing_a_minute = after.incomplete_chutes / level.chute_dwell_minutes
    return completing_a_minute * site.packing.minutes_per_order >= _COMPLETING


def most_in_transit(site: Site) -> float:
    """Return the orders that the highest release rate keeps in transit."""
    slowest = max(level.time_to_chute_minutes for level in site.congestion)
    return site.control.max_orders_per_hour * slowest / 60


def counter_fault(site: Site, counts: Counts) -> str | None:
    """Name a count that can only be a 16-bit counter that went below zero, or stuck at its top."""
    if max(counts.stages) < _TOP_OF_INT16:
        return None
    bounds = most_in_transit(site), site.sorter.chutes, site.sorter.chutes
    for name, count, bound in zip(COUNTS, counts.stages, bounds, strict=True):
        if count >= max(_TOP_OF_INT16, _FLOW_SLACK * bound):
            return (
                f"{name} is {count}, far more than this line can hold. A 16-bit counter shows "
                "such a value when it has gone below zero: set it right in the PLC"
            )
    return None


def nearly_empty(site: Site, counts: Counts) -> bool:
    """Tell whether the line holds so little that it may simply have no work."""
    return sum(counts.stages) <= NEARLY_EMPTY_SHARE * site.sorter.chutes


def _most_orders(mean_flow: float) -> float:
    flow = _FLOW_SLACK * mean_flow
    return flow + _FLOW_SIGMAS * (sqrt(flow) + 1)
