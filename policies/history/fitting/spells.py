"""Mean times by group, apart from the slow and fast spells that orders close in time share.

An order's time in a stage is its group's mean m times

    1 + (the mean of x over its stay) + c · (its log load less the group's) + e

where x is the wandering pace, a first-order autoregression, and e is the order's own noise. The
slope c keeps a smooth rise with the load from being taken for wander. This is a linear mixed
model. Given the spread and memory of x, generalised least squares gives the means, their
covariance and the course of x; the spread and memory are those of greatest restricted likelihood
(Patterson and Thompson's REML). On a grid of time the precision of x is banded, so the work grows
only in proportion to the log.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize
from scipy.sparse import csr_array

from policies.history.logs.orders import Flags, Ints
from policies.site.calendar import DAY_MINUTES
from policies.site.line import Variation
from policies.tables.grid import Floats

# The pace is taken to hold for a step. That hides 1% of the spread at a memory of two hours.
STEP_MINUTES = 10
# From too little to matter, to far more than a site file allows.
LEAST_SD, MOST_SD = 1e-4, 1.0
# A shorter memory than a step cannot be seen, and a site file allows none longer than a day.
MEMORY_RANGE = (STEP_MINUTES, DAY_MINUTES)
# A few days cannot tell a wide, slow wander from a narrow, quick one. So the memory has a weak
# log-normal prior: within a factor of three of the default two times in three.
_USUAL_MEMORY, _MEMORY_SPREAD = Variation().memory_minutes, 3
# The grid follows this share of the orders to the end of their stay. The rest would widen the band.
_FOLLOWED = 0.995
# Keeps the equations solvable where every time is the same, or zero.
_TINY = 1e-6
# A search for the likeliest wander starts from a mild one, and ends within about 2%.
_FIRST_SD, _TOLERANCE = 0.03, 0.02
_Z_95 = 1.96  # the normal quantile of a two-sided 95% interval


@dataclass(frozen=True)
class FittedMean:
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, mean: float, standard_error: float) -> Self:
        margin = _Z_95 * standard_error
        return cls(float(mean), float(mean - margin), float(mean + margin))

    @property
    def margin(self) -> float:
        return self.high - self.mean


class Wander(NamedTuple):
    """The standard deviation of a pace, and the minutes in which its correlation falls to 1/e."""

    sd: float
    memory_minutes: float


class Wandering(Protocol):
    """A model of one stage that can say how well a wander explains it."""

    def deviance(self, wander: Wander) -> float:
        """Return minus twice the restricted log-likelihood of this wander, but for a constant."""


class Stays:
    """The minutes that each order spent in one stage, and when, on the working clock.

    Orders are gathered by the step in which they set out, which must not depend on how long they
    then took. `waited` is the time from setting out to entering this stage.
    """

    def __init__(self, minutes: Floats, set_out: Floats, waited: Floats | float = 0.0) -> None:
        self.minutes = minutes
        position = (set_out - set_out.min()) / STEP_MINUTES
        self.step: Ints = position.astype(np.int64)
        entered = position - self.step + waited / STEP_MINUTES
        left = entered + minutes / STEP_MINUTES + _TINY
        spent = np.array(
            [
                np.bincount(self.step, np.clip(left - lag, 0, 1) - np.clip(entered - lag, 0, 1))
                for lag in range(1 + int(np.quantile(left, _FOLLOWED)))
            ]
        )
        self.shares: Floats = spent / np.maximum(spent.sum(axis=0), _TINY**2)
        """[lag, step]: the share of a step's orders' time that they spent `lag` steps later."""


@dataclass(frozen=True)
class SpellMeans:
    """Each group's long-run mean, and how far the pace slowed each order."""

    means: Floats
    covariance: Floats
    slowness: Floats

    def estimates(self) -> list[FittedMean]:
        """Return each group's mean and interval."""
        return list(map(FittedMean.of, self.means, np.sqrt(np.diag(self.covariance))))

    def change_errors(self) -> Floats:
        """Return the standard error of the change from each group's mean to the next one's."""
        variances = np.diag(self.covariance)
        errors: Floats = np.sqrt(variances[:-1] + variances[1:] - 2 * np.diag(self.covariance, 1))
        return errors


class Spells:
    """The model of one stage's times, for the `counted` orders in groups numbered from 0."""

    def __init__(
        self,
        stays: Stays,
        groups: Ints | None = None,
        load: Floats | None = None,
        counted: Flags | None = None,
    ) -> None:
        self._stays = stays
        rows = slice(None) if counted is None else counted
        minutes, step = np.maximum(stays.minutes[rows], _TINY), stays.step[rows]
        group = np.zeros(len(step), np.int64) if groups is None else groups[rows]
        sizes, steps = np.bincount(group), stays.shares.shape[1]
        self._plain_means = np.bincount(group, minutes) / sizes
        excess = minutes / self._plain_means[group] - 1
        trend = np.zeros(len(step)) if load is None else np.log1p(np.maximum(load[rows], 0))
        trend -= (np.bincount(group, trend) / sizes)[group]

        # The columns are one for each group, the trend, and last the excess that they explain.
        counts = np.bincount(step * len(sizes) + group, None, steps * len(sizes)).reshape(steps, -1)
        sums = np.column_stack([counts, *(np.bincount(step, v, steps) for v in (trend, excess))])
        products = np.diag(np.append(sizes, [_TINY, _TINY]))
        products[-2:, -2:] += np.array([trend, excess]) @ np.array([trend, excess]).T
        noise = _variance_within(excess, step)
        self._products = products / noise
        self._band, self._cross = _on_the_grid(stays.shares, counts.sum(axis=1), sums, noise)
        # A long log has many groups, of which each step has few.
        self._sparse_cross = csr_array(self._cross.T)

    def deviance(self, wander: Wander) -> float:
        """Return minus twice the restricted log-likelihood of this wander, but for a constant."""
        price, _, products = self._net_of(wander)
        *effects, residual = np.diag(np.linalg.cholesky(products))
        return float(price + 2 * np.log(effects).sum() + residual**2)

    def means(self, wander: Wander | None = None) -> SpellMeans:
        """Return the means under this wander, or under the likeliest."""
        _, paces, products = self._net_of(wander or likeliest([self]))
        covariance = np.linalg.inv(products[:-1, :-1])
        effects = covariance @ products[:-1, -1]
        pace = paces[:, -1] - paces[:, :-1] @ effects
        shares, plain = self._stays.shares, self._plain_means
        met = sum(share * pace[lag : lag + len(share)] for lag, share in enumerate(shares))
        return SpellMeans(
            means=plain * np.exp(effects[:-1]),
            covariance=covariance[:-1, :-1] * np.outer(plain, plain),
            slowness=np.exp(met)[self._stays.step],
        )

    def _net_of(self, wander: Wander) -> tuple[float, Floats, Floats]:
        """Integrate the pace out. Return its price in deviance, the pace that each column alone
        would imply, and what is left of the columns' products."""
        kept = np.exp(-STEP_MINUTES / wander.memory_minutes)
        shock = wander.sd**2 * (1 - kept**2)
        band = self._band.copy()
        band[0] += 1 / shock
        band[0, 1:-1] += kept**2 / shock
        band[1] -= kept / shock
        factor = cholesky_banded(band, lower=True, check_finite=False)
        paces = cho_solve_banded((factor, True), self._cross, check_finite=False)
        price = np.log(shock * factor[0] ** 2).sum() - np.log(1 - kept**2)
        return float(price), paces, self._products - self._sparse_cross @ paces


def misfit(stages: Sequence[Wandering], wander: Wander) -> float:
    """Return the deviance of stages that each wander so, and a price for an unusual memory."""
    unusual = np.log(wander.memory_minutes / _USUAL_MEMORY) / np.log(_MEMORY_SPREAD)
    return sum(stage.deviance(wander) for stage in stages) + float(unusual**2)


def likeliest(stages: Sequence[Wandering]) -> Wander:
    """Return the spread and memory that best explain these stages, each wandering by itself."""
    start = np.log([_FIRST_SD, _USUAL_MEMORY])
    best = minimize(
        lambda logs: misfit(stages, Wander(*np.exp(logs))),
        start,
        method="Nelder-Mead",
        bounds=np.log([(LEAST_SD, MOST_SD), MEMORY_RANGE]),
        options={
            "initial_simplex": start + np.eye(3, 2),
            "xatol": _TOLERANCE,
            "fatol": _TOLERANCE,
        },
    )
    return Wander(*np.exp(best.x).tolist())


def _variance_within(values: Floats, step: Ints) -> float:
    """Return the variance among orders of one step, or of all if no two share a step."""
    counts = np.bincount(step)
    squares = values @ values - (np.bincount(step, values) ** 2 / np.maximum(counts, 1)).sum()
    freedom = len(values) - np.count_nonzero(counts)
    return max(float((squares + values.var()) / (freedom + 1)), _TINY)


def _on_the_grid(shares: Floats, counts: Ints, sums: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return what the orders say of the pace at each step: the lower band of its precision, and
    its products with the columns."""
    lags, steps = shares.shape
    band, cross = np.zeros((lags + 1, steps + lags)), np.zeros((steps + lags, sums.shape[1]))
    for lag, share in enumerate(shares):
        band[: lags - lag, lag : lag + steps] += counts * share * shares[lag:]
        cross[lag : lag + steps] += share[:, None] * sums
    return band / noise, cross / noise
