"""Congestion levels: the loads at which mean time-to-chute or mean dwell changes.

An order belongs to the load at its release. The range of loads is first cut into too many levels,
each cut where it most raises the gamma quasi-likelihood of the two times. Cuts are then taken
away, weakest first, and the rest moved to their best places, until every cut marks a change that
is both large enough to matter and beyond chance, and no level is narrower than the load's noise.

The controller's load, E[M]·(X + Y/2), only estimates the items on the conveyors, which blurs a
change that those items cause. So the search is also run on the log's exact item count. If that
explains the times better, its levels are kept and their starts put on the controller's scale.

A slow spell would pass for a level, and hide a real one. So the cuts are placed on times from which
the wandering pace has been taken out, and means and changes come from the model in `spells.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from policies.history.fitting.spells import FittedMean, Spells, Stays, Wander, likeliest
from policies.history.logs.orders import Flags, Ints
from policies.tables.grid import Floats

# Enough to follow a smooth rise in steps. More would leave each level too few hours of log.
MOST_LEVELS = 7
# A long log shows any change beyond chance. One under this share is not worth a level.
LEAST_CHANGE = 0.03

# Cuts fall between bins. A thousandth of the range of loads is finer than the load's noise.
_BINS = 1000
# Cuts are placed one at a time, so an early one may be poor. Spare ones let it be dropped.
_FIRST_CUTS = 2 * MOST_LEVELS
# A level with fewer has means that are uncertain by more than the least change.
_LEAST_ORDERS = 100
# In standard errors. So many, because the cut is the best of many that were tried.
_BEYOND_CHANCE = 4.4
# In units of the load's noise, sqrt(load · E[M]). A narrower level is just a blurred boundary.
NARROWEST = 2.5
# Items are converted to load on the orders within this share below a boundary: near enough to be of
# one level, and enough for a steady ratio.
_RATIO_WINDOW = 0.1


@dataclass(frozen=True)
class TimedOrders:
    """The orders to fit, by release: times in working minutes, and what each was released into."""

    released: Floats
    time_to_chute: Floats
    dwell: Floats
    load: Floats
    items_under_way: Floats
    mean_items: float

    @cached_property
    def stays(self) -> tuple[Stays, Stays]:
        """The stays on the way to the chute, and in it."""
        to_chute = self.time_to_chute
        return Stays(to_chute, self.released), Stays(self.dwell, self.released, waited=to_chute)


@dataclass(frozen=True)
class Level:
    """One congestion level, and how much of the log lies in it."""

    from_items: int
    time_to_chute_minutes: FittedMean
    chute_dwell_minutes: FittedMean
    orders: int
    hours: float


@dataclass(frozen=True)
class Leveling:
    """The levels, each order's level, and which orders lie clear of a boundary."""

    levels: tuple[Level, ...]
    level_of: Ints
    clear: Flags
    spells: tuple[Spells, ...]
    """The models of time-to-chute and of dwell, net of all that the load explains."""
    slowness: tuple[Floats, ...]
    """The factors by which the wandering pace stretched each order's two times."""


def find_levels(timed: TimedOrders) -> Leveling:
    """Return as many levels as the orders support."""
    measures = timed.load, timed.items_under_way
    spells = _finest_spells(timed, measures)
    wanders = [likeliest([stage]) for stage in spells]
    steady_times = [
        stays.minutes / stage.means(wander).slowness
        for stays, stage, wander in zip(timed.stays, spells, wanders, strict=True)
    ]
    on_load, on_items = (_Search(timed, measure, steady_times) for measure in measures)
    for search in (on_load, on_items):
        search.prune(wanders)
    if on_items.score() > on_load.score() + on_load.price_of_a_cut:
        measure, boundaries = timed.items_under_way, on_items.boundaries()
        from_items = [_as_load(boundary, timed) for boundary in boundaries]
    else:
        measure, boundaries = timed.load, on_load.boundaries()
        from_items = boundaries
    level_of, count = np.searchsorted(boundaries, measure, "right"), len(boundaries) + 1
    clear = _clear_of_boundaries(measure, boundaries, level_of, timed.mean_items)
    means = [Spells(stays, level_of, measure, clear).means() for stays in timed.stays]
    to_chute, dwell = (stage.estimates() for stage in means)
    orders, hours = np.bincount(level_of), np.bincount(level_of, hours_each(timed))
    starts = _rising([0, *map(round, from_items)])
    levels = (
        Level(starts[g], to_chute[g], dwell[g], int(orders[g]), float(hours[g]))
        for g in range(count)
    )
    return Leveling(tuple(levels), level_of, clear, spells, tuple(m.slowness for m in means))


def hours_each(timed: TimedOrders) -> Floats:
    """Return the working hours that each order stands for: those since the one before."""
    hours: Floats = np.diff(timed.released, prepend=timed.released[0]) / 60
    return hours


def _finest_spells(timed: TimedOrders, measures: Sequence[Floats]) -> tuple[Spells, ...]:
    """Return the models of the two times with too many levels, on both measures at once.

    No real boundary is then taken for a change of pace, even one too slight to be kept.
    """
    times = [stays.minutes for stays in timed.stays]
    first, second = (_Search(timed, measure, times).level_of() for measure in measures)
    _, groups = np.unique(first * (_FIRST_CUTS + 1) + second, return_inverse=True)
    return tuple(Spells(stays, groups, timed.load) for stays in timed.stays)


class _Search:
    """The cuts between bins of one measure of congestion. It starts with too many."""

    def __init__(self, timed: TimedOrders, measure: Floats, times: Sequence[Floats]) -> None:
        self._timed, self._measure = timed, measure
        self._bounds = np.linspace(measure.min(), measure.max() + 1, _BINS + 1)
        self._bins = np.searchsorted(self._bounds, measure, "right") - 1
        sums = [np.bincount(self._bins, weights, _BINS) for weights in (None, *times)]
        running = np.pad(np.cumsum(sums, axis=1), ((0, 0), (1, 0)))
        self._counts, self._totals = running[0], running[1:].T
        self._shapes = np.array([each.mean() ** 2 / (each.var() + 1e-9) for each in times])
        # Schwarz's criterion: half of log n for each of a cut's place and its two new means.
        self.price_of_a_cut = 1.5 * float(np.log(len(measure)))
        self._cuts = [0, _BINS]
        self._grow()

    def boundaries(self) -> list[float]:
        return [float(self._bounds[cut]) for cut in self._cuts[1:-1]]

    def level_of(self) -> Ints:
        return np.searchsorted(self._cuts[1:], np.arange(_BINS), "right")[self._bins]

    def prune(self, wanders: Sequence[Wander]) -> None:
        """Take cuts away until the rest are beyond doubt, given how the two times wander."""
        while len(self._cuts) > 2:
            gains = self._settle()
            doubtful = self._doubtful(wanders)
            if not doubtful.any() and len(gains) < MOST_LEVELS:
                return
            weakest = np.argmin(np.where(doubtful, gains, np.inf) if doubtful.any() else gains)
            del self._cuts[1 + int(weakest)]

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

    def _settle(self) -> Floats:
        """Move each cut to its best place between its neighbours, and return what each gains."""
        gains = np.zeros(len(self._cuts) - 2)
        for _ in range(2):  # again, since each cut's neighbour may have moved after it
            for index in range(len(gains)):
                gains[index], self._cuts[index + 1] = self._best_cut(*self._cuts[index::2][:2])
        return gains

    def _doubtful(self, wanders: Sequence[Wander]) -> Flags:
        """Mark each cut that changes neither time convincingly, or that bounds a narrow level."""
        convincing = np.zeros(len(self._cuts) - 2, dtype=bool)
        level_of = self.level_of()
        for stays, wander in zip(self._timed.stays, wanders, strict=True):
            levels = Spells(stays, level_of, self._measure).means(wander)
            means, by_chance = levels.means, _BEYOND_CHANCE * levels.change_errors()
            convincing |= np.abs(np.diff(means)) > np.maximum(by_chance, LEAST_CHANGE * means[:-1])
        boundaries = np.array(self.boundaries())
        noise = load_noise(boundaries[1:], self._timed.mean_items)
        narrow = np.diff(boundaries) < NARROWEST * noise
        doubtful: Flags = ~convincing | np.append(narrow, False) | np.append(False, narrow)
        return doubtful


def load_noise(load: Floats, mean_items: float) -> Floats:
    """Return the standard deviation of the items under way about the load that estimates them."""
    return np.sqrt(np.abs(load) * mean_items)


def _as_load(boundary: float, timed: TimedOrders) -> float:
    """Return the controller's load on a line that holds `boundary` items, coming from below."""
    items = timed.items_under_way
    below = items < boundary
    near = below & (items >= (1 - _RATIO_WINDOW) * items[below].max())
    return float(boundary * timed.load[near].sum() / max(items[near].sum(), 1))


def _rising(starts: list[int]) -> list[int]:
    steps = np.arange(len(starts))
    return [int(start) for start in np.maximum.accumulate(starts - steps) + steps]


def _clear_of_boundaries(
    measure: Floats, boundaries: list[float], level_of: Ints, mean_items: float
) -> Flags:
    """Mark the orders that cannot have met the next level, or a level's all if few are left."""
    bounds = np.array([-np.inf, *boundaries, np.inf])
    distance = np.minimum(measure - bounds[level_of], bounds[level_of + 1] - measure)
    clear = distance > load_noise(measure, mean_items)
    mostly_at_a_boundary = np.bincount(level_of, clear) < np.bincount(level_of) / 2
    kept: Flags = clear | mostly_at_a_boundary[level_of]
    return kept
