"""The policy's batch on trusted counts, and the causes to hold back from a high one."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from controller.core.batch import Batch
from controller.core.decision import Limit
from controller.core.policy import Policy
from controller.core.situation import Situation
from policies.site import Site

# Over the steady flow: room for feedback to make up for slow pickers, but not for a fill.
_MOST_RUSH_IN_DOUBT = 1.2


def policy_batch(site: Site, policy: Policy, line: Situation) -> Batch:
    """Give the policy's rate, or the lowest cap under it."""
    cap, why, held_by = min(_caps(site, policy, line), default=(inf, "", None))
    batch = line.picking.nearest(min(cap, line.allowed_rate))
    if cap < line.allowed_rate and not batch.limit:
        return replace(batch, limit=why, held_by=held_by)
    return batch


def _caps(site: Site, policy: Policy, line: Situation) -> Iterator[tuple[float, str, Limit]]:
    outlook, stop = line.outlook, line.stop
    if stop and stop.is_restarting(site, line.inputs.now):
        cap = max(stop.rate_before, policy.open_loop_rate(outlook.packers, outlook.chutes_out))
        yield cap, "easing in after a stop", Limit.HELD
    elif line.trust.stillness.no_news(site) and not line.supply.is_relieved(line.backlog):
        cap = policy.open_loop_rate(outlook.fewest_packers, outlook.chutes_out)
        yield cap, "held down until the counts move", Limit.HELD

    # A thin line asks for a rush, which is of no use without the orders for it.
    steady = policy.capacity(outlook.most_packers, outlook.chutes_out).orders_per_hour
    if line.backlog is not None:
        cap = max(steady, line.picking.of_size(line.backlog).orders_per_hour)
        yield cap, "as few orders are waiting", Limit.ORDERS
    elif line.picking.trim < 1 or line.supply.falls_short(site):
        why = "with no rush while orders may be short"
        yield _MOST_RUSH_IN_DOUBT * steady, why, Limit.ORDERS_OR_PICKERS
