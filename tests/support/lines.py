"""Histories from lines that share no code with the plant: an order-level one, and the chain."""

import heapq
from math import exp

import numpy as np
from scipy.signal import lfilter

from controller.monitor import Observation
from policies.history.logs.recorded import History, Reading
from policies.line.stocks import Stocks
from policies.site.line import LEAST_TIME_FACTOR, Variation

SPREADS = {
    "exponential": lambda rng, count: rng.exponential(1, count),
    "lognormal": lambda rng, count: rng.lognormal(-0.08, 0.4, count),
    "nearly fixed": lambda rng, count: rng.uniform(0.9, 1.1, count),
}


def wandering(site, pace_sd, memory_minutes=120):
    variation = Variation(pace_sd=pace_sd, memory_minutes=memory_minutes)
    return site.model_copy(update={"variation": variation})


def wandering_factors(site, minutes, seed):
    """A row for each of four stages, of the factor on its time in each minute."""
    kept = exp(-1 / site.variation.memory_minutes)
    shocks = np.random.default_rng(seed).normal(0, site.variation.pace_sd, (4, minutes))
    shocks[:, 1:] *= np.sqrt(1 - kept**2)
    return np.maximum(1 + lfilter([1], [1, -kept], shocks), LEAST_TIME_FACTOR)


def order_line(site, *, hours, rate, packers, spread="lognormal", seed=0, stop=None):
    """Poisson releases at `rate(minute)` an hour, at the first level's means, from empty.

    In `stop` = (from, to) minutes, items travel on, but none is picked, inducted or packed.
    """
    rng, draw, level = np.random.default_rng(seed), SPREADS[spread], site.congestion[0]
    begins, ends = stop or (0, 0)

    def held_up(times):
        return np.where((begins <= times) & (times < ends), ends, times)

    minutes = np.arange(60 * hours)
    counts = rng.poisson([0 if begins <= m < ends else rate(m) / 60 for m in minutes])
    released = np.repeat(minutes, counts) + rng.random(counts.sum())
    opened = released + level.time_to_chute_minutes * draw(rng, len(released))
    completed = opened + level.chute_dwell_minutes * draw(rng, len(released))
    opened, completed = held_up(opened), np.sort(held_up(completed))
    free, packed = [0.0] * packers, []
    cycles = site.packing.minutes_per_order * draw(rng, len(released))
    for ready, cycle in zip(completed.tolist(), cycles.tolist(), strict=True):
        start = max(ready, free[0])
        done = start + cycle + (ends - begins) * (start < begins <= start + cycle)
        heapq.heapreplace(free, done)
        packed.append(done)
    times = np.arange(0, 60 * hours, site.control.period_minutes)
    passed = [np.searchsorted(np.sort(t), times) for t in (released, opened, completed, packed)]
    rows = zip(times.tolist(), *(column.tolist() for column in passed), strict=True)
    return History(
        tuple(
            Reading(60 * t, Stocks(r - o, o - c, c - p), r, p, packers, rate(t))
            for t, r, o, c, p in rows
        ),
        dated=False,
    )


def chain_line(site, *, hours, rate, packers, seed=0):
    """The paper's chain at `rate(minute)` an hour, from empty."""
    rng, period = np.random.default_rng(seed), site.control.period_minutes
    x = y = z = released_total = packed_total = 0
    readings = []
    for minute in np.arange(0, 60 * hours, period).tolist():
        stocks = Stocks(x, y, z)
        readings.append(
            Reading(60 * minute, stocks, released_total, packed_total, packers, rate(minute))
        )
        level = site.congestion[site.level(x, y)]
        released = rng.poisson(rate(minute) * period / 60)
        opened = rng.binomial(x, 1 - exp(-period / level.time_to_chute_minutes))
        completed = rng.binomial(y, 1 - exp(-period / level.chute_dwell_minutes))
        packed = min(z, rng.poisson(min(packers, z) * period / site.packing.minutes_per_order))
        x, y, z = x + released - opened, y + opened - completed, z + completed - packed
        released_total, packed_total = released_total + released, packed_total + packed
    return History(tuple(readings), dated=False)


def observations(history):
    """The history as the daemon's monitor would be shown it, in shadow mode."""
    return [
        Observation(r.time, *r.stocks, r.released_total, r.packed_total, r.packers)
        for r in history.readings
    ]
