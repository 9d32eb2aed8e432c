"""Many futures of the line's three counts, side by side, in steps of working time.

Orders flow as a fluid. Transit and dwell each keep what will still be waiting at each step to come,
as in `mean`, and read it off at their own speed. The futures differ as real hours do:

    wander     each stage's time follows the site's `[variation]`
    picks      they are Poisson, so n orders of M items vary by n·(Var[M]/E[M]² + 1/E[M])
    stays      the mean of n stays errs by cv/√n, which acts as an error in the stage's speed
    packing    n cycles in a row vary by n·cv²
"""

from collections import deque
from math import ceil, exp, expm1, sqrt
from typing import NamedTuple

import numpy as np

from policies.line.finishing.slowest import Whole
from policies.line.levels import Blend, Means
from policies.line.packing import cycle_variability
from policies.line.shapes import Shape, order_shapes
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.line import LEAST_TIME_FACTOR
from policies.site.load import load_in_orders
from policies.tables.grid import Floats

# The ends of an 80% interval are then right to about 1.5 percentage points.
FUTURES = 400
# Periods are joined up to this share of an order's passage, in which feedback hardly acts.
_STEPS_A_PASSAGE = 10
# These bound the time and memory that a site with extreme times can take.
_MOST_STEPS, _MOST_SLOTS = 1000, 300
# A stage's speed is kept within 0 and 2, which this leaves a few deviations away.
_LARGEST_SPEED_ERROR = 0.4


class StageFactors(NamedTuple):
    """Each stage's lasting time over the site file's."""

    picking: float = 1.0
    conveyors: float = 1.0
    dwell: float = 1.0
    packing: float = 1.0


class History(NamedTuple):
    """The orders released lately, in groups, oldest first."""

    ages: Floats
    """Working minutes since the group's start, with a last entry for the end of the last."""
    levels: Whole
    orders: Floats
    by_deadline: Floats
    """How many of them belong to each deadline, as [deadline, group]."""


class Stay:
    """How long orders wait in one stage, at each level, in whole steps."""

    def __init__(self, shape: Shape, step: float, levels: int) -> None:
        times = step * np.arange(ceil(shape.longest / step) + 2.0)
        blends = [Blend(((level, 1.0),), Means(0, 0)) for level in range(levels)]
        self.waiting = np.array([shape.waiting(b, times, step) for b in blends], np.float32).T
        """Of the orders that entered in a step, the share left, as [steps later, level]."""
        self.steps = self.waiting.sum(axis=0)
        # E[V²] is twice the integral of the tail.
        fine = np.linspace(0, shape.longest, 200)
        tails = np.array([shape.tail(blend, fine) for blend in blends])
        squares = (tails[:, 1:] + tails[:, :-1]).sum(axis=1) * fine[1]
        self.variability = np.maximum(squares / tails[:, 0] ** 2 - 1, 0.0)
        """The stay's squared coefficient of variation."""


class SteppedLine:
    """A site's line, cut into steps of a whole number of periods."""

    def __init__(self, site: Site, horizon_minutes: float) -> None:
        first, last, between = order_shapes(site)
        period = site.control.period_minutes
        least = max(horizon_minutes / _MOST_STEPS, last.longest / _MOST_SLOTS)
        periods = max(int(last.shortest_mean / _STEPS_A_PASSAGE / period), ceil(least / period))
        self.site = site
        self.step = period * periods
        self.transit = Stay(first, self.step, len(site.congestion))
        self.dwell = Stay(between, self.step, len(site.congestion))
        self.to_chute = np.array([level.time_to_chute_minutes for level in site.congestion])


class _Stage:
    """The orders in a stage, as those that will still be there, by [steps later, future]."""

    def __init__(self, stay: Stay) -> None:
        self._stay = stay
        self._waiting = np.zeros((len(stay.waiting), 1), np.float32)

    @property
    def orders(self) -> Floats:
        return np.array(self._waiting[0], float)

    def fan_out(self, orders: float, level: int) -> None:
        """Give every future this count, with the ages found so far, or else a steady flow's."""
        shape = self._waiting[:, 0]
        if shape[0] <= 0:
            shape = np.cumsum(self._stay.waiting[::-1, level])[::-1]
        self._waiting = np.repeat((orders / shape[0] * shape)[:, None], FUTURES, axis=1)

    def speed_error(self, levels: Whole) -> Floats:
        leaving = np.maximum(self.orders / self._stay.steps[levels], 1.0)
        error: Floats = np.sqrt(self._stay.variability[levels] / leaving)
        return error.clip(max=_LARGEST_SPEED_ERROR)

    def advance(self, entering: Floats, levels: Whole, speed: Floats) -> Floats:
        """Move on by `speed` steps, and return the orders that leave."""
        before, old = self.orders, self._waiting
        ahead = np.clip(speed - 1, -1, 1).astype(np.float32)
        falls = old[:-1] - old[1:]
        new = self._stay.waiting[:, levels] * entering.astype(np.float32)
        new[:-1] += old[1:] - np.minimum(ahead, 0) * falls
        new[:-2] -= np.maximum(ahead, 0) * falls[1:]
        self._waiting = new
        return np.maximum(before + entering - self.orders, 0.0)


class Futures:
    """They all start from the same counts, and each at a pace drawn from the wander."""

    def __init__(
        self,
        line: SteppedLine,
        stocks: Stocks,
        history: History,
        factors: StageFactors,
        random: np.random.Generator,
    ) -> None:
        site = self._site = line.site
        self._step, self._random = line.step, random
        self._factors = np.array(factors)[:, None]
        self._wander = site.variation.pace_sd * random.standard_normal((len(factors), FUTURES))

        level = site.level(stocks.in_transit, stocks.incomplete_chutes)
        self._transit, self._dwell = _Stage(line.transit), _Stage(line.dwell)
        # Orders that open a chute dwell at the level of their release, a time-to-chute before.
        self._recent_levels = deque([np.array([level])], ceil(line.transit.steps[level]))
        self._replay(history, len(line.transit.waiting) + len(line.dwell.waiting))
        self._transit.fan_out(stocks.in_transit, level)
        self._dwell.fan_out(stocks.incomplete_chutes, level)
        self._complete = np.full(FUTURES, float(stocks.complete_chutes))
        self._settle_pace_and_level()

    @property
    def counts(self) -> tuple[Floats, Floats, Floats]:
        return self._transit.orders.clip(0), self._dwell.orders.clip(0), self._complete

    def picked(self, orders_per_hour: Floats) -> Floats:
        """The orders that this step would release at these rates, if there were plenty."""
        mean = orders_per_hour * self._step / 60 / self.picking
        picked: Floats = self._random.standard_gamma(mean / self._site.pick_dispersion)
        return self._site.pick_dispersion * picked

    def packing_minutes(self, packers: int) -> Floats:
        """The mean time from a chute's completion now to the end of its packing."""
        cycles: Floats = np.maximum(self._complete / packers, 1.0) * self.packing
        return self._site.packing.minutes_per_order * cycles

    def advance(self, released: Floats, packers: int) -> None:
        chance = self._random.standard_normal((3, FUTURES))
        self._move(
            released,
            1 / self.conveyors + chance[0] * self._transit.speed_error(self.levels),
            1 / self.dwell + chance[1] * self._dwell.speed_error(self.levels),
        )
        cycles = self._step / (self._site.packing.minutes_per_order * self.packing)
        able = packers * cycles
        able = np.maximum(able + chance[2] * np.sqrt(able * cycle_variability(self._site)), 0.0)
        in_hand = self._complete * np.exp(-cycles) - self._completed * np.expm1(-cycles) / cycles
        self._complete = np.maximum(self._complete + self._completed - able, in_hand)

        variation = self._site.variation
        span = self._step / variation.memory_minutes
        shocks = self._random.standard_normal(self._wander.shape)
        self._wander = exp(-span) * self._wander
        self._wander += variation.pace_sd * sqrt(-expm1(-2 * span)) * shocks
        self._settle_pace_and_level()

    def _move(self, released: Floats, conveyor_speed: Floats, dwell_speed: Floats) -> None:
        self._recent_levels.append(self.levels)
        opened = self._transit.advance(released, self.levels, conveyor_speed)
        self._completed = self._dwell.advance(opened, self._recent_levels[0], dwell_speed)

    def _settle_pace_and_level(self) -> None:
        times = self._factors * np.maximum(1 + self._wander, LEAST_TIME_FACTOR)
        self.picking, self.conveyors, self.dwell, self.packing = times
        load = self._site.mean_items * load_in_orders(*self.counts[:2])
        self.levels: Whole = np.searchsorted(self._site.level_starts[1:], load, side="right")

    def _replay(self, history: History, steps: int) -> None:
        """Run the last steps' releases through one line, to learn how old its orders are."""
        edges = self._step * np.arange(-steps, 1.0)
        total = np.interp(edges, -history.ages, np.cumsum([0.0, *history.orders]))
        groups = np.searchsorted(-history.ages[1:-1], edges[1:] - self._step / 2)
        speeds = 1 / self._factors[1], 1 / self._factors[2]
        for released, level in zip(np.diff(total), history.levels[groups], strict=True):
            self.levels = np.array([level])
            self._move(np.array([released]), *speeds)
