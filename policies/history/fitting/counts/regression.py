"""Mean times by group from what one stage shows at each step, apart from chance and the wander.

To first order in the logarithms b of the groups' means, the observations are

    y = R·S·b + N·c + P·x + e

S shares each step's orders out among the groups, and R is the response to their mean time. N holds
the effects c that are of no interest, x is the wandering pace, and e is noise. That is chance,
whose covariance is known but for a factor, and errors of reading. As in `spells.py`, generalised
least squares gives the means, and the restricted likelihood judges a wander.

A slow spell raises the load, and a controller answers it, so S and R depend on earlier errors.
Plain least squares would find congestion in that. This likelihood does not, since it amounts to
predicting each observation from those before it.

Every effect has a standard normal prior. For a logarithm that says next to nothing, but it keeps a
group that the history hardly shows from running wild.

Blocks of about a day are taken as independent, so the work grows in proportion to the history.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from policies.history.fitting.spells import FittedMean, Wander
from policies.history.logs.orders import Ints
from policies.tables.grid import Floats

# Many memories of the pace long, and still factorised in a fraction of a millisecond.
_BLOCK_ROWS = 150
# Keeps the equations solvable where a group or a kind of noise leaves no trace.
_TINY = 1e-6


@dataclass(frozen=True)
class Block:
    """Some successive observations. Two-dimensional arrays are indexed [observation, step]."""

    steps: slice
    """Those that bear on them."""
    minutes: Floats
    """When each of those steps ended."""
    observed: Floats
    response: Floats
    nuisance: Floats
    """[observation, effect], in units of each effect's prior standard deviation."""
    pace: Floats
    chance: Floats
    """The covariance of the observations."""


class Noise(NamedTuple):
    dispersion: float
    """The factor on the covariance of chance."""
    misreading: float
    """The variance of each observation's own error."""


class Solution(NamedTuple):
    logs: Floats
    covariance: Floats
    nuisance: Floats
    squares: float
    """The weighted sum of squares that is left."""

    def estimates(self, unit: float) -> list[FittedMean]:
        """Return each group's mean and interval, given the time whose logarithm is taken as 0."""
        means = unit * np.exp(self.logs)
        return list(map(FittedMean.of, means, means * np.sqrt(np.diag(self.covariance))))


@dataclass(frozen=True)
class Products:
    """The weighted products of the columns: the nuisance, then the groups, then the observed."""

    matrix: Floats
    nuisances: int

    def solve(self, groups: Sequence[int] | None = None) -> Solution:
        """Fit all the groups, or only these."""
        first, last = self.nuisances, len(self.matrix) - 1
        kept = [*range(first), *(range(first, last) if groups is None else np.add(groups, first))]
        covariance, cross = np.linalg.inv(self.matrix[np.ix_(kept, kept)]), self.matrix[kept, last]
        effects = covariance @ cross
        squares = float(self.matrix[last, last] - effects @ cross)
        return Solution(effects[first:], covariance[first:, first:], effects[:first], squares)

    def gains(self, groups: Sequence[int]) -> Floats:
        """Return by how much each group would lower the squares, if it were added to these."""
        kept = [*range(self.nuisances), *np.add(groups, self.nuisances)]
        cross = self.matrix[kept]
        left = self.matrix - cross.T @ np.linalg.solve(cross[:, kept], cross)
        gains: Floats = left[-1] ** 2 / np.maximum(np.diag(left), _TINY)
        return gains[self.nuisances : -1]


class Regression:
    """One stage's blocks, with `shares` of each step's orders by [step, group]."""

    def __init__(self, blocks: Sequence[Block], shares: Floats, noise: Noise) -> None:
        self._blocks, self.shares, self._noise = blocks, shares, noise
        self._columns = [
            np.column_stack([block.nuisance, block.response @ shares[block.steps], block.observed])
            for block in blocks
        ]
        self._memory = np.nan
        self._wandering: list[Floats] = []

    def regrouped(self, shares: Floats) -> "Regression":
        return Regression(self._blocks, shares, self._noise)

    def deviance(self, wander: Wander) -> float:
        """Return minus twice the restricted log-likelihood of this wander, but for a constant."""
        price, products = self._weighted(wander)
        _, effects = np.linalg.slogdet(products.matrix[:-1, :-1])
        return float(price + effects + products.solve().squares)

    def products(self, wander: Wander) -> Products:
        return self._weighted(wander)[1]

    def likeliest_noise(self, wander: Wander, least: Noise) -> Noise:
        """Return the sizes of chance and of misreading after a step of Fisher's scoring method."""
        solution = self.products(wander).solve()
        effects = np.concatenate([-solution.nuisance, -solution.logs, [1.0]])
        score, information = np.zeros(2), _TINY * np.eye(2)
        for block, columns, covariance in self._covariances(wander):
            precision = np.linalg.inv(covariance)
            errors = precision @ columns @ effects
            parts = np.array([precision @ block.chance, precision])
            score += [errors @ block.chance @ errors, errors @ errors] - np.einsum("kii->k", parts)
            information += np.einsum("kij,lji->kl", parts, parts)
        # The step is a least-squares problem, which keeps it within the bounds.
        root = cholesky(information)
        wanted = root @ np.subtract(self._noise, least) + np.linalg.solve(root.T, score)
        return Noise(*(least + nnls(root, wanted)[0]))

    def _covariances(self, wander: Wander) -> Iterator[tuple[Block, Floats, Floats]]:
        """Yield each block with its columns and the covariance of its observations."""
        if wander.memory_minutes != self._memory:
            self._memory = wander.memory_minutes
            self._wandering = [wandering(b.pace, b.minutes, self._memory) for b in self._blocks]
        for block, columns, pace in zip(self._blocks, self._columns, self._wandering, strict=True):
            covariance = self._noise.dispersion * block.chance + wander.sd**2 * pace
            yield block, columns, covariance + self._noise.misreading * np.eye(len(columns))

    def _weighted(self, wander: Wander) -> tuple[float, Products]:
        """Return the logarithm of the covariance's determinant, and the columns' products."""
        price, matrix = 0.0, np.eye(self._columns[0].shape[1])
        for _, columns, covariance in self._covariances(wander):
            factor = cholesky(covariance, lower=True, check_finite=False)
            whitened = solve_triangular(factor, columns, lower=True, check_finite=False)
            price += 2 * np.log(np.diag(factor)).sum()
            matrix += whitened.T @ whitened
        return price, Products(matrix, self._blocks[0].nuisance.shape[1])


@dataclass(frozen=True)
class StageFit:
    """A stage's regression, made linear about its solution, and its likeliest wander."""

    regression: Regression
    solution: Solution
    spells: Regression
    """With finer groups, so that a level too slight to be kept does not pass for a wander."""
    wander: Wander
    times: Floats
    """When each step began, as the history tells the time."""


def in_blocks(rows: Ints) -> list[Ints]:
    """Cut the observations into blocks of equal length."""
    return np.array_split(rows, ceil(len(rows) / _BLOCK_ROWS))


def wandering(effect: Floats, minutes: Floats, memory_minutes: float) -> Floats:
    """Return the covariance that is due to an autoregression of unit spread with this `effect`."""
    correlation = np.exp(np.abs(minutes - minutes[:, None]) / -memory_minutes)
    covariance: Floats = effect @ correlation @ effect.T
    return covariance
