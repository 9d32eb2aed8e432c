"""The line as a steady flow, by Little's law: a stage holds the rate times its mean time."""

from policies.line.holds import longest_hold
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.site.load import level_of

# One passage clears the line, and the others the echoes of a policy's answers to it.
_PASSAGES_TO_SETTLE = 3
# These find the best load to a quarter of a percent of the heaviest.
_LOAD_STEPS = 400


def settling_minutes(site: Site) -> float:
    """Time enough for the line to forget its past: a few slow passages, and the longest hold."""
    slowest = max(g.time_to_chute_minutes + g.chute_dwell_minutes for g in site.congestion)
    passage = slowest + site.packing.minutes_per_order
    return _PASSAGES_TO_SETTLE * passage + longest_hold(site.orders)


def steady_counts(site: Site, orders_per_hour: float, level: int) -> Stocks:
    """The mean counts under a steady flow at one congestion level, with no queue to pack."""
    per_minute, times = orders_per_hour / 60, site.congestion[level]
    return Stocks(
        per_minute * times.time_to_chute_minutes,
        per_minute * times.chute_dwell_minutes,
        per_minute * site.packing.minutes_per_order,
    )


def steady_load(site: Site, orders_per_hour: float, level: int) -> float:
    """The items that a steady flow keeps on the conveyors at one congestion level."""
    return site.load(*steady_counts(site, orders_per_hour, level)[:2])


def steady_flow(site: Site, load: float) -> tuple[float, float, float]:
    """The orders an hour, the orders in transit and the busy chutes that go with a steady load."""
    level = level_of(site.level_starts, load)
    orders_per_hour = load / steady_load(site, 1, level)
    counts = steady_counts(site, orders_per_hour, level)
    return orders_per_hour, counts.in_transit, counts.busy_chutes


def flow_of_open_orders(site: Site, open_orders: float) -> float:
    """The orders an hour at the lightest level that can hold so many, with no queue to pack."""
    for level in range(len(site.congestion)):
        orders_per_hour = open_orders / sum(steady_counts(site, 1, level))
        if level_of(site.level_starts, steady_load(site, orders_per_hour, level)) <= level:
            break
    return orders_per_hour


def reachable_loads(site: Site, packers: int, margin: float = 1.0) -> list[float]:
    """Rising loads, up to the first that needs more than `margin` of anything the site has."""
    fastest = min(
        site.packing_capacity(packers),
        site.control.max_orders_per_hour,
        BatchCurve(site).max_rate(site.picking.pickers),
    )
    heaviest = min(
        max(steady_load(site, fastest, level) for level in range(len(site.congestion))),
        site.conveyor.max_items or float("inf"),
    )
    loads = [margin * heaviest * step / _LOAD_STEPS for step in range(1, _LOAD_STEPS + 1)]
    for count, load in enumerate(loads):
        rate, _, busy = steady_flow(site, load)
        if count and (rate > margin * fastest or busy > margin * site.sorter.chutes):
            return loads[:count]
    return loads


def best_load(site: Site, packers: int) -> float:
    """The reachable load at which this crew could pack most."""
    return max(reachable_loads(site, packers), key=lambda load: steady_flow(site, load)[0])
