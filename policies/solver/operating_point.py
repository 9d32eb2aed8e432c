"""Where a line would run if it had little noise. This sizes the lattice and scales the costs."""

import math
from dataclasses import dataclass

from policies.chain.mean_flows import leaving_chances
from policies.site import Site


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

    The points leave little room for noise, at the sorter and at the level's upper edge, so their
    flows are optimistic. They are ranked by the flow that plenty of room would leave.
    """
    points = [_point(site, packers, level, deviations=1.0) for level in range(len(site.congestion))]
    return sorted(
        (point for point in points if _is_reachable(site, point)),
        key=lambda point: -_point(site, packers, point.level, deviations=2.5).flow,
    )


def _point(site: Site, packers: int, level: int, deviations: float) -> OperatingPoint:
    period, chutes = site.control.period_minutes, site.sorter.chutes
    opening, completing = (float(chances[level]) for chances in leaving_chances(site))
    wait = max(1, site.packing.minutes_per_order / period)
    start, end = _load_range(site, level)

    limit = min(site.packing_capacity(packers), site.control.max_orders_per_hour) * period / 60
    usable_chutes = max(chutes - 1.5 * deviations * math.sqrt(chutes), chutes / 3)
    flow = min(limit, usable_chutes / (1 / completing + wait))
    usable_load = max(end - deviations * math.sqrt(1.5 * flow), end / 2)
    flow = min(flow, usable_load / (1 / opening + 0.5 / completing))
    # A level that this flow does not fill is still visited, in turns with the one below.
    in_transit = max(flow / opening, start - flow / completing / 2)
    most_load = min(end + 2 * math.sqrt(end), _load_range(site, len(site.congestion) - 1)[1])
    return OperatingPoint(level, most_load, flow, in_transit, flow / completing, flow * wait)


def _is_reachable(site: Site, point: OperatingPoint) -> bool:
    start, end = _load_range(site, point.level)
    opening = leaving_chances(site)[0][point.level]
    return start < end and start <= 1.1 * (point.flow / opening + point.incomplete_chutes / 2)


def _load_range(site: Site, level: int) -> tuple[float, float]:
    """Return the values of X + Y/2 between which a level holds and orders may be released."""
    edges = [*(entry.from_items for entry in site.congestion), math.inf]
    end = min(edges[level + 1], site.conveyor.max_items or math.inf)
    return edges[level] / site.mean_items, end / site.mean_items
