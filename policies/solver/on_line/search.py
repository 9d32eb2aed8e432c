"""The search for the best candidate from some starts, on one line and within its budgets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from policies.compiled import in_parallel
from policies.line.simulator.certification import STEADY, Budgets
from policies.line.simulator.pilot import learn_danger
from policies.line.simulator.runs import Line, Simulation
from policies.line.simulator.walkers import Seed
from policies.solver.on_line.candidates import Candidate
from policies.solver.on_line.improvement import improved
from policies.solver.on_line.trials import Judge, Trial

_TRIAL_SECONDS, _GLANCE_SECONDS = 0.025, 0.004
_SIZES = (-4, -2, -1, 0, 1)
"""In units of noise, against flows that leave little room for it."""
_FINALISTS = 4
_FAR_FROM_BINDING = 3.0
"""In units of noise. No step of the search brings such a risk to its budget."""


@dataclass(frozen=True)
class Search:
    """`effort` scales the work of each trial."""

    line: Line
    budgets: Budgets
    seed: Seed
    effort: float = 1.0

    def branch(self, number: int) -> "Search":
        """Return the same search with seeds of its own."""
        return replace(self, seed=(*self.seed, number))

    def simulate(self, candidate: Candidate, seconds: float) -> Simulation:
        grid = candidate.grid(self.line.site)
        return Simulation(self.line, grid, self.seed, seconds, pushed=self.budgets.recovers)

    def throughput(self, candidate: Candidate, seconds: float) -> float:
        return self.simulate(candidate, seconds).throughput[0]

    def glance(self, candidates: Sequence[Candidate], work: float = 1.0) -> list[Trial]:
        return Judge(self.line, self.budgets, self.seed, work * _GLANCE_SECONDS)(candidates)

    def best_start(self, starts: Sequence[Candidate], sizes: Sequence[float] = _SIZES) -> Candidate:
        """Find each start's size at a glance, and judge the few that lead by their real tails."""
        site = self.line.site
        sized = [
            _best(self.glance([start.scaled(math.exp(size * start.noise(site))) for size in sizes]))
            for start in starts
        ]
        leaders = sorted(sized, key=lambda trial: -trial.score)[:_FINALISTS]
        if len(leaders) == 1:
            return leaders[0].candidate
        return _best(in_parallel(self.branch(1)._fitted, leaders)).candidate

    def improve(
        self,
        start: Candidate,
        steps: tuple[float, float],
        generations: int,
        *,
        glancing: bool = False,
    ) -> Candidate:
        """Improve on a start, with steps that shrink from the first of `steps` to the second."""
        noise, chutes = start.noise(self.line.site), self.line.site.sorter.chutes
        glanced = self.branch(1).glance([start], work=4)[0].chutes_needed
        far = chutes * (1 - _FAR_FROM_BINDING * noise)
        skipped = {n: -math.inf for n, needed in glanced.items() if needed < far and n != STEADY}
        if glancing:
            judge = Judge(self.line, self.budgets, self.seed, _GLANCE_SECONDS, None, skipped)
        else:
            judge = self._judge(start, skipped)
        return improved(start, judge, noise, np.geomspace(*steps, generations).tolist())

    def _judge(self, like: Candidate, corrections: Mapping[str, float]) -> Judge:
        danger = learn_danger(self.simulate(like, 0), self.budgets.in_steady_running(self.line))
        seconds = _TRIAL_SECONDS * self.effort
        return Judge(self.line, self.budgets, self.seed, seconds, danger, corrections)

    def _fitted(self, glanced: Trial) -> Trial:
        """Judge a start closely, at the size at which it fits the sorter if it does not as it is."""
        judge = self._judge(glanced.candidate, {})
        judge = replace(judge, seconds=3 * judge.seconds)
        trial = judge([glanced.candidate])[0]
        share = self.line.site.sorter.chutes / max(trial.chutes_needed.values())
        return _best([trial, *judge([trial.candidate.scaled(share)] if share < 1 else [])])


def _best(trials: Sequence[Trial]) -> Trial:
    return max(trials, key=lambda trial: trial.score)
