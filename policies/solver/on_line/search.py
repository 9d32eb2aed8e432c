"""The search for the best candidate from some starts, on one line and within its budgets."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from policies.compiled import in_parallel
from policies.line.simulator.budgets import STEADY, Budgets
from policies.line.simulator.pilot import learn_danger
from policies.line.simulator.runs import Line, Simulation
from policies.line.simulator.walkers import Seed
from policies.solver.on_line.candidates import Candidate
from policies.solver.on_line.improvement import improved
from policies.solver.on_line.trials import Judge, Trial

_TRIAL_SECONDS, _SPARE_TRIAL_SECONDS, _GLANCE_SECONDS = 0.025, 0.014, 0.004
"""With splitting; where steady running has chutes to spare, and needs none; and at a glance."""
_MOST_SIZE_STEPS = 20
_CRAMPED = 0.95
"""With less than this share of the chutes it needs, a start shrinks whatever its score says."""
_FINALISTS, _CONTENDING = 4, 0.025
"""At most this many starts, within this share of the best at a glance, get a closer look."""
_FAR_FROM_BINDING = 3.0
"""In units of the line's noise."""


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

    def glance(
        self, candidates: Sequence[Candidate], work: float = 1.0, skipped: Collection[str] = ()
    ) -> list[Trial]:
        judge = Judge(self.line, self.budgets, self.seed, work * _GLANCE_SECONDS, None, skipped)
        return judge(candidates)

    def far_risks(self, trial: Trial) -> set[str]:
        """Return the risks that no nearby candidate brings to their budgets."""
        site = self.line.site
        far = site.sorter.chutes * (1 - _FAR_FROM_BINDING * trial.candidate.noise(site))
        return {name for name, needed in trial.chutes_needed.items() if needed < far}

    def best_start(self, starts: Sequence[Candidate]) -> Candidate:
        """Find each start's size at a glance, and judge the few that lead by their real tails."""
        glanced = self.glance(starts)
        # A start that stays below its own level has its ramps in the wrong places.
        placed = [trial for trial in glanced if trial.level >= trial.candidate.level] or glanced
        sized = sorted(in_parallel(self.best_size, placed), key=lambda trial: -trial.score)
        leaders = [each for each in sized[:_FINALISTS] if each.score > sized[0].score - _CONTENDING]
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
        judge = self._judge(self.branch(1).glance([start], work=2)[0], glancing=glancing)
        if not glancing:  # Cheaper trials buy more of them.
            generations = round(generations * _TRIAL_SECONDS * self.effort / judge.seconds)
        sizes = np.geomspace(*steps, generations).tolist()
        return improved(start, judge, start.noise(self.line.site), sizes)

    def _room(self, trial: Trial) -> float:
        return self.line.site.sorter.chutes / max(*trial.chutes_needed.values(), 1)

    def best_size(self, start: Trial) -> Trial:
        """Step down in size, or else up, for as long as that scores better, and then by halves."""
        best, step = start, start.candidate.noise(self.line.site)

        def at(move: float) -> Trial:
            skipped = self.far_risks(best) - {STEADY} if move < step else set()
            trial = self.glance([best.candidate.scaled(math.exp(move))], skipped=skipped)[0]
            return replace(trial, chutes_needed=best.chutes_needed | trial.chutes_needed)

        for move in (-step, step):
            for _ in range(_MOST_SIZE_STEPS):
                trial = at(move)
                if trial.score <= best.score and self._room(best) > _CRAMPED:
                    break
                best = trial
            if best is not start:
                break
        return _best([best, at(-step / 2), at(step / 2)])

    def _judge(self, like: Trial, *, glancing: bool = False) -> Judge:
        far = self.far_risks(like)
        seconds, danger = _GLANCE_SECONDS, None
        if not glancing and STEADY in far:
            seconds = _SPARE_TRIAL_SECONDS * self.effort
        elif not glancing:
            budget = self.budgets.in_steady_running(self.line)
            seconds = _TRIAL_SECONDS * self.effort
            danger = learn_danger(self.simulate(like.candidate, 0), budget)
        return Judge(self.line, self.budgets, self.seed, seconds, danger, far - {STEADY})

    def _fitted(self, glanced: Trial) -> Trial:
        """Judge a start closely, and again at the size that fits the sorter if it does not."""
        judge = self._judge(glanced)
        judge = replace(judge, seconds=3 * judge.seconds)
        trial = judge([glanced.candidate])[0]
        share = self._room(trial)
        return _best([trial, *judge([trial.candidate.scaled(share)] if share < 1 else [])])


def _best(trials: Sequence[Trial]) -> Trial:
    return max(trials, key=lambda trial: trial.score)
