"""How long a held order keeps its chute, beyond the time that its items would have taken.

Holds are spread evenly about their mean, as widely as `orders.held_cv` says. The widest such spread
runs from nothing to twice the mean. A wider one is (p + 1)·uᵖ times the mean for a uniform u, whose
coefficient of variation is p / √(2p + 1). So every hold ends, which keeps the line's memory short.
"""

from math import hypot, sqrt

import numpy as np

from policies.site import Site
from policies.site.line import Variation
from policies.site.orders import Orders
from policies.tables.grid import Floats

_WIDEST_EVEN_CV = 1 / sqrt(3)


def hold_factors(cv: float, count: int) -> Floats:
    """Return so many equally likely lengths of a hold, rising, as shares of their mean."""
    quantiles = (np.arange(count) + 0.5) / count
    if cv <= _WIDEST_EVEN_CV:
        lengths = 1 + cv / _WIDEST_EVEN_CV * (2 * quantiles - 1)
    else:
        lengths = quantiles ** _power(cv)
    return np.asarray(lengths / lengths.mean())


def longest_hold(orders: Orders) -> float:
    """Return the minutes of the longest hold, or 0 at a site that has none."""
    cv = orders.held_cv
    factor = 1 + (cv / _WIDEST_EVEN_CV if cv <= _WIDEST_EVEN_CV else _power(cv))
    return factor * orders.held_minutes if orders.held_share else 0.0


def hold_variance(orders: Orders) -> float:
    """Return what holds add to the variance of an order's dwell."""
    squares = orders.held_share * orders.held_minutes**2 * (1 + orders.held_cv**2)
    return squares - orders.dwell_from_holds**2


def wander_of_dwell(site: Site, dwell_minutes: float, incomplete_chutes: float) -> Variation:
    """Return the wander that the incomplete chutes show, with that of the orders held among them.

    Their number is Poisson, and changes as slowly as a hold is long.
    """
    orders, pace = site.orders, site.variation
    if not orders.held_share:
        return pace
    by_holds = sqrt(orders.dwell_from_holds / dwell_minutes / max(incomplete_chutes, 1))
    memory = max(pace.memory_minutes, orders.held_minutes)
    return Variation.model_construct(pace_sd=hypot(pace.pace_sd, by_holds), memory_minutes=memory)


def _power(cv: float) -> float:
    return cv**2 + cv * sqrt(cv**2 + 1)
