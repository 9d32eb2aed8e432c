"""What a table risks on the line, measured by splitting: in steady running, and in upsets.

Each measure is a *tail*: for every number of busy chutes, the share of periods or the chance that
a run reaches it. Independent ensembles give one row each, and their spread gives the error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from policies.bounds import upper_bound
from policies.compiled import in_parallel
from policies.line.simulator.danger import Danger
from policies.line.simulator.pilot import learn_danger, learn_run_danger
from policies.line.simulator.rules import rules_of
from policies.line.simulator.runs import WALKERS, Simulation
from policies.line.simulator.splitting import Ensemble
from policies.line.simulator.walkers import Seed, Walkers
from policies.tables.grid import Floats, RateGrid

_ENSEMBLES = 16
_PILOT_RUNS = 256
_LEAST_PER_BIN, _MOST_PER_BIN = 6, 48
_BURN_IN_MEMORIES, _WINDOW_MEMORIES = 2, 3
_DEPTH = 1e-2
"""Walkers are followed down to this share of the budget."""
_WALKERS_A_DECADE = 1.6
"""For each walker to a bin, about how many a tenfold of depth adds. It only plans the work."""


@dataclass(frozen=True)
class Tail:
    """[ensemble, m]: the chance of at least m busy chutes."""

    chances: Floats
    chutes: int

    def plus(self, other: "Tail", times: float) -> "Tail":
        return Tail(np.minimum(self.chances + times * other.chances, 1), self.chutes)

    @cached_property
    def estimate(self) -> float:
        """Of gridlock. Zero where it was too rare to reach."""
        return min(float(self.chances[:, self.chutes + 1].mean()), 1.0)

    @cached_property
    def upper(self) -> float:
        """A one-sided 95% bound on the chance of gridlock."""
        return upper_bound(self.chances[:, : self.chutes + 2])

    def chutes_needed(self, risk: float) -> float:
        """Return the size of sorter, between whole numbers too, that would have this risk."""
        mean = np.maximum(self.chances.mean(axis=0), 1e-300)
        return float(np.interp(-math.log(risk), -np.log(mean), np.arange(len(mean)) - 1))

    def relative_error(self, risk: float) -> float:
        """Return the standard error of a chance of about this size, as a share of it."""
        column = self.chances[:, max(int(self.chutes_needed(risk)), 0)]
        return float(column.std(ddof=1) / column.mean() / math.sqrt(len(column)))


class Splitting:
    """Measures the tails of a simulated table. `seconds` of work only tighten the bounds.

    A similar table's `danger` saves learning one. A single ensemble gives an estimate but no bound.
    """

    def __init__(
        self,
        simulation: Simulation,
        budget: float,
        danger: Danger | None = None,
        ensembles: int = _ENSEMBLES,
    ) -> None:
        self._simulation, self._line, self._budget = simulation, simulation.line, budget
        self._rules, self._calm = rules_of([simulation.grid]), self._line.script()
        self._danger, self._ensembles = danger or learn_danger(simulation, budget), ensembles
        self._burn_in = _BURN_IN_MEMORIES * self._line.memory_periods
        self.window_periods = _WINDOW_MEMORIES * self._line.memory_periods

    def steady(self, seconds: float) -> tuple[Tail, Tail]:
        """Return the tail of a period's peak, and that of the peak in `window_periods`."""
        per_bin, rounds = self._plan(seconds, self._budget, self.window_periods)

        def measure(seed: Seed) -> Floats:
            ensemble = self._settled(seed, per_bin, self._budget)
            windows = [self._wait(ensemble, self.window_periods) for _ in range(rounds)]
            return np.asarray(np.mean(windows, axis=0))

        chances = self._in_ensembles(measure, 1)
        return self._tail(chances[:, 0]), self._tail(chances[:, 1])

    def through(
        self,
        script: Floats,
        periods: int,
        budget: float,
        seconds: float,
        grids: Sequence[RateGrid] | None = None,
    ) -> Tail:
        """Return the tail of the peak in runs of `script` that begin in steady running."""
        pause, model = self._line.memory_periods, self._line.model
        per_bin, rounds = self._plan(seconds, budget, pause + periods)
        rules = rules_of(grids) if grids else self._rules
        pilots = self._simulation.walkers.clones(_PILOT_RUNS, (*self._simulation.seed, 5))
        self._line.run([self._simulation.grid], self._calm, pilots, pause)
        danger = learn_run_danger(self._line, rules, script, pilots, periods, budget)

        def measure(seed: Seed) -> Floats:
            ensemble, peaks = self._settled(seed, per_bin, budget), []
            for done in range(rounds):
                if done:
                    self._wait(ensemble, pause)
                peaks.append(ensemble.copy().watch(model, rules, script, danger, periods)[1])
            return np.asarray(np.mean(peaks, axis=0))

        return self._tail(self._in_ensembles(measure, 2))

    def from_empty(self, budget: float, seconds: float) -> Tail:
        """Return the tail of the peak as the line fills."""
        periods = self._line.recovery_periods
        per_bin, rounds = self._plan(seconds, budget, periods)

        model, course = self._line.model, (self._rules, self._calm)
        pilots = Walkers.empty(model, _PILOT_RUNS, (*self._simulation.seed, 5))
        danger = learn_run_danger(self._line, *course, pilots, periods, budget)

        def fill(seed: Seed) -> Floats:
            ensemble = Ensemble.of(
                Walkers.empty(model, 4 * per_bin, seed), per_bin, _DEPTH * budget
            )
            return ensemble.watch(model, *course, danger, periods)[1]

        def measure(seed: Seed) -> Floats:
            return np.asarray(np.mean([fill((*seed, 1 + done)) for done in range(rounds)], axis=0))

        return self._tail(self._in_ensembles(measure, 3))

    def _plan(self, seconds: float, budget: float, periods: int) -> tuple[int, int]:
        """Return the walkers to a bin and the rounds: larger ensembles first, then more rounds."""
        walkers = -_WALKERS_A_DECADE * math.log10(_DEPTH * budget)
        affordable = self._line.periods_in(seconds) / self._ensembles / walkers
        per_bin = affordable / (self._burn_in + 3 * periods)
        per_bin = round(min(max(per_bin, _LEAST_PER_BIN), _MOST_PER_BIN))
        return per_bin, max(round((affordable / per_bin - self._burn_in) / periods), 1)

    def _settled(self, seed: Seed, per_bin: int, budget: float) -> Ensemble:
        start = self._simulation.walkers.clones(WALKERS, seed)
        ensemble = Ensemble.of(start, per_bin, _DEPTH * budget)
        self._wait(ensemble, self._burn_in)
        return ensemble

    def _wait(self, ensemble: Ensemble, periods: int) -> tuple[Floats, Floats]:
        return ensemble.watch(self._line.model, self._rules, self._calm, self._danger, periods)

    def _in_ensembles(self, measure: Callable[[Seed], Floats], kind: int) -> Floats:
        seeds = [(*self._simulation.seed, 3, kind, 1 + number) for number in range(self._ensembles)]
        return np.array(in_parallel(measure, seeds))

    def _tail(self, chances: Floats) -> Tail:
        return Tail(chances, self._line.site.sorter.chutes)
