"""Congestion levels: the loads at which mean time-to-chute or mean dwell changes.

An order belongs to the load at its release. The range of loads is first cut into too many levels,
each cut where it most raises the gamma quasi-likelihood of the two times. Cuts are then taken
away, weakest first, and the rest moved to their best places, until every cut marks a change that
is both large enough to matter and beyond chance, and no level is narrower than the load's noise.

The controller's load, E[M]·(X + Y/2), only estimates the items on the conveyors, which blurs an
edge that those items cause. So the search is also run on the log's exact item count. If that
explains the times better, its levels are kept and their edges put on the controller's scale.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from policies.fitting.intervals import Estimate, Tally
from policies.fitting.orders import Flags, Floats, Ints

MOST_LEVELS = 7
LEAST_CHANGE = 0.03

_BINS = 1000
_FIRST_CUTS = 2 * MOST_LEVELS
_LEAST_ORDERS = 100
# In 95% margins. About 4.4 standard errors, since the cut is the best of many that were tried.
_BEYOND_CHANCE = 2.2
# In units of the load's noise, sqrt(load · E[M]). A narrower level is just a blurred edge.
_NARROWEST = 2.5
_RATIO_WINDOW = 0.1


@dataclass(frozen=True)
class Journeys:
    """The orders to fit, by release: times in working minutes, and what each was released into."""

    released: Floats
    time_to_chute: Floats
    dwell: Floats
    load: Floats
    items_under_way: Floats
    mean_items: float


@dataclass(frozen=True)
class Level:
    """One congestion level, and how much of the log lies in it."""

    from_items: int
    time_to_chute_minutes: Estimate
    chute_dwell_minutes: Estimate
    orders: int
    hours: float


@dataclass(frozen=True)
class Leveling:
    """The levels, each order's level, and which orders lie clear of an edge."""

    levels: tuple[Level, ...]
    level_of: Ints
    clear: Flags


def find_levels(journeys: Journeys) -> Leveling:
    """Return as many levels as the orders support."""
    on_load, on_items = (
        _Search(journeys, journeys.load),
        _Search(journeys, journeys.items_under_way),
    )
    if on_items.score() > on_load.score() + on_load.price_of_a_cut:
        measure, edges = journeys.items_under_way, on_items.edges()
        from_items = [_as_load(edge, journeys) for edge in edges]
    else:
        measure, edges = journeys.load, on_load.edges()
        from_items = edges
    level_of, count = np.searchsorted(edges, measure, "right"), len(edges) + 1
    clear = _clear_of_edges(measure, edges, level_of, journeys.mean_items)
    to_chute, dwell = (
        Tally.of(times[clear], journeys.released[clear], level_of[clear], count).estimates()
        for times in (journeys.time_to_chute, journeys.dwell)
    )
    orders, hours = np.bincount(level_of), np.bincount(level_of, hours_each(journeys))
    starts = _rising([0, *map(round, from_items)])
    levels = (
        Level(starts[g], to_chute[g], dwell[g], int(orders[g]), float(hours[g]))
        for g in range(count)
    )
    return Leveling(tuple(levels), level_of, clear)


def hours_each(journeys: Journeys) -> Floats:
    """Return the working hours that each order stands for: those since the one before."""
    hours: Floats = np.diff(journeys.released, prepend=journeys.released[0]) / 60
    return hours


class _Search:
    """The cuts between bins of one measure of congestion."""

    def __init__(self, journeys: Journeys, measure: Floats) -> None:
        self._mean_items = journeys.mean_items
        self._bounds = np.linspace(measure.min(), measure.max() + 1, _BINS + 1)
        bins = np.searchsorted(self._bounds, measure, "right") - 1
        times = journeys.time_to_chute, journeys.dwell
        self._tallies = [Tally.of(each, journeys.released, bins, _BINS) for each in times]
        moments = np.array([tally.moments.sum(axis=1) for tally in self._tallies])
        running = np.pad(moments.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        self._counts, self._totals = running[0, 0], running[:, 1].T
        self._shapes = np.array([each.mean() ** 2 / (each.var() + 1e-9) for each in times])
        self.price_of_a_cut = 1.5 * float(np.log(len(measure)))
        self._cuts = [0, _BINS]
        self._grow()
        self._prune()

    def edges(self) -> list[float]:
        return [float(self._bounds[cut]) for cut in self._cuts[1:-1]]

    def score(self) -> float:
        """Return the quasi-likelihood less Schwarz's price for each level."""
        cuts = np.array(self._cuts)
        return float(np.sum(self._likelihood(cuts[:-1], cuts[1:]) - self.price_of_a_cut))

    def _likelihood(self, first: int | Ints, stop: int | Ints) -> Floats:
        count = self._counts[stop] - self._counts[first]
        means = (self._totals[stop] - self._totals[first]) / np.maximum(count, 1)[..., None]
        likelihood = -count * (np.log(np.maximum(means, 1e-9)) @ self._shapes)
        return np.where(count >= _LEAST_ORDERS, likelihood, -np.inf)

    def _best_cut(self, first: int, stop: int) -> tuple[float, int]:
        """Return what the best cut of these bins gains, and its place."""
        cuts = np.arange(first, stop)
        split = self._likelihood(first, cuts) + self._likelihood(cuts, stop)
        if np.isinf(split.max()):
            return -np.inf, first
        # Where no order lies, the middle of the gap is the best guess.
        best = np.flatnonzero(split == split.max())
        return float(split.max() - self._likelihood(first, stop)), int(cuts[best[len(best) // 2]])

    def _grow(self) -> None:
        for _ in range(_FIRST_CUTS):
            gain, cut = max(self._best_cut(*level) for level in pairwise(self._cuts))
            if np.isinf(gain):
                return
            self._cuts = sorted([*self._cuts, cut])

    def _prune(self) -> None:
        while len(self._cuts) > 2:
            gains = self._settle()
            doubtful = self._doubtful()
            if not doubtful.any() and len(gains) < MOST_LEVELS:
                return
            weakest = np.argmin(np.where(doubtful, gains, np.inf) if doubtful.any() else gains)
            del self._cuts[1 + int(weakest)]

    def _settle(self) -> Floats:
        """Move each cut to its best place between its neighbours, and return what each gains."""
        gains = np.zeros(len(self._cuts) - 2)
        for _ in range(2):
            for index in range(len(gains)):
                gains[index], self._cuts[index + 1] = self._best_cut(*self._cuts[index::2][:2])
        return gains

    def _doubtful(self) -> Flags:
        """Mark each cut that changes neither time convincingly, or that bounds a narrow level."""
        convincing = np.zeros(len(self._cuts) - 2, dtype=bool)
        for tally in self._tallies:
            levels = tally.joined(self._cuts[:-1])
            means, margins = levels.means(), levels.margins()
            by_chance = _BEYOND_CHANCE * np.hypot(margins[:-1], margins[1:])
            convincing |= np.abs(np.diff(means)) > np.maximum(by_chance, LEAST_CHANGE * means[:-1])
        edges = np.array(self.edges())
        narrow = np.diff(edges) < _NARROWEST * _noise(edges[1:], self._mean_items)
        doubtful: Flags = ~convincing | np.append(narrow, False) | np.append(False, narrow)
        return doubtful


def _noise(load: Floats, mean_items: float) -> Floats:
    return np.sqrt(np.abs(load) * mean_items)


def _as_load(edge: float, journeys: Journeys) -> float:
    """Return the controller's load on a line that holds `edge` items, coming from below."""
    items = journeys.items_under_way
    below = items < edge
    near = below & (items >= (1 - _RATIO_WINDOW) * items[below].max())
    return float(edge * journeys.load[near].sum() / max(items[near].sum(), 1))


def _rising(starts: list[int]) -> list[int]:
    steps = np.arange(len(starts))
    return [int(start) for start in np.maximum.accumulate(starts - steps) + steps]


def _clear_of_edges(
    measure: Floats, edges: list[float], level_of: Ints, mean_items: float
) -> Flags:
    """Mark the orders that cannot have met the next level, or a level's all if few are left."""
    bounds = np.array([-np.inf, *edges, np.inf])
    distance = np.minimum(measure - bounds[level_of], bounds[level_of + 1] - measure)
    clear = distance > _noise(measure, mean_items)
    mostly_at_an_edge = np.bincount(level_of, clear) < np.bincount(level_of) / 2
    kept: Flags = clear | mostly_at_an_edge[level_of]
    return kept
