"""The chain's mean flows, which the simulator, the solver and the bounds share."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtr, pdtrc

from policies.line.stocks import Stocks
from policies.site import Site
from policies.tables.grid import Floats


def leaving_chances(
    site: Site, conveyor_speed: float = 1.0, dwell_speed: float = 1.0
) -> tuple[Floats, Floats]:
    """Return, by level, the chances that an order opens a chute, and completes it, in a period."""
    period = site.control.period_minutes
    time_to_chute = np.array([level.time_to_chute_minutes for level in site.congestion])
    dwell = np.array([level.chute_dwell_minutes for level in site.congestion])
    opening = -np.expm1(-conveyor_speed * period / time_to_chute)
    return opening, -np.expm1(-dwell_speed * period / dwell)


def packing_periods(site: Site) -> float:
    """Return how long a complete order keeps its chute with no queue: at least a whole period."""
    return max(1, site.packing.minutes_per_order / site.control.period_minutes)


def chain_counts(site: Site, flow: float, level: int) -> Stocks:
    """Return the chain's `steady_counts` for so many orders a period. Its stays are longer."""
    opening, completing = (float(chances[level]) for chances in leaving_chances(site))
    return Stocks(flow / opening, flow / completing, flow * packing_periods(site))


def mean_packed(complete_chutes: ArrayLike, packers: float, orders_per_packer: float) -> Floats:
    """Return E min(Z, Poisson(min(w, Z)·δ / E[C])) for whole values of Z.

    This is the mean of `moments.capped_poisson` for arrays, by scipy, which the daemon must avoid.
    """
    z = np.asarray(complete_chutes, dtype=float)
    mean = np.minimum(z, packers) * orders_per_packer
    # k·P(k) = mean·P(k − 1), so the part of the mean up to Z is a value of the distribution.
    up_to_z = mean * pdtr(np.maximum(z - 1, 0), mean)
    return np.asarray(up_to_z + z * pdtrc(z, mean))
