"""Congestion levels from the counts: the loads at which X or Y holds its orders for longer.

An order belongs to the load at its release. The load only estimates the items on the conveyors, so
near a boundary a step's orders are shared between the two levels, by the load's noise.

Every possible boundary is one column of each stage's regression, whose effect is the change of the
mean there. As for a scan log, too many boundaries are placed first. They are then taken away,
weakest first, and the rest moved to their best places, until each marks a change that is both large
enough to matter and beyond chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr

from policies.history.fitting.congestion import (
    LEAST_CHANGE,
    MOST_LEVELS,
    NARROWEST,
    Level,
    load_noise,
)
from policies.history.fitting.counts.occupancy import Occupancy
from policies.history.fitting.counts.regression import StageFit
from policies.history.fitting.counts.steps import Steps
from policies.history.logs.orders import Flags
from policies.tables.grid import Floats

# The places tried for a boundary. On most lines they lie closer than the load's noise.
_PLACES = 100
# A level needs so long at loads that are clear of its boundaries by the load's noise. Any less
# shows one spell of the pace, and a level with none is just a blurred boundary.
_LEAST_HOURS = 2.0
# The chance that one given place seems to be a boundary when it is none. It ends so small because
# a boundary is the best of many places. The first searches are lenient, since a missed level
# inflates the wander, which then hides it.
_FALSE_ALARMS = 0.1, 0.03, 0.001
# The wander is judged beside this many levels of equal hours, as well as those that are kept.
_FINER_LEVELS = 8


@dataclass(frozen=True)
class CountedLevels:
    levels: tuple[Level, ...]
    stages: tuple[StageFit, ...]
    """The fits of the time to chute and of the dwell."""


def find_levels(steps: Steps, mean_items: float) -> CountedLevels:
    """Return as many levels as the counts support. `mean_items` only sets the load's unit."""
    stages = [Occupancy(steps, stage) for stage in range(2)]
    even = np.quantile(steps.load[steps.scored], np.arange(1, _FINER_LEVELS) / _FINER_LEVELS)

    def fitted(boundaries: Floats, *, reshape: bool) -> list[StageFit]:
        shares, finer = (_shares(steps, at) for at in (boundaries, np.union1d(boundaries, even)))
        return [stage.fit(shares, finer, reshape=reshape) for stage in stages]

    # Without levels, congestion would pass for a widely spread time.
    fits = fitted(np.array([]), reshape=False)
    for false_alarm in _FALSE_ALARMS:
        boundaries = _Search(steps, stages, fits).boundaries(false_alarm)
        fits = fitted(boundaries, reshape=True)
    to_chute, dwell = (
        fit.solution.estimates(stage.rough_minutes) for stage, fit in zip(stages, fits, strict=True)
    )
    level_of, starts = np.searchsorted(boundaries, steps.load, "right"), [0.0, *boundaries]
    orders, hours = (
        np.bincount(level_of, weights, len(starts)) for weights in (steps.orders, steps.hours)
    )
    levels = (
        Level(round(mean_items * start), to_chute[g], dwell[g], round(orders[g]), float(hours[g]))
        for g, start in enumerate(starts)
    )
    return CountedLevels(tuple(levels), tuple(fits))


def _above(steps: Steps, boundaries: Floats) -> Floats:
    """Return the share of each step's orders that are above no load at all, and each boundary."""
    above = ndtr((steps.load[:, None] - boundaries) / load_noise(np.maximum(boundaries, 1), 1))
    return np.column_stack([np.ones(len(above)), above])


def _shares(steps: Steps, boundaries: Floats) -> Floats:
    return -np.diff(_above(steps, boundaries), axis=1, append=0)


class _Search:
    """The choice among evenly spaced places for a boundary, which are numbered from 1."""

    def __init__(self, steps: Steps, stages: Sequence[Occupancy], fits: Sequence[StageFit]) -> None:
        self._loads = steps.load[steps.scored]
        self._places = np.linspace(self._loads.min(), self._loads.max(), _PLACES + 2)
        noise = load_noise(self._places, 1)
        self._hours_under, self._hours_upto = (
            (steps.load < (self._places + off * noise)[:, None]) @ steps.hours for off in (-1, 1)
        )
        # The lightest and the heaviest load are no boundaries, and blur nothing.
        self._hours_upto[0], self._hours_under[-1] = 0, steps.hours.sum()
        above = _above(steps, self._places[1:-1])
        self._products = [
            fit.regression.regrouped(stage.entering(above)).products(fit.wander)
            for stage, fit in zip(stages, fits, strict=True)
        ]

    def boundaries(self, false_alarm: float) -> Floats:
        cuts = self._grown()
        while cuts:
            fewer = [[other for other in cuts if other != cut] for cut in cuts]
            gains = np.array([self._squares(each) for each in fewer]) - self._squares(cuts)
            changes = np.abs([products.solve([0, *cuts]).logs[1:] for products in self._products])
            doubtful = (
                (gains < chdtri(len(self._products), false_alarm))
                | (changes.max(axis=0) < LEAST_CHANGE)
                | self._blurred(cuts)
            )
            if not doubtful.any() and len(cuts) < MOST_LEVELS:
                break
            weakest = np.argmin(np.where(doubtful, gains, np.inf) if doubtful.any() else gains)
            cuts = self._settled(fewer[weakest])
        return self._places[cuts]

    def _grown(self) -> list[int]:
        cuts: list[int] = []
        while len(cuts) < MOST_LEVELS and (more := self._with_best(cuts)) != cuts:
            cuts = self._settled(more)
        return cuts

    def _settled(self, cuts: list[int]) -> list[int]:
        """Move each cut to its best place, given the others."""
        for cut in list(cuts):
            cuts = self._with_best([other for other in cuts if other != cut])
        return cuts

    def _blurred(self, cuts: list[int]) -> Flags:
        """Mark each cut between levels whose mean loads the load's noise hardly tells apart."""
        level_of = np.searchsorted(self._places[cuts], self._loads, "right")
        means = np.bincount(level_of, self._loads) / np.bincount(level_of)
        return np.diff(means) < NARROWEST * load_noise(self._places[cuts], 1)

    def _with_best(self, cuts: list[int]) -> list[int]:
        """Return the cuts and the one more that explains most, if there is room for one."""
        ends, under, upto = np.array([0, *cuts, _PLACES + 1]), self._hours_under, self._hours_upto
        turn = np.searchsorted(ends, np.arange(_PLACES + 1), "right")
        below, above = under[:-1] - upto[ends[turn - 1]], under[ends[turn]] - upto[:-1]
        room = np.minimum(below, above) >= _LEAST_HOURS
        if not room.any():
            return cuts
        gains = sum(products.gains([0, *cuts]) for products in self._products)
        return sorted([*cuts, int(np.argmax(np.where(room, gains, -np.inf)))])

    def _squares(self, cuts: list[int]) -> float:
        return sum(products.solve([0, *cuts]).squares for products in self._products)
