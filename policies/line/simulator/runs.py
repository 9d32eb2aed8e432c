"""Plain runs of a table on the line: its start from empty, steady running, and disruptions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from policies.line.holds import longest_hold
from policies.line.simulator.dynamics import walk
from policies.line.simulator.parameters import model_of
from policies.line.simulator.rules import rules_of
from policies.line.simulator.walkers import Seed, Walkers
from policies.line.steady import best_load, steady_flow
from policies.site import Site
from policies.site.disruptions import WATCH_MINUTES, Disruption
from policies.site.load import level_of
from policies.tables.confidence import half_width
from policies.tables.grid import Floats, RateGrid

WALKERS = 32
"""Independent runs, whose spread gives the errors. Each must settle first, so more cost more."""

_STEP_NANOSECONDS, _ORDER_NANOSECONDS = 120, 6
"""About what the simulator takes. Work is planned by these, so no result depends on a clock."""
_PASSAGES_TO_RECOVER = 2
"""By then a start's or a disruption's peak, and its echo a passage later, have passed."""
_PUSH_TIME_TO_CHUTE = 1.4
"""Conveyors this slow for a passage take a line into the next level, if its table lets them."""
_LEAST_MEMORIES = 2
"""However little work is asked for, a run must outlast the line's memory to be a sample of it."""

_Column = NDArray[np.float32]


@dataclass(frozen=True)
class Paths:
    """[walker, period] arrays: the counts at each period's start, then what happened in it."""

    in_transit: _Column
    incomplete_chutes: _Column
    complete_chutes: _Column
    orders_per_hour: _Column
    """As the table asked."""
    peak_busy_chutes: _Column
    packed: _Column

    @cached_property
    def busy_chutes(self) -> _Column:
        return self.incomplete_chutes + self.complete_chutes


class Line:
    """A site's line with one crew of packers, ready to be run."""

    def __init__(self, site: Site, packers: int) -> None:
        self.site, self.packers, self.model = site, packers, model_of(site)
        self.period = site.control.period_minutes
        load = best_load(site, packers)
        level = site.congestion[level_of(site.level_starts, load)]
        passage = level.time_to_chute_minutes + level.chute_dwell_minutes
        self.passage_periods = (passage + site.packing.minutes_per_order) / self.period
        """From release until packed, at the load at which this crew could pack most."""
        wander = site.variation.memory_minutes / self.period if site.variation.certified_sd else 0.0
        hold = site.orders.held_minutes / self.period if site.orders.held_share else 0.0
        self.memory_periods = math.ceil(max(self.passage_periods, wander, hold))
        self.recovery_periods = math.ceil(_PASSAGES_TO_RECOVER * self.passage_periods)
        orders = steady_flow(site, load)[0] * self.period / 60
        self._period_seconds = 1e-9 * (
            _STEP_NANOSECONDS * self.model.steps + _ORDER_NANOSECONDS * orders
        )

    def periods_in(self, seconds: float) -> float:
        """Return how many periods of one walker take about this long on one core."""
        return seconds / self._period_seconds

    def periods_through(self, disruption: Disruption | None) -> int:
        """Return the periods from a disruption's start, or from empty, until the line is steady."""
        periods = (disruption.minutes if disruption else 0) / self.period + self.recovery_periods
        return math.ceil(min(periods, WATCH_MINUTES / self.period))

    def script(self, disruption: Disruption | None = None) -> Floats:
        """Return the conditions of each step. A disruption starts just after a decision."""
        normal = [1.0, 1.0, self.packers, 0]
        if disruption is None:
            return np.array([normal])
        disturbed = [
            1 / disruption.time_to_chute_factor,
            1 / disruption.chute_dwell_factor,
            round(self.packers * disruption.packers_factor),
            0,
        ]
        steps = math.ceil(disruption.minutes / self.period * self.model.steps - 1e-9)
        return np.repeat([disturbed, normal], [steps, 1], axis=0)

    def run(
        self, grids: Sequence[RateGrid], script: Floats, walkers: Walkers, periods: int
    ) -> Paths:
        """Move the walkers on. The script says which of the grids steers when."""
        trace = np.empty((len(walkers.lines), periods, 6), np.float32)
        walk(self.model, rules_of(grids), script, walkers, trace)
        return Paths(*trace.transpose(2, 0, 1))


class Simulation:
    """One table on one line, from empty into steady running, for about `seconds` of work.

    Congestion levels can give a line several steady states. With `pushed`, half the walkers are
    first shoved towards a heavier one, so that a table that does not come back is judged there.
    """

    def __init__(
        self, line: Line, grid: RateGrid, seed: Seed, seconds: float, *, pushed: bool = True
    ) -> None:
        self.line, self.grid, self.seed = line, grid, seed
        self.walkers = Walkers.empty(line.model, WALKERS, (*seed, 1))
        holds_gathered = math.ceil(longest_hold(line.site.orders) / line.period)
        self._run(self.walkers, line.recovery_periods + holds_gathered)
        shoved = WALKERS // 2 if pushed and len(line.site.congestion) > 1 else 0
        push = Disruption("push", line.passage_periods * line.period, _PUSH_TIME_TO_CHUTE)
        self._run(
            Walkers(*(part[:shoved] for part in self.walkers)), line.periods_through(push), push
        )
        self._run(Walkers(*(part[shoved:] for part in self.walkers)), line.memory_periods)
        periods = max(line.periods_in(seconds) / WALKERS, _LEAST_MEMORIES * line.memory_periods)
        self.steady = self._run(self.walkers, round(periods))

    @cached_property
    def throughput(self) -> tuple[float, float]:
        """Orders packed an hour, and half the width of its 95% interval."""
        by_walker = self.steady.packed.mean(axis=1, dtype=float) * 60 / self.line.period
        return float(by_walker.mean()), half_width(by_walker, rounded=True)

    @cached_property
    def mean_counts(self) -> tuple[float, float, float]:
        stages = self.steady.in_transit, self.steady.incomplete_chutes, self.steady.complete_chutes
        x, y, z = (float(stage.mean(dtype=float)) for stage in stages)
        return x, y, z

    def through(
        self, disruption: Disruption | None, runs: int, periods: int | None = None
    ) -> Paths:
        """Return runs from the steady state with a disruption at once, or with None, from empty."""
        seed = (*self.seed, 2)
        if disruption is None:
            walkers = Walkers.empty(self.line.model, runs, seed)
        else:
            walkers = self.walkers.clones(runs, seed)
        return self._run(walkers, periods or self.line.periods_through(disruption), disruption)

    def _run(self, walkers: Walkers, periods: int, disruption: Disruption | None = None) -> Paths:
        return self.line.run([self.grid], self.line.script(disruption), walkers, periods)
