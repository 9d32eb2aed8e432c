"""What limits a line that is running under its policy.

If orders are plentiful and the policy has its way, its long-run flow has run up against something.
That is the limit, unless a stage is seen to hold orders up for longer than it should.
"""

from math import inf, sqrt

from controller.core.batch import Batch
from controller.core.decision import Limit
from controller.core.inputs import Counts
from controller.core.policy import Policy
from controller.core.situation import Situation
from controller.core.supply import Supply
from policies.line.steady import steady_counts, steady_load
from policies.site import Site
from policies.site.load import level_of
from policies.tables.findings import AT_LIMIT, NEAR_LIMIT

# A count swings by about its square root, so an excess of this many times that has a cause.
_SWINGS = 3.0


def running_limit(
    site: Site, policy: Policy, line: Situation, counts: Counts, batch: Batch, supply: Supply
) -> Limit:
    """`batch` is the one decided, and `supply` faces it."""
    outlook = line.outlook
    if outlook.packers == 0:
        return Limit.PACKERS
    if overload := line.allowed[counts].overload:
        return overload.limit
    if supply.expected(batch) < batch.orders_per_hour:
        return Limit.ORDERS
    if batch.size and supply.falls_short(site):
        return Limit.ORDERS_OR_PICKERS if line.backlog is None else Limit.PICKERS
    flow = policy.capacity(outlook.fewest_packers, outlook.chutes_out).orders_per_hour
    # What only slows a rush to catch up does not limit the line.
    if batch.held_by and batch.orders_per_hour * AT_LIMIT <= flow:
        return batch.held_by
    return _bottleneck(site, line, counts, flow)


def _bottleneck(site: Site, line: Situation, counts: Counts, flow: float) -> Limit:
    """`flow` is the orders an hour that the policy keeps up with this crew and these chutes."""
    packers, level = line.outlook.fewest_packers, _steady_level(site, flow)
    usual = steady_counts(site, flow, level).incomplete_chutes
    if counts.complete_chutes > packers + _SWINGS * sqrt(counts.busy_chutes):
        return Limit.PACKERS
    if counts.complete_chutes < packers:
        if counts.incomplete_chutes > usual + _SWINGS * sqrt(usual):
            return Limit.CHUTES
        # Their count cannot tell, since a filling line has as much in transit.
        if line.stage_ratios.get("conveyors", 1) > 1 + site.daemon.drift.alarm_at / 2:
            return Limit.CONVEYORS
    if flow >= AT_LIMIT * site.packing_capacity(packers):
        return Limit.PACKERS
    if flow >= AT_LIMIT * site.control.max_orders_per_hour:
        return Limit.HELD
    fills_conveyors = steady_load(site, flow, level) >= NEAR_LIMIT * _most_load(site, level)
    return Limit.CONVEYORS if fills_conveyors else Limit.CHUTES


def _steady_level(site: Site, flow: float) -> int:
    level = 0
    while level_of(site.level_starts, steady_load(site, flow, level)) > level:
        level += 1
    return level


def _most_load(site: Site, level: int) -> float:
    """Return the conveyors' limit, or the start of the next level if its dwell is longer."""
    most: float = site.conveyor.max_items or inf
    for heavier in site.congestion[level + 1 : level + 2]:
        if heavier.chute_dwell_minutes > site.congestion[level].chute_dwell_minutes:
            most = min(most, heavier.from_items)
    return most
