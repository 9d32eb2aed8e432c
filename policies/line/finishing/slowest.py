"""The time from release to the last item of the slowest among many orders.

With F and G as in `transit`, an order is complete by t with the chance G(F(t)), and n orders are
with G(F(t))ⁿ. Held orders are left aside, since no release rate can hurry them. On the scale

    z(t) = −log(−log G(F(t)))

the slowest of n is therefore log n plus a standard Gumbel draw, whatever the transit times are.
So one table of t against z, for each congestion level, serves every n.
"""

import numpy as np
from numpy.typing import NDArray

from policies.line.transit import transit_model
from policies.site import Site
from policies.tables.grid import Floats

Whole = NDArray[np.intp]

# From the quickest order in a thousand to the slowest in ten million.
_SCALE = np.linspace(-2.0, 16.0, 181)
_UNFINISHED = -np.expm1(-np.exp(-_SCALE))
# Shares of the items that are still on their way, finest in the tail.
_ITEMS_LEFT = np.geomspace(1e-12, 1.0, 2000)


class Slowest:
    """Times are in minutes, and are stretched to the site's own means as in `shapes`."""

    def __init__(self, site: Site) -> None:
        transit, minutes = transit_model(site), []
        for index, level in enumerate(site.congestion):
            unfinished = 1 - transit.totes.all_within(transit.by_zone(1 - _ITEMS_LEFT, index))
            arrived = 1 - np.interp(_UNFINISHED, unfinished, _ITEMS_LEFT)
            stated = level.time_to_chute_minutes + site.travel_dwell(index)
            stretch = stated / sum(transit.order_means(index))
            minutes.append(stretch * transit.quantiles(arrived, index))
        self._minutes = np.array(minutes)
        self.longest = float(self._minutes.max())

    def draw(self, orders: Floats, levels: Whole, gumbel: Floats) -> Floats:
        """The slowest time among so many orders, released at these levels; −∞ among none."""
        some = orders > 0
        scale = np.log(np.where(some, orders, 1.0)) + gumbel
        place = np.clip((scale - _SCALE[0]) / (_SCALE[1] - _SCALE[0]), 0, len(_SCALE) - 1)
        below = np.minimum(place.astype(np.intp), len(_SCALE) - 2)
        lower, upper = self._minutes[levels, below], self._minutes[levels, below + 1]
        return np.where(some, lower + (place - below) * (upper - lower), -np.inf)

    def unfinished(self, level: int, minutes: Floats) -> Floats:
        """The share of orders that are not complete this long after their release."""
        shares: Floats = np.interp(minutes, self._minutes[level], _UNFINISHED, left=1.0, right=0.0)
        return shares
