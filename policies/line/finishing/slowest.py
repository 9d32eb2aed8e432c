"""The time from release to the last item of the slowest among many orders.

With F the distribution of an item's transit time and G the generating function of the order size,
an order is complete by t with the chance G(F(t)), and n orders are with G(F(t))ⁿ. On the scale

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
        transit, sizes = transit_model(site), site.orders.size_shares
        unfinished = 1 - sum(share * (1 - _ITEMS_LEFT) ** size for size, share in sizes.items())
        arrived = 1 - np.interp(_UNFINISHED, unfinished, _ITEMS_LEFT)
        self._minutes = np.array(
            [
                transit.quantiles(arrived, index)
                * (level.time_to_chute_minutes + level.chute_dwell_minutes)
                / sum(transit.order_means(sizes, index))
                for index, level in enumerate(site.congestion)
            ]
        )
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
