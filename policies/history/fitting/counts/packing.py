"""The packing cycle from the counts: the packers' time at work over the orders that they packed.

While complete chutes queue, every packer is at work. At other times each complete chute is taken to
have a packer, which holds if an idle one starts at once. Any delay then counts as part of the
cycle, so that gives an upper bound. It is used only while it agrees with the times of a queue.

Where the packers are not recorded, the largest crew stands in for them. That gives a bound too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from math import hypot, sqrt
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from policies.history.fitting.counts.regression import Block, Noise, Regression, StageFit, in_blocks
from policies.history.fitting.counts.running import LEAST_MINUTES, Running
from policies.history.fitting.counts.steps import in_runs
from policies.history.fitting.spells import STEP_MINUTES, FittedMean, likeliest
from policies.history.logs.orders import Ints
from policies.history.logs.periods import Period

Basis = Literal["busy packers", "packers with time to spare", "packers not recorded"]

# With fewer steps, or orders, the mean of erratic cycles is uncertain by over a twentieth.
_LEAST_STEPS, _LEAST_ORDERS = 12, 400
# A queue lasts if it has an order for each packer, and these deviations of a period's packing.
_QUEUE_DEVIATIONS = 2
# In 95% margins: three standard errors.
_DISAGREEMENT = 1.5
# A step's weight comes from so many around it, so that it does not depend on the step's own luck.
_STEPS_AROUND = 7
# The size of chance is sought this many times, each with the wander that the last one gave.
_ROUNDS = 3
# Keeps some room for chance where the counts show none, as if packers kept perfect time.
_LEAST_NOISE = Noise(dispersion=0.01, misreading=0.25)


@dataclass(frozen=True)
class CountedCycle:
    """One packer's time for one order. Only for busy packers is it more than an upper bound."""

    minutes_per_order: FittedMean
    cycles: int
    basis: Basis


@dataclass(frozen=True)
class CountedPacking:
    cycle: CountedCycle
    stage: StageFit


def fit_packing(running: Running, largest_crew: int) -> CountedPacking | None:
    """Return the packing cycle, or None if the history shows too little packing."""
    runs = [run for run in in_runs(running.periods, STEP_MINUTES) if _is_at_work(run)]
    known = [run for run in runs if all(period.packers_known for period in run)]
    every = _cycle(known, largest_crew, "packers with time to spare")
    if every is None:
        return _cycle(runs, largest_crew, "packers not recorded")
    bound = every.cycle.minutes_per_order
    queues = (list(takewhile(lambda p: _has_queue(p, bound.mean), run)) for run in known)
    sure = _cycle([run for run in queues if run], largest_crew, "busy packers")
    if sure is None:
        return every
    cycle = sure.cycle.minutes_per_order
    if abs(bound.mean - cycle.mean) > _DISAGREEMENT * hypot(bound.margin, cycle.margin):
        return sure
    return replace(every, cycle=replace(every.cycle, basis="busy packers"))


def _is_at_work(run: Sequence[Period]) -> bool:
    return all(p.stop is None for p in run) and not all(p.flows.still for p in run)


def _has_queue(period: Period, cycle_minutes: float) -> bool:
    """Judged at the start, since going by the end would favour the periods of slow packing."""
    by_chance = _QUEUE_DEVIATIONS * sqrt(period.packers * period.minutes / cycle_minutes)
    return period.before.complete_chutes - period.packers >= max(period.packers, by_chance)


def _cycle(runs: Sequence[Sequence[Period]], crew: int, basis: Basis) -> CountedPacking | None:
    sums = [np.sum([_work(period, crew) for period in run], axis=0) for run in runs]
    work, packed, sampling, swing = np.reshape(sums, (-1, 4)).T
    if len(runs) < _LEAST_STEPS or packed.sum() < _LEAST_ORDERS or not work.any():
        return None
    ratio = max(work.sum() / packed.sum(), LEAST_MINUTES)
    due, unseen = uniform_filter1d([work / ratio, sampling / ratio**2], _STEPS_AROUND, axis=1)
    # Successive steps share the reading between them, which has half a weight in each.
    shared = unseen / [4 * sum(len(period.readings) - 1 for period in run) for run in runs]
    joined = [earlier[-1].end == later[0].start for earlier, later in pairwise(runs)]
    links = np.minimum(shared[:-1], shared[1:]) * joined
    variance = due + unseen - 2 * shared + swing / ratio**2
    excess, times = work / ratio - packed, np.array([run[0].start for run in runs])

    def block(rows: Ints) -> Block:
        span, response = slice(rows[0], rows[-1] + 1), np.diag(due[rows])
        chance = np.diag(variance[rows]) + sum(np.diag(links[rows[:-1]], k) for k in (-1, 1))
        nuisance = np.empty((len(rows), 0))
        return Block(span, times[span] / 60, excess[span], response, nuisance, response, chance)

    blocks, noise = list(map(block, in_blocks(np.arange(len(runs))))), Noise(1.0, 1.0)
    for _ in range(_ROUNDS):
        regression = Regression(blocks, np.ones((len(runs), 1)), noise)
        wander = likeliest([regression])
        noise = regression.likeliest_noise(wander, _LEAST_NOISE)
    solution = regression.products(wander).solve()
    # The plain ratio is free of the slight pull that weights made from the counts have.
    minutes = FittedMean.of(ratio, ratio * sqrt(solution.covariance[0, 0]))
    cycle = CountedCycle(minutes, round(packed.sum()), basis)
    return CountedPacking(cycle, StageFit(regression, solution, regression, wander, times))


def _work(period: Period, crew: int) -> tuple[float, float, float, float]:
    """Return the packers' minutes at work, the orders packed, and two variances of those minutes.

    The first is that of the readings: while packers have time to spare, the number at work is about
    Poisson. The second is that of when between two readings the number changed.
    """
    work = sampling = swing = 0.0
    for earlier, later in pairwise(period.readings):
        packers = crew if earlier.packers is None else earlier.packers
        before, after = (min(packers, end.stocks.complete_chutes) for end in (earlier, later))
        spare = sum(busy for busy in (before, after) if busy < packers) / 2
        minutes = (later.time - earlier.time) / 60
        work += minutes * (before + after) / 2
        sampling += minutes**2 * spare
        swing += minutes**2 * max((after - before) ** 2 - 2 * spare, 0) / 12
    return work, period.flows.packed, sampling, swing
