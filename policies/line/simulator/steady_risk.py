"""A table's risk in steady running, measured by splitting.

The measure is a *tail*: for every number of busy chutes, the chance of reaching it. Independent
ensembles give one each, and their spread gives the error.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from policies.compiled import in_parallel
from policies.line.simulator.danger import Danger
from policies.line.simulator.rules import rules_of
from policies.line.simulator.runs import WALKERS, Simulation
from policies.line.simulator.splitting import Ensemble
from policies.tables.confidence import upper_bound
from policies.tables.grid import Floats

_ENSEMBLES = 16
"""Their spread gives the error. Fewer would widen the bound, by Student's t."""
_LEAST_PER_BIN, _MOST_PER_BIN = 6, 48
"""With fewer walkers the rare bins die out. Past the most, work goes into more windows."""
_BURN_IN_MEMORIES, _WINDOW_MEMORIES = 2, 2
"""The walkers start steady, so the burn-in need only fill the rare bins. A window outlasts an
episode."""
_DEPTH = 1e-2
"""Walkers are followed down to this share of the budget."""
_BINS_A_DECADE = 2.0
"""About how many bins a tenfold of depth fills. It only plans the work."""
_WORST_ERROR = 0.9
"""A chance that more than one ensemble has found. Its bound is then ten times the estimate."""


@dataclass(frozen=True)
class Tail:
    """[ensemble, m]: the chance of at least m busy chutes."""

    chances: Floats
    chutes: int

    @cached_property
    def estimate(self) -> float:
        """Of gridlock. Zero where it was too rare to reach."""
        return min(float(self.chances[:, self.chutes + 1].mean()), 1.0)

    @cached_property
    def upper(self) -> float:
        """A one-sided 95% bound on the chance of gridlock."""
        return upper_bound(self.chances[:, : self.chutes + 2], _WORST_ERROR)

    def chutes_needed(self, risk: float) -> float:
        """Return the size of sorter, between whole numbers too, that would have this risk."""
        mean = np.maximum(self.chances.mean(axis=0), 1e-300)
        return float(np.interp(-math.log(risk), -np.log(mean), np.arange(len(mean)) - 1))

    def relative_error(self, risk: float) -> float:
        """Return the standard error of a chance of about this size, as a share of it."""
        column = self.chances[:, max(int(self.chutes_needed(risk)), 0)]
        return float(column.std(ddof=1) / column.mean() / math.sqrt(len(column)))


@dataclass(frozen=True)
class SteadyRisk:
    periods: Tail
    """Of one period's peak. Its chance of gridlock is the gridlock risk."""
    windows: Tail
    """Of the peak in `window_hours`, which is long enough to count an episode once."""
    window_hours: float
    seconds: float
    """The work that it took, which has a least amount."""


def steady_risk(
    simulation: Simulation,
    danger: Danger,
    budget: float,
    seconds: float,
    ensembles: int = _ENSEMBLES,
) -> SteadyRisk:
    """Resolve the risk to well below `budget`. More `seconds` of work only tighten the bound."""
    line = simulation.line
    course = line.model, rules_of([simulation.grid]), line.script(), danger
    burn_in = _BURN_IN_MEMORIES * line.memory_periods
    window = _WINDOW_MEMORIES * line.memory_periods
    # More work goes into larger ensembles first, and then into more windows.
    bins = -ensembles * _BINS_A_DECADE * math.log10(_DEPTH * budget)
    periods = line.periods_in(seconds) / bins
    per_bin = round(min(max(periods / (burn_in + 4 * window), _LEAST_PER_BIN), _MOST_PER_BIN))
    windows = max(round((periods / per_bin - burn_in) / window), 1)

    def measure(number: int) -> Floats:
        start = simulation.walkers.clones(WALKERS, (*simulation.seed, 3, per_bin, windows, number))
        ensemble = Ensemble.of(start, per_bin, _DEPTH * budget)
        ensemble.watch(*course, burn_in)
        return np.asarray(
            np.mean([ensemble.watch(*course, window) for _ in range(windows)], axis=0)
        )

    chances = np.array(in_parallel(measure, range(1, ensembles + 1)))
    by_period, by_window = (Tail(chances[:, kind], line.site.sorter.chutes) for kind in range(2))
    work = bins * per_bin * (burn_in + windows * window) / line.periods_in(1)
    return SteadyRisk(by_period, by_window, window * line.period / 60, work)
