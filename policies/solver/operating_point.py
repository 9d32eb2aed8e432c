"""Where a line would run if it had little noise. This sizes the lattice and scales the costs."""

import math
from dataclasses import dataclass

from policies.chain.mean_flows import chain_counts
from policies.site import Site
from policies.site.load import load_in_orders


@dataclass(frozen=True)
class OperatingPoint:
    """Steady flow a period at one congestion level, and the mean counts that it implies."""

    level: int
    most_load: float
    """The value of X + Y/2 from which nothing is released, so that higher levels stay out of it."""
    flow: float
    in_transit: float
    incomplete_chutes: float
    complete_chutes: float

    @property
    def orders(self) -> float:
        return self.in_transit + self.incomplete_chutes + self.complete_chutes

    @property
    def passage_periods(self) -> float:
        return self.orders / self.flow


def candidate_points(site: Site, packers: int) -> list[OperatingPoint]:
    """Return a point for each level at which a policy could hold the line, the likeliest first.

    The points leave little room for noise, at the sorter and at the level's upper end, so their
    flows are optimistic. They are ranked by the flow that plenty of room would leave.
    """
    points = [_point(site, packers, level, deviations=1.0) for level in range(len(site.congestion))]
    return sorted(
        (point for point in points if _is_reachable(site, point)),
        key=lambda point: -_point(site, packers, point.level, deviations=2.5).flow,
    )


def _point(site: Site, packers: int, level: int, deviations: float) -> OperatingPoint:
    period, chutes = site.control.period_minutes, site.sorter.chutes
    stays = chain_counts(site, 1, level)
    start, end = _load_range(site, level)

    limit = min(site.packing_capacity(packers), site.control.max_orders_per_hour) * period / 60
    # Counts swing by about their root, and by half as much again with the queue or a period's
    # moves. The floors keep a flow on a line so small that the noise would take all of it.
    usable_chutes = max(chutes - 1.5 * deviations * math.sqrt(chutes), chutes / 3)
    flow = min(limit, usable_chutes / stays.busy_chutes)
    usable_load = max(end - deviations * math.sqrt(1.5 * flow), end / 2)
    flow = min(flow, usable_load / load_in_orders(*stays[:2]))
    x, y, z = chain_counts(site, flow, level)
    # A level that this flow does not fill is still visited, in turns with the one below.
    in_transit = max(x, start - load_in_orders(0.0, y))
    most_load = min(end + 2 * math.sqrt(end), _load_range(site, len(site.congestion) - 1)[1])
    return OperatingPoint(level, most_load, flow, in_transit, y, z)


def _is_reachable(site: Site, point: OperatingPoint) -> bool:
    start, end = _load_range(site, point.level)
    load = load_in_orders(*chain_counts(site, point.flow, point.level)[:2])
    # Noise and a burst of releases can carry a line into a level a tenth above its steady load.
    return start < end and start <= 1.1 * load


def _load_range(site: Site, level: int) -> tuple[float, float]:
    """Return the values of X + Y/2 between which a level holds and orders may be released."""
    starts = [*site.level_starts, math.inf]
    end = min(starts[level + 1], site.conveyor.max_items or math.inf)
    return starts[level] / site.mean_items, end / site.mean_items
