"""Which part of the line limits it, when orders are plentiful and the policy has its way.

The policy's long-run flow has run up against something, and that is the limit unless the counts
show another: a line that is limited by its chutes holds no long queue for the packers.
"""

from math import inf, sqrt

from controller.core.decision import Limit
from controller.core.inputs import Counts
from controller.core.outlook import Outlook
from policies.line.steady import steady_load
from policies.site import Site
from policies.site.load import level_of
from policies.tables.findings import AT_LIMIT, NEAR_LIMIT

# Busy chutes swing by about their square root, so a queue of twice that has another cause.
_QUEUE_SWINGS = 2.0


def line_limit(site: Site, counts: Counts, outlook: Outlook, flow: float) -> Limit:
    """`flow` is the orders an hour that the policy keeps up with this crew and these chutes."""
    packers = outlook.fewest_packers
    long_queue = counts.complete_chutes > 2 * packers + _QUEUE_SWINGS * sqrt(counts.busy_chutes)
    if long_queue or flow >= AT_LIMIT * site.packing_capacity(packers):
        return Limit.PACKERS
    if flow >= AT_LIMIT * site.control.max_orders_per_hour:
        return Limit.HELD
    return Limit.CONVEYORS if _fills_the_conveyors(site, flow) else Limit.CHUTES


def _fills_the_conveyors(site: Site, flow: float) -> bool:
    """Tell whether a little more load would meet their limit, or a level with a longer dwell."""
    level, levels = 0, site.congestion
    while level_of(site.level_starts, load := steady_load(site, flow, level)) > level:
        level += 1
    most: float = site.conveyor.max_items or inf
    for heavier in levels[level + 1 : level + 2]:
        if heavier.chute_dwell_minutes > levels[level].chute_dwell_minutes:
            most = min(most, heavier.from_items)
    return load >= NEAR_LIMIT * most
