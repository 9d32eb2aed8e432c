"""How an order's times are distributed: to its first item's arrival, to its last, and between.

`totes` gives the chance that all of an order's items arrive between two quantiles of an item's
time. Differences of that give the joint distribution of the first and the last. The time to the
first and the time between are then stretched to the level's stated means, which a site's own zones
need not reproduce exactly. For a held order, the hold is added to the time between.

A time V is kept as its tail, E[max(V − t, 0)]: of a steady flow of one order a minute, the orders
that are waiting for it now and still will be t minutes on.
"""

from typing import NamedTuple

import numpy as np

from policies.line.holds import hold_factors
from policies.line.levels import Blend
from policies.line.transit import Transit, transit_model
from policies.site import Site
from policies.tables.grid import Floats

# Cells of an item's time, finest at both ends, where a large order's first and last items fall.
_CELL_EDGES = (1 - np.cos(np.linspace(0, np.pi, 97))) / 2
_FIRSTS, _LASTS = np.triu_indices(len(_CELL_EDGES) - 1)
# Lengths of a hold. So many have its spread to within 1%.
_HOLDS = 16
# Enough to resolve the quickest level on the scale of one that is many times slower.
_TAIL_POINTS = 1024
# A time is followed until only this share of its mean is left.
_NEGLIGIBLE_TAIL = 5e-4
# In minutes. Rounding leaves a mean this small where every order is one tote.
_NEXT_TO_NOTHING = 1e-6


class Shape:
    """One of an order's times, at each congestion level."""

    def __init__(self, minutes: Floats, chances: Floats) -> None:
        """The outcomes and their chances are both by [level, outcome]."""
        times, step = np.linspace(0, minutes.max(), _TAIL_POINTS, retstep=True)
        tails = []
        for outcomes, odds in zip(minutes, chances, strict=True):
            cells = (outcomes / step).astype(np.intp)
            beyond, total = (
                np.cumsum(np.bincount(cells, weights, _TAIL_POINTS)[::-1])[::-1]
                for weights in (odds, odds * outcomes)
            )
            tails.append(total - times * beyond)
        self._times, self._tails = times, tails
        self.shortest_mean = min(float(tail[0]) for tail in tails)
        self.longest = float(step) * max(
            int(np.sum(tail > _NEGLIGIBLE_TAIL * tail[0])) for tail in tails
        )

    def tail(self, blend: Blend, minutes: Floats) -> Floats:
        """E[max(V − t, 0)] at each of these times, which may be negative."""
        tail: Floats = -np.minimum(minutes, 0.0)
        for level, share in blend.shares:
            tail += share * np.interp(minutes, self._times, self._tails[level])
        return tail

    def waiting(self, blend: Blend, minutes: Floats, spread: float) -> Floats:
        """Of orders begun evenly in the last `spread` minutes, the share waiting at each time."""
        return (self.tail(blend, minutes) - self.tail(blend, minutes + spread)) / spread


class Shapes(NamedTuple):
    first: Shape
    """From release to the first item's arrival: the time-to-chute."""
    last: Shape
    """From release to the last item's arrival."""
    between: Shape
    """The dwell."""


def order_shapes(site: Site) -> Shapes:
    """The shapes of the site's zones, or of those derived for it, with the site's own means."""
    transit = transit_model(site)
    to_chute, dwell, chances = np.empty((3, len(site.congestion), len(_FIRSTS)))
    for index, level in enumerate(site.congestion):
        first, between, chances[index] = travel_times(transit, index)
        to_chute[index] = _with_mean(level.time_to_chute_minutes, first, chances[index])
        dwell[index] = _with_mean(site.travel_dwell(index), between, chances[index])
    return Shapes(
        Shape(to_chute, chances),
        *(_with_holds(site, minutes, chances) for minutes in (to_chute + dwell, dwell)),
    )


def travel_times(transit: Transit, level: int) -> tuple[Floats, Floats, Floats]:
    """The time-to-chute, dwell and chance of each pair of cells for an order's first and last."""
    arrivals = transit.quantiles((_CELL_EDGES[1:] + _CELL_EDGES[:-1]) / 2, level)
    edges = transit.by_zone(_CELL_EDGES, level)
    all_within = transit.totes.all_within(np.maximum(edges - edges[:, None], 0.0))
    joint = -np.diff(np.diff(all_within, axis=0), axis=1)
    return arrivals[_FIRSTS], arrivals[_LASTS] - arrivals[_FIRSTS], joint[_FIRSTS, _LASTS]


def _with_holds(site: Site, minutes: Floats, chances: Floats) -> Shape:
    orders = site.orders
    if not orders.held_share:
        return Shape(minutes, chances)
    holds = orders.held_minutes * hold_factors(orders.held_cv, _HOLDS)
    return Shape(
        np.hstack([minutes, *(minutes + hold for hold in holds)]),
        np.hstack(
            [(1 - orders.held_share) * chances, *[orders.held_share / _HOLDS * chances] * _HOLDS]
        ),
    )


def _with_mean(mean: float, minutes: Floats, chances: Floats) -> Floats:
    """The outcomes stretched to this mean. If they are all zero, the time is taken as fixed."""
    own = float(np.sum(minutes * chances))
    return minutes * (mean / own) if own > _NEXT_TO_NOTHING else np.full_like(minutes, mean)
