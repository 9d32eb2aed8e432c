"""What the site file knows and a history of counts cannot show, brought into line with the fit.

Zones and measured points of the curve are nobody's guess. Levels count as known only if an earlier
fit found them, since any others may be made up.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from policies.history.fitting.congestion import Level
from policies.history.fitting.counts.measures import CountMeasures
from policies.history.fitting.coverage import working_load
from policies.history.fitting.holds import LEAST_TRAVEL_SHARE
from policies.history.fitting.pick_rates import CREW_SPAN
from policies.history.fitting.spells import FittedMean
from policies.history.fitting.zones import FittedZone
from policies.line.transit import Transit, transit_model
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.site.line import CongestionLevel, CurvePoint
from policies.site.load import level_of
from policies.tables.grid import Floats

# Where an order's mean times say nothing of the zones' spread, this slight pull leaves it alone.
_PULL = 1e-3
# A Gumbel needs a scale above zero, and a spread many times the old one is no longer those zones'.
_LEAST_STRETCH, _MOST_STRETCH = 0.02, 20
# An old point of the curve is replaced by a new one whose batch is within this factor of its own.
_NEAR_BATCH = 1.25


class Unvisited(NamedTuple):
    """The site file's levels below the history's loads, and above them."""

    lighter: tuple[CongestionLevel, ...] = ()
    heavier: tuple[CongestionLevel, ...] = ()
    first_start: float = 0
    """Where the first of the fitted levels then starts."""


def unvisited_levels(site: Site, measures: CountMeasures) -> Unvisited:
    """Return them with the drift that the nearest loads show, but no heavier one any faster."""
    starts, levels = site.level_starts, site.congestion
    fitted = [level.from_items for level in measures.levels]
    first = level_of(starts, min([measures.lightest_load_items, *(at - 1 for at in fitted[1:])]))
    last = level_of(starts, max(measures.heaviest_load_items, fitted[-1] + 1))

    def drifted(
        kept: Sequence[CongestionLevel], nearest: int, middle: float, least: float
    ) -> tuple[CongestionLevel, ...]:
        old, new = levels[level_of(starts, middle)], measures.levels[nearest]
        factors = {
            key: max(getattr(new, key).mean / getattr(old, key), least)
            for key in ("time_to_chute_minutes", "chute_dwell_minutes")
        }
        return tuple(
            level.model_copy(update={key: getattr(level, key) * by for key, by in factors.items()})
            for level in kept
        )

    middles = _middle_loads(fitted, measures)
    lighter = drifted(levels[:first], 0, middles[0], least=0)
    return Unvisited(lighter, drifted(levels[last + 1 :], -1, middles[-1], least=1), starts[first])


def heaviest_known_load(site: Site) -> int:
    """Return the load that an earlier fit vouched for: its limit, or wherever its policies work."""
    loads = (working_load(site, packers) for packers in site.packing.packers)
    return site.conveyor.max_items or round(max(loads))


def lowered_held_share(site: Site, levels: Sequence[Level | CongestionLevel]) -> float | None:
    """Return the largest share of held orders that the dwell has room for, if the site has more."""
    dwells = (level.chute_dwell_minutes for level in levels)
    least = min(dwell.mean if isinstance(dwell, FittedMean) else dwell for dwell in dwells)
    room = max(least, 0) / (1 + LEAST_TRAVEL_SHARE)
    return room / site.orders.held_minutes if site.orders.dwell_from_holds > room else None


def _middle_loads(starts: Sequence[float], measures: CountMeasures) -> Floats:
    """Return the middle of each level's loads, or of those that the history visited if any."""
    edges = np.array([*starts, max(starts[-1], measures.heaviest_load_items)], dtype=float)
    seen = np.clip(edges, measures.lightest_load_items, measures.heaviest_load_items)
    sums: Floats = np.where(np.diff(seen) > 0, seen[:-1] + seen[1:], edges[:-1] + edges[1:])
    return sums / 2


def rescaled_zones(old: Site, new: Site, measures: CountMeasures) -> tuple[FittedZone, ...]:
    """Return the old site's zones with a value for each of the new site's levels.

    At each level, the transit times that the zones had at its load are shifted and stretched alike
    until an order has the level's two mean times. The zones keep their order and proportions.
    """
    transit = transit_model(old)
    columns = [
        _matched(new, transit, level_of(old.level_starts, load), level)
        for level, load in enumerate(_middle_loads(new.level_starts, measures))
    ]
    locations, scales = np.transpose(columns, (1, 2, 0)).tolist()
    return tuple(
        FittedZone(zone.name, zone.share, tuple(location), tuple(scale))
        for zone, location, scale in zip(old.zones, locations, scales, strict=True)
    )


def _matched(site: Site, transit: Transit, old: int, level: int) -> Floats:
    """Return rows of the zones' locations and scales that give this level's mean times."""
    wanted = np.array([site.congestion[level].time_to_chute_minutes, site.travel_dwell(level)])
    centre = transit.shares @ transit.location[:, old]

    def moved(change: Floats) -> Transit:
        location = change[0] * wanted.sum() + np.exp(change[1]) * (transit.location - centre)
        return replace(transit, location=location, scale=np.exp(change[1]) * transit.scale)

    def errors(change: Floats) -> Floats:
        means = moved(change).order_means(old)
        return np.append((means - wanted) / wanted.sum(), _PULL * change[1])

    bounds = (-np.inf, np.log(_LEAST_STRETCH)), (np.inf, np.log(_MOST_STRETCH))
    best = moved(least_squares(errors, (1.0, 0.0), bounds=bounds).x)
    return np.array([best.location[:, old], best.scale[:, old]])


def with_unvisited_points(site: Site, points: Sequence[CurvePoint]) -> tuple[CurvePoint, ...]:
    """Add the site's own points for other crews and batches, at the pace that the new ones show."""
    if not points or not site.picking.curve:
        return tuple(points)
    curve = BatchCurve(site)
    promised = sum(curve.rate(point.batch_size, point.pickers) for point in points)
    pace, kept = sum(point.orders_per_hour for point in points) / promised, {}
    for old in site.picking.curve:
        alike = [p for p in points if 1 / CREW_SPAN <= p.pickers / old.pickers <= CREW_SPAN]
        sizes, crew = (
            [point.batch_size for point in alike],
            alike[0].pickers if alike else old.pickers,
        )
        if not (alike and min(sizes) / _NEAR_BATCH <= old.batch_size <= max(sizes) * _NEAR_BATCH):
            kept[crew, old.batch_size] = pace * curve.rate(old.batch_size, crew)
    others = (
        CurvePoint.model_construct(pickers=crew, batch_size=size, orders_per_hour=rate)
        for (crew, size), rate in kept.items()
    )
    return tuple(sorted([*points, *others], key=lambda point: (point.pickers, point.batch_size)))
