"""A quick look at a candidate: what it packs, and how large a sorter it would need.

Candidates that are compared share a seed, so that they meet the same orders and the same wander.

A short run cannot see a risk of one in a million. A *glance* extrapolates the peaks that it does
see along a normal tail, which is enough to find a candidate's rough size. But a search led by
glances finds the tables that fool them, those with a long tail of queues. So given a measure of
danger, the steady risk is measured by a little splitting instead: noisy, but not fooled.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from policies.compiled import in_parallel
from policies.line.simulator.budgets import UPSETS, Budgets
from policies.line.simulator.danger import Danger
from policies.line.simulator.runs import WALKERS, Line, Simulation
from policies.line.simulator.steady_risk import steady_risk
from policies.line.simulator.upsets import Counted
from policies.line.simulator.walkers import Seed
from policies.solver.on_line.candidates import Candidate
from policies.tables.confidence import TOP_FIFTH, TOP_HUNDREDTH

_RUNS_FOR_A_TAIL = 500
"""From this many runs, the top ones show whether the tail is longer than a normal law's."""
_CHUTE_PRICE = 1.8
"""Throughput charged for chutes that a candidate lacks, share for share. It is above what they
would buy, which is little more than 1, so that the best candidate just fits."""
_KINK = 0.25
"""That price sets in over this many units of the line's noise. Were it sharper, the search's steps
would be ranked by their size alone, and favour tables whose size matters least."""
_PLAIN_SHARE = 0.3
"""Of a trial's work, where splitting has the rest."""
START_MARGIN = 3
"""A safe start costs next to nothing by the shape, but much by the size. So the shape must do."""
_UPSET_SHARE = 0.4
"""The work added for each upset."""
_HOLDING, _SWING = 0.01, 0.002
"""Many tables tie on throughput. These prices on work in progress and on the rate's variance pick
the leanest and steadiest, for a few hundredths of a percent."""


@dataclass(frozen=True)
class Trial:
    candidate: Candidate
    orders_per_hour: float
    level: int
    """The congestion level at which the line ran."""
    chutes_needed: dict[str, float]
    """By the name of each risk."""
    score: float


@dataclass(frozen=True)
class Judge:
    """What the trials of one comparison share."""

    line: Line
    budgets: Budgets
    seed: Seed
    seconds: float
    """Of work for each."""
    danger: Danger | None = None
    skipped: Collection[str] = ()
    """Upsets that are too far from their budgets to be worth running."""

    def __call__(self, candidates: Sequence[Candidate]) -> list[Trial]:
        return in_parallel(self._try, candidates)

    def _try(self, candidate: Candidate) -> Trial:
        line, budgets = self.line, self.budgets
        seconds = self.seconds * (_PLAIN_SHARE if self.danger else 1)
        grid = candidate.grid(line.site)
        simulation = Simulation(line, grid, self.seed, seconds, pushed=budgets.recovers)
        needed = {
            name: self._chutes_needed(simulation, name, budget)
            for name, budget in budgets.by_name(line).items()
            if name not in self.skipped
        }
        score = _score(simulation, candidate, max(needed.values()))
        level = line.site.level(*simulation.mean_counts[:2])
        return Trial(candidate, simulation.throughput[0], level, needed, score)

    def _chutes_needed(self, simulation: Simulation, name: str, budget: float) -> float:
        if name in UPSETS:
            line, upset = self.line, UPSETS[name]
            # The first peak is the one that a candidate's shape decides.
            minutes = upset.minutes if upset else line.passage_periods * line.period / 2
            periods = math.ceil(minutes / line.period + line.passage_periods)
            runs = max(round(line.periods_in(_UPSET_SHARE * self.seconds) / periods), WALKERS)
            peaks = simulation.through(upset, runs, periods).peak_busy_chutes
            if upset is None:
                as_steady = self.budgets.gridlock * line.recovery_periods
                budget = min(max(budget / START_MARGIN, as_steady), budget)
            return rare_peak(peaks, budget)
        if self.danger is None:
            return _steady_peak(simulation, budget)
        seconds = self.seconds * (1 - _PLAIN_SHARE)
        risk = steady_risk(simulation, self.danger, budget, seconds, ensembles=1)
        return risk.periods.chutes_needed(budget)


def _score(simulation: Simulation, candidate: Candidate, chutes_needed: float) -> float:
    site = simulation.line.site
    lack, kink = math.log(max(chutes_needed, 1) / site.sorter.chutes), _KINK * candidate.noise(site)
    return (
        math.log(max(simulation.throughput[0], 1e-9))
        - _CHUTE_PRICE * kink * float(np.logaddexp(0, lack / kink))
        - _HOLDING * math.log1p(sum(simulation.mean_counts))
        - _SWING * float(simulation.steady.orders_per_hour.var()) / candidate.flow**2
    )


def rare_peak(peaks: NDArray[np.float32], chance: float) -> float:
    """Guess the peak that a whole run passes with this chance, from [run, period] peaks."""
    by_run = peaks.max(axis=1)
    normal = float(by_run.mean() - by_run.std(ddof=1) * ndtri(chance))
    if len(by_run) < _RUNS_FOR_A_TAIL:
        return normal
    return max(normal, Counted(np.sort(by_run)[::-1], 0).chutes_needed(chance))


def _steady_peak(simulation: Simulation, share: float) -> float:
    peaks = np.sort(simulation.steady.peak_busy_chutes, axis=None)
    high, higher = (peaks[-len(peaks) // part :].mean(dtype=float) for part in (5, 100))
    deviation = (higher - high) / (TOP_HUNDREDTH - TOP_FIFTH)
    return float(higher + deviation * (-ndtri(share) - TOP_HUNDREDTH))
