"""The line as a steady flow, by Little's law. Experiments use it to know where to look."""

from policies.picking import BatchCurve
from policies.site import Site

_JOURNEYS_TO_SETTLE = 3
_LOAD_STEPS = 400


def settling_minutes(site: Site) -> float:
    """Time enough for the line to forget its past: a few of an order's slowest journeys."""
    slowest = max(g.time_to_chute_minutes + g.chute_dwell_minutes for g in site.congestion)
    return _JOURNEYS_TO_SETTLE * (slowest + site.packing.minutes_per_order)


def steady_flow(site: Site, load: float) -> tuple[float, float, float]:
    """The orders an hour, the orders in transit and the busy chutes that go with a steady load."""
    level = site.congestion[site.level(load / site.mean_items, 0)]
    to_chute, dwell = level.time_to_chute_minutes, level.chute_dwell_minutes
    per_minute = load / site.mean_items / (to_chute + dwell / 2)
    in_chute = dwell + site.packing.minutes_per_order
    return 60 * per_minute, per_minute * to_chute, per_minute * in_chute


def reachable_loads(site: Site, packers: int, margin: float = 1.0) -> list[float]:
    """Rising loads, up to the first that needs more than `margin` of anything the site has."""
    fastest = min(
        site.packing_capacity(packers),
        site.control.max_orders_per_hour,
        BatchCurve(site).max_rate(site.picking.pickers),
    )
    longest = max(g.time_to_chute_minutes + g.chute_dwell_minutes / 2 for g in site.congestion)
    heaviest = min(
        fastest / 60 * longest * site.mean_items, site.conveyor.max_items or float("inf")
    )
    loads = [margin * heaviest * step / _LOAD_STEPS for step in range(1, _LOAD_STEPS + 1)]
    for count, load in enumerate(loads):
        rate, _, busy = steady_flow(site, load)
        if count and (rate > margin * fastest or busy > margin * site.sorter.chutes):
            return loads[:count]
    return loads
