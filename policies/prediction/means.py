"""The mean times that hold at a pair of counts.

The load E[M]·(X + Y/2) only estimates the items on the conveyors, so near the edge of a congestion
level a real line is part of the time on either side. `blended` averages the levels over the loads
that the counts could stand for.
"""

from bisect import bisect_right
from typing import NamedTuple

from policies.site import Site

LOAD_ERROR = 0.03
"""How far the true item count may be from the load, as a share of it."""


class Means(NamedTuple):
    """Mean minutes from release to a chute, and from a chute's first item to its last."""

    time_to_chute: float
    dwell: float


Bracket = tuple[Means, Means, Means]
"""The means at a lighter load, at the load itself, and at a heavier one."""


class MeansByLoad:
    """A site's congestion levels, ready for quick look-up."""

    def __init__(self, site: Site) -> None:
        self._load = site.load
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
        return self._around(self._load(in_transit, incomplete_chutes))

    def bracket(self, in_transit: float, incomplete_chutes: float) -> Bracket:
        """The blended means, and what they would be if the load erred for good either way."""
        load = self._load(in_transit, incomplete_chutes)
        level = bisect_right(self._edges, load * (1 - LOAD_ERROR) ** 2)
        if level == bisect_right(self._edges, load * (1 + LOAD_ERROR) ** 2):
            means = self._levels[level]
            return means, means, means
        lighter, heavier = load * (1 - LOAD_ERROR), load * (1 + LOAD_ERROR)
        return self._around(lighter), self._around(load), self._around(heavier)

    def _around(self, load: float) -> Means:
        lightest, heaviest = load * (1 - LOAD_ERROR), load * (1 + LOAD_ERROR)
        first, last = bisect_right(self._edges, lightest), bisect_right(self._edges, heaviest)
        means = self._levels[first]
        for level in range(first, last):
            beyond = (heaviest - self._edges[level]) / (heaviest - lightest)
            lower, upper = self._levels[level], self._levels[level + 1]
            means = Means(
                means.time_to_chute + beyond * (upper.time_to_chute - lower.time_to_chute),
                means.dwell + beyond * (upper.dwell - lower.dwell),
            )
        return means
