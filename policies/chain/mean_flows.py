"""The chain's mean flows, which the simulator, the solver and the bounds share."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtr, pdtrc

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


def mean_packed(complete_chutes: ArrayLike, packers: float, orders_per_packer: float) -> Floats:
    """Return E min(Z, Poisson(min(w, Z)·δ / E[C])) for whole values of Z."""
    z = np.asarray(complete_chutes, dtype=float)
    mean = np.minimum(z, packers) * orders_per_packer
    # k·P(k) = mean·P(k − 1), so the part of the mean up to Z is a value of the distribution.
    up_to_z = mean * pdtr(np.maximum(z - 1, 0), mean)
    return np.asarray(up_to_z + z * pdtrc(z, mean))
