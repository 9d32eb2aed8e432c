"""The counts one period ahead, with variances: by the paper's chain, and for a continuous line.

The chain lets an order move at most one stage a period, so an order stays δ/(1 − e^(−δ/m)) minutes,
about m + δ/2, in a stage of mean m, and a whole period in a complete chute. Against a continuous
line it therefore predicts too few moves and too many busy chutes. The continuous prediction lets
orders move at any time, and takes from a `Shadow` how far along they are.
"""

from math import expm1
from typing import NamedTuple

from policies.line.stocks import Stocks
from policies.prediction.means import Means
from policies.prediction.packing import capped_poisson, queue_after
from policies.prediction.shadow import Shadow
from policies.site import Site

# The shadow's shape is an estimate, so its departure from the steady flow is only this exact.
_ERROR_OF_SHADOW = 0.3


class Estimate(NamedTuple):
    mean: float
    variance: float


class Prediction(NamedTuple):
    in_transit: Estimate
    incomplete_chutes: Estimate
    complete_chutes: Estimate
    busy_chutes: Estimate


def chain_stay(mean: float, period: float) -> float:
    """The mean minutes for which the chain holds an order in a stage of this mean."""
    return -period / expm1(-period / mean)


def predict_chain(
    site: Site, minutes: float, stocks: Stocks, means: Means, released: Estimate, packers: float
) -> Prediction:
    """The chain's exact moments. `released` has no variance if it was counted."""
    x, y, z = stocks
    opened = _binomial(x * minutes / chain_stay(means.time_to_chute, minutes), x)
    completed = _binomial(y * minutes / chain_stay(means.dwell, minutes), y)
    effort = min(packers, z) * minutes / site.packing.minutes_per_order
    packed = Estimate(*capped_poisson(round(z), effort))
    return Prediction(
        _balance(x, released, opened),
        _balance(y, opened, completed),
        _balance(z, completed, packed),
        _balance(y + z, opened, packed),
    )


def predict_continuous(
    site: Site,
    minutes: float,
    stocks: Stocks,
    means: Means,
    released: Estimate,
    packers: float,
    shadow: Shadow,
) -> Prediction:
    """The moments on a line whose orders are as far along as those of `shadow`."""
    x, y, z = stocks
    after = shadow.holding(stocks).advanced(minutes, means, released.mean)
    opened = _leaving(x + released.mean, after.in_transit, x * minutes / means.time_to_chute)
    completed = _leaving(y + opened.mean, after.incomplete_chutes, y * minutes / means.dwell)
    incomplete = _balance(y, opened, completed)
    queue = queue_after(site, minutes, z, packers, *completed)
    # An order that completes leaves Y for Z, so their errors partly cancel in the sum.
    busy_variance = incomplete.variance + queue.variance - 2 * queue.covariance_with_arrivals
    return Prediction(
        _balance(x, released, opened),
        incomplete,
        Estimate(queue.mean, queue.variance),
        Estimate(incomplete.mean + queue.mean, max(busy_variance, opened.variance)),
    )


def _leaving(present: float, staying: float, if_steady: float) -> Estimate:
    mean, variance = _binomial(min(max(present - staying, 0.0), present), present)
    return Estimate(mean, variance + (_ERROR_OF_SHADOW * (mean - if_steady)) ** 2)


def _binomial(mean: float, trials: float) -> Estimate:
    return Estimate(mean, max(0.0, mean * (1 - mean / trials)) if trials > 0 else 0.0)


def _balance(stock: float, inflow: Estimate, outflow: Estimate) -> Estimate:
    return Estimate(stock + inflow.mean - outflow.mean, inflow.variance + outflow.variance)
