"""The paper's check: each period's counts predicted from the last, and how well that went."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from policies.chain.moments import predict_chain
from policies.history.logs.periods import Period
from policies.history.validation.following import Step
from policies.line.levels import Levels
from policies.line.prediction import Prediction, predict
from policies.site import Site
from policies.tables.grid import Floats

SERIES = Prediction._fields
# A right model then leaves about 3 counts in 1,000 outside, so a miss means something.
BAND_DEVIATIONS = 3.0
# Counts are whole numbers, so no prediction is sharper than this.
_LEAST_VARIANCE = 0.25


@dataclass(frozen=True)
class Accuracy:
    """How one count was predicted, outside breaks."""

    coverage: float
    """The share of actual values inside the band."""
    bias: float
    """The mean of actual minus predicted, in orders."""
    spread: float
    """The root mean square error in predicted standard deviations: 1 if the band is right."""


@dataclass(frozen=True)
class OneStep:
    """One model's predictions. Each array is indexed [period, series]."""

    actual: Floats
    mean: Floats
    deviation: Floats
    scored: NDArray[np.bool_]

    @property
    def errors(self) -> Floats:
        """Actual minus predicted, in standard deviations."""
        return (self.actual - self.mean) / self.deviation

    def accuracy(self) -> dict[str, Accuracy]:
        """The accuracy of each series; none if no period could be scored."""
        if not self.scored.any():
            return {}
        errors, misses = self.errors[self.scored], (self.actual - self.mean)[self.scored]
        return {
            name: Accuracy(
                coverage=float(np.mean(np.abs(errors[:, column]) <= BAND_DEVIATIONS)),
                bias=float(np.mean(misses[:, column])),
                spread=float(np.sqrt(np.mean(errors[:, column] ** 2))),
            )
            for column, name in enumerate(SERIES)
        }


def by_chain(site: Site, periods: Sequence[Period]) -> OneStep:
    levels = Levels(site)
    predictions = [
        predict_chain(
            site, p.minutes, p.before, levels.exact(*p.before[:2]).means, p.released, p.packers
        )
        for p in periods
    ]
    return _collected(periods, predictions)


def by_line(site: Site, periods: Sequence[Period], steps: Sequence[Step]) -> OneStep:
    predictions = [
        predict(site, p.minutes, p.before, step.means, p.released, p.packers, step.moves)
        for p, step in zip(periods, steps, strict=True)
    ]
    return _collected(periods, predictions)


def _collected(periods: Sequence[Period], predictions: Sequence[Prediction]) -> OneStep:
    moments = np.array(predictions, dtype=float).reshape(-1, len(SERIES), 2)
    actual = [(*period.after, period.after.busy_chutes) for period in periods]
    return OneStep(
        actual=np.array(actual, dtype=float).reshape(-1, len(SERIES)),
        mean=moments[..., 0],
        deviation=np.sqrt(np.maximum(moments[..., 1], _LEAST_VARIANCE)),
        scored=np.array([period.stop is None for period in periods], dtype=bool),
    )
