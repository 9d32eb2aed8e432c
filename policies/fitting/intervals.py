"""Means by group, with intervals that allow for orders close in time being alike.

A value is its group's mean m times (1 + u + e), where u is shared by all orders in one block of
time and e is the order's own. With n(b) of a group's N orders in block b,

    Var(mean) / m² = Var(e) / N + Var(u) · Σ n(b)² / N²

Var(u) comes from an analysis of variance over all groups together, so a group seen in one block
alone still gets a fair interval. Blocks of several lengths are tried and the widest interval kept.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from policies.fitting.orders import Floats, Ints

_BLOCK_MINUTES = 60
_MOST_BLOCKS = 1000
_LONGER_BLOCKS = (3, 8, 24)
_LEAST_FREEDOM = 4


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return self.high - self.mean


@dataclass(frozen=True)
class Tally:
    """The count, sum and sum of squares of some values, indexed [moment, block, group]."""

    moments: Floats

    @classmethod
    def of(cls, values: Floats, minutes: Floats, groups: Ints, group_count: int) -> Self:
        """Tally values by the working minute at which each arose and by its group."""
        length = max(_BLOCK_MINUTES, float(np.ptp(minutes)) / _MOST_BLOCKS)
        blocks = ((minutes - minutes.min()) / length).astype(np.int64)
        cells, size = blocks * group_count + groups, (blocks.max() + 1) * group_count
        moments = [np.bincount(cells, values**power, size) for power in range(3)]
        return cls(np.reshape(moments, (3, -1, group_count)))

    def joined(self, firsts: list[int]) -> Self:
        """Return the tally of runs of neighbouring groups, given the first group of each run."""
        return type(self)(np.add.reduceat(self.moments, firsts, axis=2))

    def means(self) -> Floats:
        """Return each group's mean."""
        count, total, _ = self.moments.sum(axis=1)
        means: Floats = total / count
        return means

    def margins(self) -> Floats:
        """Return the half-width of each group's 95% interval."""
        blocks = self.moments.shape[1]
        margins = [self._margins(self.moments)]
        for length in _LONGER_BLOCKS:
            longer = np.add.reduceat(self.moments, np.arange(0, blocks, length), axis=1)
            if _freedom(longer[0]) >= _LEAST_FREEDOM:
                margins.append(self._margins(longer))
        widest: Floats = np.max(margins, axis=0)
        return widest

    def estimates(self) -> list[Estimate]:
        """Return each group's mean and interval."""
        return [
            Estimate(float(mean), float(mean - margin), float(mean + margin))
            for mean, margin in zip(self.means(), self.margins(), strict=True)
        ]

    def _margins(self, moments: Floats) -> Floats:
        counts, totals, squares = moments
        count, means = counts.sum(axis=0), np.maximum(self.means(), 1e-9)
        own = np.maximum(squares.sum(axis=0) / count / means**2 - 1, 0)
        crowding = (counts**2).sum(axis=0) / count**2
        freedom, shared = _freedom(counts), 0.0
        if freedom:
            between = ((totals / means - counts) ** 2 / np.maximum(counts, 1)).sum()
            by_chance = own @ (np.count_nonzero(counts, axis=0) - 1)
            shared = max(0.0, (between - by_chance) / (count @ (1 - crowding)))
        quantile = stdtrit(max(freedom, 1), 0.975)
        margins: Floats = quantile * means * np.sqrt(own / count + shared * crowding)
        return margins


def estimate_mean(values: Floats, minutes: Floats) -> Estimate:
    """Return the mean of one group of values, given the working minute at which each arose."""
    return Tally.of(values, minutes, np.zeros(len(values), np.int64), 1).estimates()[0]


def _freedom(counts: Floats) -> int:
    return int(np.count_nonzero(counts)) - len(counts[0])
