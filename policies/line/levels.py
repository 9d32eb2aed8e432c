"""The congestion levels, and so the mean times, that a pair of counts stands for.

The load E[M]·(X + Y/2) only estimates the items on the conveyors. From N = X + Y/2 orders it errs
by about 1/√N, so near the start of a congestion level a line spends time on either side. A
blend shares the levels out over loads within one *load error*, √(3/N), of the counts' own: a
uniform distribution with that standard deviation.
"""

from math import sqrt
from typing import NamedTuple

from policies.site import Site
from policies.site.load import level_of

# Many orders do not remove the error of the formula itself, and few do not span several levels.
_LEAST_LOAD_ERROR, _MOST_LOAD_ERROR = 0.03, 0.2

LEAST_DWELL_MINUTES = 1.0
"""Where orders arrive in one tote, dwell is next to nothing and any share of it is no matter. A
shorter dwell than this is therefore judged as a part of this."""


class Means(NamedTuple):
    """Mean minutes from release to a chute, and from a chute's first item to its last."""

    time_to_chute: float
    dwell: float

    def padded(self, in_transit: float) -> tuple["Means", float]:
        """The means with a dwell long enough to judge, and the chutes that this adds."""
        dwell = max(self.dwell, LEAST_DWELL_MINUTES)
        return self._replace(dwell=dwell), in_transit * (dwell - self.dwell) / self.time_to_chute


class Blend(NamedTuple):
    """Some congestion levels, each with its share of the orders, and their mean times."""

    shares: tuple[tuple[int, float], ...]
    means: Means


class Surroundings(NamedTuple):
    """The blend at a pair of counts, and at loads two load errors to either side."""

    lighter: Blend
    blended: Blend
    heavier: Blend


class Levels:
    """A site's congestion levels, ready for quick look-up."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._starts = site.level_starts
        self._levels = [
            Blend(((index, 1.0),), Means(level.time_to_chute_minutes, level.chute_dwell_minutes))
            for index, level in enumerate(site.congestion)
        ]

    def exact(self, in_transit: float, incomplete_chutes: float) -> Blend:
        """The one level that the counts fall in."""
        return self._levels[self._site.level(in_transit, incomplete_chutes)]

    def blended(self, in_transit: float, incomplete_chutes: float) -> Blend:
        """The levels of the loads that these counts could stand for."""
        load = self._site.load(in_transit, incomplete_chutes)
        return self._within(load, self._error(load))

    def surroundings(self, in_transit: float, incomplete_chutes: float) -> Surroundings:
        """The blend, and what it would be if the load erred for good."""
        load = self._site.load(in_transit, incomplete_chutes)
        error = self._error(load)
        return Surroundings(*[self._within(load + off * error, error) for off in (-2, 0, 2)])

    def _error(self, load: float) -> float:
        """One load error, in items."""
        share = sqrt(3 * self._site.mean_items / max(load, 1.0))
        return max(load, 0.0) * min(max(share, _LEAST_LOAD_ERROR), _MOST_LOAD_ERROR)

    def _within(self, load: float, error: float) -> Blend:
        first, last = (level_of(self._starts, end) for end in (load - error, load + error))
        if first == last:
            return self._levels[first]
        cuts = [load - error, *self._starts[first + 1 : last + 1], load + error]
        shares, to_chute, dwell = [], 0.0, 0.0
        for level, lower, upper in zip(range(first, last + 1), cuts, cuts[1:], strict=False):
            share, means = (upper - lower) / (2 * error), self._levels[level].means
            shares.append((level, share))
            to_chute += share * means.time_to_chute
            dwell += share * means.dwell
        return Blend(tuple(shares), Means(to_chute, dwell))
