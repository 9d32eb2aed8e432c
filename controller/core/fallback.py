"""What to release when the counts cannot be believed.

    rate = (1 − time without trust / wind-down time) · min(allowed, share · open-loop rate)

`allowed` is the least that the policy gives for the last believed counts, then and now, and for
any newer reading: doubtful counts may lower the rate at once, but never raise it.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

from controller.core.batch import NOTHING, Batch, PickingFloor
from controller.core.inputs import Counts
from controller.core.plausibility import nearly_empty
from controller.core.policy import Allowed
from controller.core.trust import Fault, Trust
from policies.site import Site

# Of the fallback's top rate. A probe never winds down, so it has to stay far below that rate.
_PROBE_SHARE = 0.25
_SILENCES = Fault.MISSING, Fault.STALE, Fault.FROZEN


def fallback_batch(
    site: Site,
    picking: PickingFloor,
    trust: Trust,
    allowed: Mapping[Counts, Allowed],
    allowed_then: float,
    open_loop_rate: float,
) -> Batch:
    """`allowed` is the policy's present answer to the believed and the latest counts."""
    if (latest := trust.latest or trust.before_restart) is None:
        return NOTHING
    latest_cap = min(allowed[latest].orders_per_hour, site.daemon.fallback_share * open_loop_rate)
    # Pickers may have seemed slow only for want of orders, so that must not enlarge this batch.
    picking = replace(picking, trim=max(picking.trim, 1.0))
    batch = NOTHING
    if trust.believed:
        cap = min(allowed_then, allowed[trust.believed].orders_per_hour, latest_cap)
        left = max(0.0, 1 - trust.blind_seconds / site.daemon.wind_down_seconds(site))
        batch = picking.at_most(left * cap)

    may_be_idle = trust.fault in _SILENCES and nearly_empty(site, latest)
    probe_rate = _PROBE_SHARE * latest_cap
    if batch.size >= site.daemon.min_batch_size or not may_be_idle or probe_rate <= 0:
        return batch
    periods = round(trust.blind_seconds / (60 * site.control.period_minutes))
    if trust.believed is None:
        periods -= 1  # or a daemon that kept restarting would probe without a pause
    return _probe(site, picking, periods, probe_rate) if periods >= 0 else NOTHING


def _probe(site: Site, picking: PickingFloor, periods: int, mean_rate: float) -> Batch:
    """Release the smallest batch, often enough to wake an idle line and too seldom to fill one.

    An empty line's counts do not move until something is released, and a gateway that publishes
    on change stays silent. With no release at all, neither side would ever start.
    """
    smallest = picking.of_size(site.daemon.min_batch_size, "to see whether the line is only idle")
    every = max(1, ceil(smallest.orders_per_hour / mean_rate))
    return smallest if periods % every == 0 else NOTHING
