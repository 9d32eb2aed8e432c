"""The open-loop rate: the highest constant rate that needs no counts to be safe.

Under a steady rate λ the busy chutes are at most a Poisson number with mean m = λ·(B + C + δ), B
being the longest dwell of any level, plus the packers' queue, which is at most geometric with ratio
ρ = λ/c, c being what they can pack. For any θ between 0 and −log ρ, Chernoff's bound gives

    P(busy > n) ≤ exp(m·(e^θ − 1) − θ·n) · (1 − ρ) / (1 − ρ·e^θ)

and the rate is the largest for which that is within the site's gridlock budget.

A wandering pace adds a nearly normal number of chutes. Its variance V(T) grows with the time T for
which the packers have been behind, and against it stands what they can make up in that time. So
the exponent gains

    θ²·V(T)/2 − T·(c·(1 − e^(−θ)) − λ·(e^θ − 1))

and the risk is taken to be that of the worst T, each with its best θ.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import expm1, log
from statistics import NormalDist

import numpy as np

from policies.line.steady import steady_counts, steady_load
from policies.line.wander import mean_pace_sd
from policies.site import Site
from policies.site.line import LEAST_TIME_FACTOR, Variation
from policies.tables.grid import Floats

# θ as shares of its largest useful value. The first suits a steady pace; wander calls for less.
_THETA_SHARES = 0.9 * np.geomspace(1, 1e-3, 60)
# The times T that are tried, in units of the wander's memory.
_SPANS = (0.0, *np.geomspace(0.01, 300, 40).tolist())
# These settle the rate to a millionth.
_HALVINGS = 20


@dataclass(frozen=True)
class _Sorter:
    """What the bound depends on. Times are in minutes, and rates in orders a minute."""

    chutes: int
    stay: float
    time_to_chute: float
    capacity: float
    budget: float
    variation: Variation


def open_loop_rate(site: Site, packers: int) -> float:
    """Return the orders an hour that this many packers can be sent for ever, unwatched."""
    # At one order a minute, each count is its stage's minutes.
    times = [steady_counts(site, 60, level) for level in range(len(site.congestion))]
    sorter = _Sorter(
        chutes=site.sorter.chutes,
        stay=max(each.busy_chutes for each in times) + site.control.period_minutes,
        time_to_chute=max(each.in_transit for each in times),
        capacity=site.packing_capacity(packers) / 60,
        budget=site.control.gridlock_risk,
        variation=site.variation.model_copy(update={"pace_sd": site.variation.certified_sd}),
    )
    rate = 60 * _rate_within_budget(sorter)
    return min(rate, _conveyor_rate(site), site.control.max_orders_per_hour)


def _conveyor_rate(site: Site) -> float:
    """The rate that keeps the mean load under the limit at every level below it."""
    limit = site.conveyor.max_items
    if limit is None:
        return site.control.max_orders_per_hour
    levels = [index for index, level in enumerate(site.congestion) if level.from_items < limit]
    return limit / max(steady_load(site, 1, level) for level in levels)


@lru_cache(maxsize=256)
def _rate_within_budget(sorter: _Sorter) -> float:
    if sorter.capacity <= 0:
        return 0.0
    spans, of_flow, of_packing = _wander_variances(sorter)
    chutes, capacity = sorter.chutes, sorter.capacity
    safe, unsafe = 0.0, min(capacity, chutes / sorter.stay)
    for _ in range(_HALVINGS):
        rate = (safe + unsafe) / 2
        mean, use = rate * sorter.stay, rate / capacity
        theta = _THETA_SHARES * min(log(chutes / mean), -log(use))
        gain = np.expm1(theta)
        steady = mean * gain - theta * chutes + np.log((1 - use) / (1 - use * (1 + gain)))
        made_up = np.outer(spans, gain * (capacity / (1 + gain) - rate))
        strayed = np.outer(rate**2 * of_flow + of_packing, theta**2 / 2)
        # The bound at a steady pace is a floor, so that no wander can raise the rate.
        log_risk = max(steady[0], (steady + strayed - made_up).min(axis=1).max())
        safe, unsafe = (rate, unsafe) if log_risk <= log(sorter.budget) else (safe, rate)
    return safe


def _wander_variances(sorter: _Sorter) -> tuple[Floats, Floats, Floats]:
    """The times T, and the parts of V(T): that of one order a minute, and the packers'."""
    variation = sorter.variation

    def of_work(minutes: float) -> float:
        return (minutes * mean_pace_sd(variation, minutes)) ** 2

    # A flow goes as 1/(1 + x). Its slope is taken out to the farthest x that the budget counts.
    farthest = -NormalDist().inv_cdf(sorter.budget) * variation.pace_sd
    hurrying, slowing = 1 / max(1 - farthest, LEAST_TIME_FACTOR), 1 / (1 + farthest)
    # Conveyors change the flow only by how much their pace has changed while an order is on them.
    conveyors = -2 * expm1(-sorter.time_to_chute / variation.memory_minutes)
    spans = [variation.memory_minutes * span for span in _SPANS]
    arrivals = (hurrying**2 + conveyors) * np.array([of_work(sorter.stay + t) for t in spans])
    packing = (slowing * sorter.capacity) ** 2 * np.array([of_work(t) for t in spans])
    return np.array(spans), arrivals + of_work(sorter.stay), packing
