"""One period of the paper's chain, in means and variances.

The daemon needs it too, so it uses neither numba nor scipy.

The chain lets an order move at most one stage a period, so an order stays δ/(1 − e^(−δ/m)) minutes,
about m + δ/2, in a stage of mean m, and a whole period in a complete chute. Against a continuous
line it therefore predicts too few moves and too many busy chutes.
"""

from functools import lru_cache
from math import exp, expm1, lgamma, log, sqrt

from policies.line.levels import Means
from policies.line.prediction import Estimate, Prediction
from policies.line.stocks import Stocks
from policies.site import Site


def chain_stay(mean: float, period: float) -> float:
    """The mean minutes for which the chain holds an order in a stage of this mean."""
    return -period / expm1(-period / mean)


def predict_chain(
    site: Site, minutes: float, stocks: Stocks, means: Means, released: Estimate, packers: float
) -> Prediction:
    """The chain's exact moments. `released` has no variance if it was counted."""
    x, y, z = stocks
    opened = Estimate.binomial(x * minutes / chain_stay(means.time_to_chute, minutes), x)
    completed = Estimate.binomial(y * minutes / chain_stay(means.dwell, minutes), y)
    effort = min(packers, z) * minutes / site.packing.minutes_per_order
    packed = Estimate(*capped_poisson(round(z), effort))
    return Prediction(
        Estimate.balance(x, released, opened),
        Estimate.balance(y, opened, completed),
        Estimate.balance(z, completed, packed),
        Estimate.balance(y + z, opened, packed),
    )


@lru_cache(maxsize=4096)
def capped_poisson(cap: int, rate: float) -> tuple[float, float]:
    """The mean and variance of min(cap, Poisson(rate)): the chain's packed orders."""
    if rate <= 0:
        return 0.0, 0.0
    # Eight deviations, and eight orders for a small rate, leave out no mass to speak of.
    reach = 8 * sqrt(rate) + 8
    if cap > rate + reach:
        return rate, rate
    short = short_squared = 0.0
    for count in range(max(0, int(rate - reach)), cap):
        chance = exp(count * log(rate) - rate - lgamma(count + 1))
        short += chance * (cap - count)
        short_squared += chance * (cap - count) ** 2
    return cap - short, max(0.0, short_squared - short * short)
