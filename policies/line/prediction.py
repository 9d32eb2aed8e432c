"""The counts one period ahead, with their variances."""

from typing import NamedTuple

from policies.line.levels import Means
from policies.line.packing import queue_after
from policies.line.stocks import Stocks
from policies.line.wander import mean_pace_sd
from policies.site import Site

# A real line's shapes may differ from the model's, so a flow's departure from the steady one is
# only this exact.
_ERROR_OF_SHAPE = 0.5


class Estimate(NamedTuple):
    mean: float
    variance: float

    @classmethod
    def binomial(cls, mean: float, trials: float) -> "Estimate":
        return cls(mean, max(0.0, mean * (1 - mean / trials)) if trials > 0 else 0.0)

    @classmethod
    def balance(cls, stock: float, inflow: "Estimate", outflow: "Estimate") -> "Estimate":
        return cls(stock + inflow.mean - outflow.mean, inflow.variance + outflow.variance)


class Prediction(NamedTuple):
    in_transit: Estimate
    incomplete_chutes: Estimate
    complete_chutes: Estimate
    busy_chutes: Estimate


def predict(
    site: Site,
    minutes: float,
    stocks: Stocks,
    means: Means,
    released: Estimate,
    packers: float,
    moves: tuple[float, float],
) -> Prediction:
    """The moments around `MeanLine.moves`. `released` has no variance if it was counted."""
    x, y, z = stocks
    pace_sd = mean_pace_sd(site.variation, minutes)
    opened = _leaving(moves[0], x + released.mean, x * minutes / means.time_to_chute, pace_sd)
    completed = _leaving(moves[1], y + opened.mean, y * minutes / means.dwell, pace_sd)
    # An order that opens and completes within the period passes its chance on from Y to Z.
    at_once = max(site.orders.totes.get(1, 0), 1 - means.dwell / minutes)
    staying = opened._replace(variance=(1 - at_once) ** 2 * opened.variance)
    incomplete = Estimate.balance(y, staying, completed)
    y_with_completed = at_once * (1 - at_once) * opened.variance - completed.variance
    completed = completed._replace(variance=completed.variance + at_once**2 * opened.variance)
    queue = queue_after(site, minutes, z, packers, *completed)
    slower = (
        queue_after(site, minutes / (1 + pace_sd), z, packers, *completed) if pace_sd else queue
    )
    complete = Estimate(queue.mean, queue.variance + (slower.mean - queue.mean) ** 2)
    # An order that completes leaves Y for Z, so their errors partly cancel in the sum.
    kept_in_z = queue.covariance_with_arrivals / completed.variance if completed.variance else 0.0
    busy_variance = incomplete.variance + complete.variance + 2 * y_with_completed * kept_in_z
    return Prediction(
        Estimate.balance(x, released, opened),
        incomplete,
        complete,
        Estimate(incomplete.mean + complete.mean, max(busy_variance, opened.variance)),
    )


def _leaving(mean: float, present: float, if_steady: float, pace_sd: float) -> Estimate:
    chance = Estimate.binomial(mean, present).variance
    return Estimate(
        mean, chance + (_ERROR_OF_SHAPE * (mean - if_steady)) ** 2 + (pace_sd * mean) ** 2
    )
