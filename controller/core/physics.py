"""What a line can and cannot do, whatever the policy.

**Reach.** Between two readings the flows released, opened, completed and packed satisfy

    ΔX = released − opened      ΔY = opened − completed      ΔZ = completed − packed

and each lies between zero and a generous ceiling. A reading is within reach if such flows exist.

**The open-loop rate** is the highest constant rate that needs no counts to be safe. Under a
steady rate λ the busy chutes are at most a Poisson number with mean m = λ·(B + C + δ), B being
the longest dwell of any level, plus the packers' queue, which is at most geometric with ratio
ρ = λ·C / w. For any θ between 0 and −log ρ, Chernoff's bound gives

    P(busy > n) ≤ exp(m·(e^θ − 1) − θ·n) · (1 − ρ) / (1 − ρ·e^θ)

and the rate is the largest for which that is within the site's gridlock budget.
"""

from functools import lru_cache
from math import exp, expm1, log, sqrt

from controller.core.inputs import Counts
from policies.site import Site

# People and conveyors may run this much faster than the site file says, plus counting noise.
_FLOW_SLACK = 1.5
_FLOW_SIGMAS = 5
_NEARLY_EMPTY_SHARE = 0.1
# A backlog this long does not go to exactly none while this many orders complete in a cycle.
_BACKLOG = 25
_COMPLETING = 5


def within_reach(
    before: Counts, after: Counts, hours: float, release_rate: float, packing_rate: float
) -> bool:
    """Tell whether a line with these top rates can get from one reading to the other in time."""
    most_moved = _ceiling(max(release_rate, packing_rate) * hours)
    least_packed, most_packed = 0.0, _ceiling(packing_rate * hours)
    # Going upstream, each flow is the packed one plus what the stages below it have gained.
    gained = 0
    for old, new in zip(reversed(before.stages), reversed(after.stages), strict=True):
        gained += new - old
        least_packed = max(least_packed, -gained)
        most_packed = min(most_packed, most_moved - gained)
    return least_packed <= most_packed


def backlog_vanished(site: Site, before: Counts, after: Counts) -> bool:
    """Tell whether the complete chutes fell to none, though others keep completing.

    Packers can clear a backlog that fast, so it is within reach, but new orders would replace it.
    """
    if after.complete_chutes > 0 or before.complete_chutes < _BACKLOG:
        return False
    level = site.congestion[site.level(after.in_transit, after.incomplete_chutes)]
    completing_a_minute = after.incomplete_chutes / level.chute_dwell_minutes
    return completing_a_minute * site.packing.minutes_per_order >= _COMPLETING


def nearly_empty(site: Site, counts: Counts) -> bool:
    """Tell whether the line holds so little that it may simply have no work."""
    return sum(counts.stages) <= _NEARLY_EMPTY_SHARE * site.sorter.chutes


def overload(site: Site, counts: Counts) -> str | None:
    """Say why nothing may be released at these counts under any policy, if that is so."""
    if counts.busy_chutes >= site.sorter.chutes:
        return "every chute is taken"
    limit = site.conveyor.max_items
    if limit is not None and site.load(counts.in_transit, counts.incomplete_chutes) >= limit:
        return "the conveyors are at their limit"
    return None


def open_loop_rate(site: Site, packers: int) -> float:
    """Return the orders an hour that this many packers can be sent for ever, unwatched."""
    dwell = max(level.chute_dwell_minutes for level in site.congestion)
    stay = dwell + site.packing.minutes_per_order + site.control.period_minutes
    rate = _rate_within_budget(
        site.sorter.chutes, stay / 60, site.packing_capacity(packers), site.control.gridlock_risk
    )
    return min(rate, _conveyor_rate(site), site.control.max_orders_per_hour)


def _ceiling(mean_flow: float) -> float:
    flow = _FLOW_SLACK * mean_flow
    return flow + _FLOW_SIGMAS * (sqrt(flow) + 1)


def _conveyor_rate(site: Site) -> float:
    """The rate that, by Little's law, keeps the load under the limit at every level below it."""
    limit = site.conveyor.max_items
    if limit is None:
        return site.control.max_orders_per_hour
    return (
        60
        * limit
        / max(
            site.load(level.time_to_chute_minutes, level.chute_dwell_minutes)
            for level in site.congestion
            if level.from_items < limit
        )
    )


@lru_cache(maxsize=256)
def _rate_within_budget(chutes: int, stay_hours: float, capacity: float, budget: float) -> float:
    if capacity <= 0:
        return 0.0
    safe, unsafe = 0.0, min(capacity, chutes / stay_hours)
    for _ in range(20):
        rate = (safe + unsafe) / 2
        mean, use = rate * stay_hours, rate / capacity
        theta = 0.9 * min(log(chutes / mean), -log(use))
        log_risk = mean * expm1(theta) - theta * chutes + log((1 - use) / (1 - use * exp(theta)))
        safe, unsafe = (rate, unsafe) if log_risk <= log(budget) else (safe, rate)
    return safe
