"""How the complete chutes Z evolve over a period.

Z is a queue with w servers, fed at the rate a during the period. Taking Z as normal closes the
equations for its moments (the Gaussian variance approximation):

    dE[Z]/dt      = a − E[min(w, Z)]/C
    dVar[Z]/dt    = v + c²·E[min(w, Z)]/C − 2·P(Z < w)·Var[Z]/C
    dCov[Z, N]/dt = v − P(Z < w)·Cov[Z, N]/C

N counts the arrivals and v is the rate at which its variance grows. c is the cycle's coefficient
of variation while orders queue, and 1 while they do not, since Z is then Poisson for any cycle.
"""

from math import ceil, erfc, exp, pi, sqrt
from typing import NamedTuple

from policies.site import Site

# Steps of half a cycle keep the sums stable. The cap bounds the time that very short cycles take.
_STEPS_A_CYCLE = 2
_MOST_STEPS = 400


class Queue(NamedTuple):
    """Moments of Z at the end of a period."""

    mean: float
    variance: float
    covariance_with_arrivals: float


def cycle_variability(site: Site) -> float:
    """The packing cycle's squared coefficient of variation; 1, the chain's, if not stated."""
    return 1.0 if site.packing.cycle_cv is None else site.packing.cycle_cv**2


def packers_work(site: Site, minutes: float, packers: float, start: float, end: float) -> float:
    """The orders that the packers had time for at the stated cycle, given Z at either end."""
    cycles = minutes / site.packing.minutes_per_order
    return cycles * (min(packers, start) + min(packers, end)) / 2


def work_dispersion(site: Site, minutes: float, idle_share: float) -> float:
    """The variance, for each order, of the orders packed less `packers_work`.

    While packers stand idle, their time at work is known only from the readings.
    """
    cycles = minutes / site.packing.minutes_per_order
    return max(1.0, cycle_variability(site)) + idle_share * cycles


def queue_after(
    site: Site, minutes: float, start: float, packers: float, arrivals: float, spread: float
) -> Queue:
    """Z after `minutes`, from `start`, when the arrivals have this mean and variance."""
    cycle = site.packing.minutes_per_order
    steps = min(_MOST_STEPS, max(1, ceil(_STEPS_A_CYCLE * minutes / cycle)))
    cycles = minutes / cycle / steps
    variability = cycle_variability(site)
    mean, variance, covariance = start, 0.0, 0.0
    for _ in range(steps):
        busy, idle = _busy_packers(mean, variance, packers)
        packed = min(busy * cycles, mean + arrivals / steps)
        fading = min(1.0, idle * cycles)
        mean += arrivals / steps - packed
        noise = spread / steps + packed * (idle + (1 - idle) * variability)
        variance = variance * (1 - fading) ** 2 + noise * (1 - fading / 2)
        covariance = covariance * (1 - fading) + spread / steps
    return Queue(mean, variance, covariance)


def _busy_packers(mean: float, variance: float, packers: float) -> tuple[float, float]:
    """E[min(w, Z)] and P(Z < w) for a normal Z."""
    if variance <= 0 or packers <= 0:
        return min(mean, packers), float(mean < packers)
    deviation = sqrt(variance)
    room = (packers - mean) / deviation
    idle = erfc(-room / sqrt(2)) / 2
    unused = (packers - mean) * idle + deviation * exp(-room * room / 2) / sqrt(2 * pi)
    return max(0.0, packers - unused), idle
