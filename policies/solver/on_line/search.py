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
from policies.solver.on_line.judging import Judge, Trial
from policies.tables import RateGrid

_SPLITTING_SECONDS, _PLAIN_SECONDS, _GLANCE_SECONDS = 0.025, 0.013, 0.004
"""The work of a trial with splitting, of one without, and of a mere glance."""
_LONG_STEPS, _SHORT_STEPS = (1.2, 0.6), (0.6, 0.35)
"""Of the first generation and of the last."""
_MOST_SIZE_STEPS = 20
"""Only ends a walk that finds no size that fits."""
_CRAMPED = 0.95
"""With less than this share of the chutes it needs, a start shrinks whatever its score says."""
_FINALISTS, _CONTENDING = 3, 0.025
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
        return self.run(candidate.grid(self.line.site), seconds)

    def run(self, grid: RateGrid, seconds: float) -> Simulation:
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

    def best_start(self, starts: Sequence[Candidate], generations: int = 0) -> Candidate:
        """Size the starts, let the leaders climb by glances, and judge them by their real tails."""
        glanced = self.glance(starts)
        # A start that stays below its own level has its ramps in the wrong places.
        placed = [trial for trial in glanced if trial.level >= trial.candidate.level] or glanced
        sized = sorted(in_parallel(self.best_size, placed), key=lambda trial: -trial.score)
        # Starts with one level and headroom would climb the same hill.
        hills: dict[tuple[int, float], Candidate] = {}
        for trial in sized:
            if trial.score > sized[0].score - _CONTENDING:
                hills.setdefault((trial.level, round(trial.candidate.headroom, 1)), trial.candidate)
        leaders = list(hills.values())[:_FINALISTS]
        if generations:
            leaders = [self.branch(2).climb(leader, generations) for leader in leaders]
        if len(leaders) == 1:
            return leaders[0]
        return _best(in_parallel(self.branch(1)._fitted, self.glance(leaders))).candidate

    def climb(self, start: Candidate, generations: int) -> Candidate:
        """Improve on a start by glances and in long steps: quick, but it can be fooled."""
        far = self.far_risks(self.branch(1).glance([start], work=2)[0]) - {STEADY}
        judge = Judge(self.line, self.budgets, self.seed, _PLAIN_SECONDS * self.effort, None, far)
        return self._improved(start, judge, _LONG_STEPS, generations)

    def improve(self, start: Candidate, generations: int) -> Candidate:
        """Improve on a start in short steps, by splitting if the steady risk may bind."""
        judge = self._judge(self.branch(1).glance([start], work=2)[0])
        # Cheaper trials buy more of them.
        generations = round(generations * _SPLITTING_SECONDS * self.effort / judge.seconds)
        return self._improved(start, judge, _SHORT_STEPS, generations)

    def _improved(
        self, start: Candidate, judge: Judge, steps: tuple[float, float], generations: int
    ) -> Candidate:
        sizes = np.geomspace(*steps, generations).tolist()
        return improved(start, judge, start.noise(self.line.site), sizes)

    def _room(self, trial: Trial) -> float:
        return self.line.site.sorter.chutes / max(*trial.chutes_needed.values(), 1)

    def _to_fit(self, trial: Trial) -> float:
        """Return the step in size that would use the room, but grow by no more than the noise."""
        return min(math.log(self._room(trial)), trial.candidate.noise(self.line.site))

    def best_size(self, start: Trial) -> Trial:
        """Step down in size, or else up, for as long as that scores better, and then by less."""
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
        return _best([best, at(-step / 2), at(step / 2), at(self._to_fit(best))])

    def _judge(self, like: Trial) -> Judge:
        far, seconds, danger = self.far_risks(like), _PLAIN_SECONDS, None
        if STEADY not in far:
            budget = self.budgets.in_steady_running(self.line)
            seconds, danger = (
                _SPLITTING_SECONDS,
                learn_danger(self.simulate(like.candidate, 0), budget),
            )
        skipped = far - {STEADY}
        return Judge(self.line, self.budgets, self.seed, seconds * self.effort, danger, skipped)

    def _fitted(self, glanced: Trial) -> Trial:
        """Judge a start closely, and again at the size that just fits the sorter."""
        judge = self._judge(glanced)
        # Only a few finalists get this look, and one is dropped for good, so it can be long.
        judge = replace(judge, seconds=5 * judge.seconds)
        trial = judge([glanced.candidate])[0]
        return _best([trial, *judge([trial.candidate.scaled(math.exp(self._to_fit(trial)))])])


def _best(trials: Sequence[Trial]) -> Trial:
    return max(trials, key=lambda trial: trial.score)
