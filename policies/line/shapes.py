"""How an order's times are distributed: to its first item's arrival, to its last, and between.

An order's items travel independently (see `transit`). With G the generating function of the order
size, all of them lie between the quantiles u and v of an item's time with the chance G(v − u).
Differences of that give the joint distribution of the first and the last, at any level. The time
to the first and the time between are then stretched to the level's stated means, which a site's
own zones need not reproduce exactly.

A time V is kept as its tail, E[max(V − t, 0)]: of a steady flow of one order a minute, the orders
that are waiting for it now and still will be t minutes on.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.line.levels import Blend
from policies.line.transit import transit_model
from policies.site import Site
from policies.tables.grid import Floats

# Cells of an item's time, finest at both ends, where a large order's first and last items fall.
_CELL_EDGES = (1 - np.cos(np.linspace(0, np.pi, 97))) / 2
# Enough to resolve the quickest level on the scale of one that is many times slower.
_TAIL_POINTS = 1024
# A time is followed until only this share of its mean is left.
_NEGLIGIBLE_TAIL = 5e-4


class Shape:
    """One of an order's times, at each congestion level."""

    def __init__(self, minutes: Floats, chances: Floats) -> None:
        """`minutes` holds the outcomes by level, each of which has its entry in `chances`."""
        times, step = np.linspace(0, minutes.max(), _TAIL_POINTS, retstep=True)
        tails = []
        for outcomes in minutes:
            cells = (outcomes / step).astype(np.intp)
            beyond, total = (
                np.cumsum(np.bincount(cells, weights, _TAIL_POINTS)[::-1])[::-1]
                for weights in (chances, chances * outcomes)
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
    firsts, lasts, chances = _first_and_last_cells(site)
    transit, middles = transit_model(site), (_CELL_EDGES[1:] + _CELL_EDGES[:-1]) / 2
    to_chute, dwell = np.empty((2, len(site.congestion), len(chances)))
    for index, level in enumerate(site.congestion):
        arrivals = transit.quantiles(middles, index)
        first, between = arrivals[firsts], arrivals[lasts] - arrivals[firsts]
        to_chute[index] = _with_mean(level.time_to_chute_minutes, first, chances)
        dwell[index] = _with_mean(level.chute_dwell_minutes, between, chances)
    return Shapes(*(Shape(minutes, chances) for minutes in (to_chute, to_chute + dwell, dwell)))


def _first_and_last_cells(site: Site) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Every pair of cells that an order's first and last item can fall in, and its chance."""
    widths = np.maximum(_CELL_EDGES - _CELL_EDGES[:, None], 0.0)
    all_within = sum(share * widths**size for size, share in site.orders.size_shares.items())
    joint = -np.diff(np.diff(all_within, axis=0), axis=1)
    firsts, lasts = np.triu_indices(len(joint))
    return firsts, lasts, joint[firsts, lasts]


def _with_mean(mean: float, minutes: Floats, chances: Floats) -> Floats:
    """The outcomes stretched to this mean. If they are all zero, the time is taken as fixed."""
    own = float(np.sum(minutes * chances))
    return minutes * (mean / own) if own > 0 else np.full_like(minutes, mean)
