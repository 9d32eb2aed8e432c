"""The mean times that hold at a pair of counts.

The load E[M]·(X + Y/2) only estimates the items on the conveyors. From N = X + Y/2 orders it errs
by about 1/√N, so near the edge of a congestion level a line is part of the time on either side. The
blended means average the levels over loads within one *load error*, √(3/N), of the counts' own:
a uniform distribution with that standard deviation.
"""

from bisect import bisect_right
from math import sqrt
from typing import NamedTuple

from policies.site import Site

_LEAST_LOAD_ERROR, _MOST_LOAD_ERROR = 0.03, 0.2


class Means(NamedTuple):
    """Mean minutes from release to a chute, and from a chute's first item to its last."""

    time_to_chute: float
    dwell: float


class Surroundings(NamedTuple):
    """The blended means at a pair of counts, and at loads two load errors to either side."""

    lighter: Means
    blended: Means
    heavier: Means


class MeansByLoad:
    """A site's congestion levels, ready for quick look-up."""

    def __init__(self, site: Site) -> None:
        self._load, self._mean_items = site.load, site.mean_items
        self._edges = [level.from_items for level in site.congestion[1:]]
        self._levels = [
            Means(level.time_to_chute_minutes, level.chute_dwell_minutes)
            for level in site.congestion
        ]

    def exact(self, in_transit: float, incomplete_chutes: float) -> Means:
        """The means of the level that the counts fall in, as the chain has them."""
        return self._levels[bisect_right(self._edges, self._load(in_transit, incomplete_chutes))]

    def blended(self, in_transit: float, incomplete_chutes: float) -> Means:
        """The means averaged over the loads that these counts could stand for."""
        load = self._load(in_transit, incomplete_chutes)
        return self._average(load, self._error(load))

    def surroundings(self, in_transit: float, incomplete_chutes: float) -> Surroundings:
        """The blended means, and what they would be if the load erred for good."""
        load = self._load(in_transit, incomplete_chutes)
        error = self._error(load)
        level = bisect_right(self._edges, load - 3 * error)
        if level == bisect_right(self._edges, load + 3 * error):
            return Surroundings(*[self._levels[level]] * 3)
        return Surroundings(*[self._average(load + off * error, error) for off in (-2, 0, 2)])

    def _error(self, load: float) -> float:
        """One load error, in items."""
        share = sqrt(3 * self._mean_items / max(load, 1.0))
        return max(load, 0.0) * min(max(share, _LEAST_LOAD_ERROR), _MOST_LOAD_ERROR)

    def _average(self, load: float, error: float) -> Means:
        first = bisect_right(self._edges, load - error)
        means = self._levels[first]
        for level in range(first, bisect_right(self._edges, load + error)):
            beyond = (load + error - self._edges[level]) / (2 * error)
            lower, upper = self._levels[level], self._levels[level + 1]
            means = Means(
                means.time_to_chute + beyond * (upper.time_to_chute - lower.time_to_chute),
                means.dwell + beyond * (upper.dwell - lower.dwell),
            )
        return means
