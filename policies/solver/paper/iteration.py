"""One of the paper's dynamic programs, solved by approximate policy iteration.

A policy's discounted releases r and discounted gridlock c are estimated by Robbins-Monro updates,
one simulated step a state, with step size a / (b + s) in sweep s:

    r(i) += step · (λ(i) + α·r(next) − r(i))
    c(i) += step · (1{i is gridlock} + α·c(next) − c(i))

The policy is improved by choosing, among evenly spaced rates, the one with the most
λ + α·mean V(next) over simulated steps, where V = r − θ·c. All rates share their random numbers,
so that noise hardly decides between them. Each loop ends at its cap or when little changes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtr

from policies.chain.period import Dynamics, Walkers, dynamics_of, step
from policies.chain.release_rules import Conwip, Lookup, compile_rule
from policies.chain.sampling import stream
from policies.compiled import in_parallel, inline_kernel, kernel
from policies.solver.paper.coarse_grid import Grid
from policies.solver.paper.settings import DISCOUNT, PaperSize
from policies.tables.grid import Floats

Numbers = NDArray[np.int32]

_STEP_A = _STEP_B = 100.0  # a·(1 − α) must be well over 1 for old values to be forgotten
_SWEEPS_A_TASK, _TASKS = 25, 4  # fixed, so that no result depends on the number of threads
_STATES_A_TASK = 1024  # likewise
_SMALL_CHANGE = 0.002  # of the mean value: a tenth of the Bellman error that the paper accepts


@dataclass(frozen=True)
class Solution:
    """A policy, and its r and c, for every state of the grid. Releases are orders a period."""

    releases: Floats
    released: Floats
    gridlock: Floats

    def value(self, price: float) -> Floats:
        return self.released - price * self.gridlock


class PaperProgram:
    """The chain for one packer count, snapped to a grid."""

    def __init__(self, grid: Grid, packers: int, size: PaperSize, seed: np.random.SeedSequence):
        site = grid.site
        self._grid, self._size, self._seeds = grid, size, seed
        self._hours = site.control.period_minutes / 60
        self._dynamics = dynamics_of(site, packers)
        self._choices = np.linspace(0, site.control.max_orders_per_hour * self._hours, size.rates)
        self._arrivals = _poisson_quantiles(self._choices, size.samples)

    def constant(self, orders_per_hour: float) -> Solution:
        """Return the evaluated policy that releases at one rate wherever it may."""
        nothing = np.zeros(len(self._grid.may_release))
        releases = self._grid.may_release * orders_per_hour * self._hours
        return self._evaluate(releases, Solution(nothing, nothing, nothing), price=0.0)

    def solve(self, price: float, solution: Solution) -> Solution:
        """Improve on `solution` when a period of gridlock costs `price` orders."""
        for _ in range(self._size.improvements):
            before = solution
            releases = self._choices[self._returns(before.value(price)).argmax(axis=1)]
            solution = self._evaluate(releases * self._grid.may_release, before, price)
            if _settled(before.value(price), solution.value(price)):
                break
        return solution

    def bellman_error(self, price: float, solution: Solution) -> float:
        """Return the mean size of the Bellman residual, as a share of the mean value."""
        value = solution.value(price)
        returns = self._returns(value)
        best = np.where(self._grid.may_release, returns.max(axis=1), returns[:, 0])
        residual = best - price * self._grid.gridlocked - value
        return float(np.abs(residual).mean() / np.abs(value).mean())

    def _evaluate(self, releases: Floats, start: Solution, price: float) -> Solution:
        grid = self._grid
        lookup = compile_rule(grid.site, grid.rate_grid(releases / self._hours))
        solution = Solution(releases, start.released.copy(), start.gridlock.copy())
        rewards = releases, grid.gridlocked, solution.released, solution.gridlock

        def draw(seed: np.random.SeedSequence) -> Numbers:
            chain = self._dynamics, lookup, grid.states, grid.offsets
            return _successors(*chain, _SWEEPS_A_TASK, stream(seed))

        for done in range(0, self._size.sweeps, _TASKS * _SWEEPS_A_TASK):
            before = solution.value(price)
            # Where a state steps to does not depend on the values, so all cores can draw ahead.
            _update(*rewards, np.concatenate(in_parallel(draw, self._seeds.spawn(_TASKS))), done)
            if _settled(before, solution.value(price)):
                break
        return solution

    def _returns(self, value: Floats) -> Floats:
        """Return λ + α·mean V(next), by state and rate."""
        grid = self._grid
        lookup = compile_rule(grid.site, Conwip(0.0))
        pieces = np.array_split(grid.states, 1 + len(value) // _STATES_A_TASK, axis=1)

        def run(task: tuple[Walkers, np.random.SeedSequence]) -> Floats:
            states, seed = task
            chain = self._dynamics, lookup, states.copy(), grid.offsets
            return _mean_next_values(*chain, value, self._arrivals, stream(seed))

        tasks = zip(pieces, self._seeds.spawn(len(pieces)), strict=True)
        return np.asarray(self._choices + DISCOUNT * np.concatenate(in_parallel(run, tasks)))


def _settled(before: Floats, after: Floats) -> bool:
    return bool(np.abs(after - before).max() <= _SMALL_CHANGE * np.abs(after).mean())


def _poisson_quantiles(means: Floats, samples: int) -> Numbers:
    """Return stratified Poisson draws, by sample and mean."""
    counts = np.arange(means[-1] + 10 * np.sqrt(means[-1]) + 10)
    chances = (np.arange(samples) + 0.5) / samples
    draws = [np.searchsorted(pdtr(counts, mean), chances) for mean in means]
    return np.ascontiguousarray(np.transpose(draws), dtype=np.int32)


@inline_kernel
def _offset(offsets: Numbers, axis: int, count: int) -> int:
    return int(offsets[axis, min(count, offsets.shape[1] - 1)])


@kernel
def _successors(
    dynamics: Dynamics,
    lookup: Lookup,
    states: Walkers,
    offsets: Numbers,
    sweeps: int,
    noise: NDArray[np.uint64],
) -> Numbers:
    """Return the number of the state that each state steps to, in each sweep."""
    successors, unused = np.zeros((sweeps, states.shape[1]), np.int32), np.empty(states.shape[1])
    for sweep in range(sweeps):
        counts = states.copy()
        step(dynamics, lookup, counts, unused, noise)
        for axis in range(3):
            for i in range(states.shape[1]):
                successors[sweep, i] += _offset(offsets, axis, counts[axis, i])
    return successors


@kernel
def _update(
    releases: Floats,
    gridlocked: NDArray[np.bool_],
    released: Floats,
    gridlock: Floats,
    successors: Numbers,
    sweeps_done: int,
) -> None:
    for sweep in range(len(successors)):
        size = _STEP_A / (_STEP_B + sweeps_done + sweep)
        for i in range(len(releases)):
            after = successors[sweep, i]
            released[i] += size * (releases[i] + DISCOUNT * released[after] - released[i])
            gridlock[i] += size * (gridlocked[i] + DISCOUNT * gridlock[after] - gridlock[i])


@kernel
def _mean_next_values(
    dynamics: Dynamics,
    no_release: Lookup,
    states: Walkers,
    offsets: Numbers,
    value: Floats,
    arrivals: Numbers,
    noise: NDArray[np.uint64],
) -> Floats:
    """A release only adds to X, so one step without it serves every rate."""
    samples, rates = arrivals.shape
    means, unused = np.zeros((states.shape[1], rates)), np.empty(states.shape[1])
    for sample in range(samples):
        counts = states.copy()
        step(dynamics, no_release, counts, unused, noise)
        for i in range(states.shape[1]):
            row = _offset(offsets, 1, counts[1, i]) + _offset(offsets, 2, counts[2, i])
            for rate in range(rates):
                after = row + _offset(offsets, 0, counts[0, i] + arrivals[sample, rate])
                means[i, rate] += value[after] / samples
    return means
