"""How the count of one stage, X or Y, follows the orders that entered it.

If n(s) orders entered in step s, and each is still there at t with the chance W(t, s), it has

    mean = Σ n(s)·W(t, s)         covariance = Σ n(s)·(1 − W(t, s))·W(u, s)    for s ≤ t ≤ u

The area under W is the mean time, which is Little's law. Its shape is that of a gamma distribution,
but for a few orders that are held for hours. The spread and the part of the mean that is due to
held orders are fitted alongside the means. Neither changes the area, so a wrong shape adds noise
but hardly moves a mean. The Gauss-Newton method finds all of them.

Near a boundary the counts do not say which level the orders met. That doubt is one more source of
noise, which lasts about as long as the items that cause it stay on the conveyors.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaincinv

from policies.history.fitting.counts.regression import (
    Block,
    Noise,
    Regression,
    StageFit,
    in_blocks,
    wandering,
)
from policies.history.fitting.counts.steps import Steps
from policies.history.fitting.spells import likeliest
from policies.history.logs.orders import Ints
from policies.tables.grid import Floats

# A held order is taken to stay for this many minutes on average, and at least this many means.
_HELD_MINUTES, _HELD_MEANS = 120, 3
# Orders are followed for this many such stays, after which 2% of the held ones are left.
_STAYS_FOLLOWED = 4
# Chance is never taken as under a quarter of what the shape implies, as it would be in a stage that
# is always empty. And counts are whole numbers, which are read a moment apart from the totals.
_LEAST_NOISE = Noise(dispersion=0.25, misreading=0.25)
# No level's mean is taken to be more than ten times the mean of all, or under a tenth of it.
_MOST_LOG = np.log(10)
# The items on the conveyors change, and the doubt about their level with them, in about this share
# of a time to chute: the time that those under way have left.
_DOUBT_MEMORY = 0.5
# A change of level that the counts missed is rare but large, and would pass for a wander. With the
# doubt made this many times as large, the wander rests on the times that are clear of a boundary.
_WARINESS = 3
# Each round of the method gains about a digit, and the wander is sought again after each.
_ROUNDS = 2
# The step of a numerical derivative.
_NUDGE = 0.01
# The gamma distribution is tabulated at so many times, until this share of its mean is left.
_TAIL_POINTS, _TAIL_LEFT = 1000, 1e-9
# The orders that open chutes in a step are traced back to this many of their releases.
_ORIGINS = 7


class _Shape(NamedTuple):
    log_cv: float
    held: float
    """The share of the mean time that is due to held orders."""


# The method starts from a usual shape. It keeps between a nearly fixed time and one far more
# erratic than an exponential.
_USUAL_SHAPE = _Shape(np.log(0.45), 0.0)
_SHAPE_BOUNDS = _Shape(np.log(0.1), 0.0), _Shape(np.log(2.0), 0.95)
# By stage, the most that a round moves the shape. Orders are held only in a chute.
_SHAPE_STEPS = np.array([[0.3, 0.0], [0.3, 0.3]])


class Occupancy:
    """Stage 0, the conveyors, or stage 1, the incomplete chutes. Each fit starts from the last."""

    def __init__(self, steps: Steps, stage: int) -> None:
        self._steps, self._stage = steps, stage
        self.rough_minutes = steps.rough[stage]
        self._held_minutes = max(_HELD_MINUTES, _HELD_MEANS * self.rough_minutes)
        self._origins = _origins(steps) if stage else np.arange(len(steps.end))[:, None]
        self._logs, self._doubts = np.zeros((2, len(steps.end)))
        self._shape, self._noise = _USUAL_SHAPE, Noise(dispersion=1.0, misreading=1.0)

    def entering(self, shares: Floats) -> Floats:
        """Return the groups of the orders that enter in each step, given those released in each."""
        entering: Floats = shares[self._origins].mean(axis=1)
        return entering

    def fit(self, shares: Floats, finer: Floats, *, reshape: bool) -> StageFit:
        """Fit a mean to each group, given its `shares` of the releases by [step, group]."""
        for _ in range(_ROUNDS):
            rows = in_blocks(np.flatnonzero(self._steps.scored))
            blocks, wary = zip(*map(self._block, rows), strict=True)
            regression = Regression(blocks, self.entering(shares), self._noise)
            spells = Regression(wary, self.entering(finer), self._noise)
            wander = likeliest([spells])
            solution = regression.products(wander).solve()
            logs = np.clip(solution.logs, -_MOST_LOG, _MOST_LOG)
            self._logs = self.entering(shares @ logs)
            self._doubts = self.entering(np.sqrt(np.abs(shares @ logs**2 - (shares @ logs) ** 2)))
            if reshape:
                step = _SHAPE_STEPS[self._stage] * np.clip(solution.nuisance, -1, 1)
                self._shape = _Shape(*np.clip(self._shape + step, *_SHAPE_BOUNDS))
            self._noise = regression.likeliest_noise(wander, _LEAST_NOISE)
        return StageFit(regression, solution, spells, wander, self._steps.time)

    def _block(self, rows: Ints) -> tuple[Block, Block]:
        """Return these rows with the doubt about their level as it is, and then made much of."""
        steps, shape = self._steps, self._shape
        earliest = steps.end[rows[0]] - _STAYS_FOLLOWED * self._held_minutes
        span = slice(int(np.searchsorted(steps.end, earliest)), rows[-1] + 1)
        ages, minutes = steps.end[rows, None] - steps.end[span], steps.minutes[span]
        begun = (ages >= 0) & (steps.stretch[rows, None] == steps.stretch[span])
        entered, spread = begun * steps.entered[self._stage, span], steps.spread[self._stage, span]
        ages = np.maximum(ages, 0) + steps.youngest[self._stage, span]
        means = self.rough_minutes * np.exp(self._logs[span])

        def waiting(means: Floats, shape: _Shape) -> Floats:
            near, far = (self._tail(age, means, shape) for age in (ages, ages + spread))
            chances: Floats = begun * (near - far) / spread
            return chances

        still = waiting(means, shape)
        response = entered * (waiting(means * np.exp(_NUDGE), shape) - still) / _NUDGE
        reshaped = [
            _Shape(*(shape + nudge)) for nudge in _NUDGE * np.diag(_SHAPE_STEPS[self._stage])
        ]
        nuisance = [(entered * (waiting(means, s) - still)).sum(axis=1) / _NUDGE for s in reshaped]
        excess = steps.counts[self._stage, rows] - (entered * still).sum(axis=1)
        # A slow minute delays every order under way, by a share of its age.
        per_minute = response / (ages + spread / 2)
        pace = begun * minutes * (np.cumsum(per_minute, axis=1) - per_minute / 2)
        chance = np.triu((np.maximum(entered, 0) * (1 - still)) @ still.T)
        chance += np.triu(chance, 1).T
        memory = _DOUBT_MEMORY * steps.rough.time_to_chute
        doubt = (
            wandering(response * self._doubts[span], steps.end[span], memory)
            / self._noise.dispersion
        )
        observed = excess + response @ self._logs[span]
        block = partial(
            Block, span, steps.end[span], observed, response, np.transpose(nuisance), pace
        )
        return block(chance + doubt), block(chance + _WARINESS**2 * doubt)

    def _tail(self, ages: Floats, means: Floats, shape: _Shape) -> Floats:
        """Return E[max(V − age, 0)] for times V with these means."""
        held_minutes = np.maximum(self._held_minutes, 2 * means)
        held, others = shape.held * means, (1 - shape.held) * means
        usual = others / (1 - held / held_minutes)
        quick = np.interp(ages / usual, *_gamma_tail(shape.log_cv))
        tail: Floats = others * quick + held * np.exp(-ages / held_minutes)
        return tail


@lru_cache(maxsize=4)
def _gamma_tail(log_cv: float) -> tuple[Floats, Floats]:
    """Return a fine grid of times t, and E[max(V − t, 0)] for a gamma distribution of mean 1."""
    order = np.exp(-2 * log_cv)
    times = gammaincinv(order + 1, 1 - _TAIL_LEFT) / order * np.linspace(0, 1, _TAIL_POINTS) ** 2
    return times, gammaincc(order + 1, order * times) - times * gammaincc(order, order * times)


def _origins(steps: Steps) -> Ints:
    """Return, by [step, origin], the steps that released the orders which open chutes in each.

    If orders kept their turn, the next to open would be the one released X orders ago. They
    overtake each other, so that number is spread as a usual time to chute is.
    """
    order = np.exp(-2 * _USUAL_SHAPE.log_cv)
    spread = gammaincinv(order, (np.arange(_ORIGINS) + 0.5) / _ORIGINS) / order
    released = np.maximum(steps.entered[0], 0)
    so_far = np.cumsum(released)
    turns = (so_far - released / 2)[:, None] - np.outer(steps.counts[0], spread)
    opening = np.searchsorted(steps.stretch, steps.stretch)
    origins: Ints = np.maximum(np.searchsorted(so_far, turns), opening[:, None])
    return origins
