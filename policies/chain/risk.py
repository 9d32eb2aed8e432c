"""Gridlock risk by splitting: a weighted ensemble binned on busy chutes and conveyor load.

Walkers carry weights that sum to one. Every few periods each bin is resampled to the same number
of walkers, which keeps the bin's weight, so rare, crowded states are watched as closely as common
ones and every estimate stays unbiased (Huber and Kim, 1996). Independent ensembles give the error.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.chain.mean_flows import leaving_chances
from policies.chain.period import Dynamics, Walkers, step
from policies.chain.release_rules import Lookup
from policies.chain.sampling import stream, uniform
from policies.chain.simulation import ChainSimulation
from policies.compiled import in_parallel, inline_kernel, kernel
from policies.site.load import load_in_orders
from policies.tables.confidence import upper_bound
from policies.tables.grid import Floats

_ENSEMBLES = 12
"""Their spread gives the error. Fewer would widen the bound, by Student's t."""
_WALKERS_A_BIN = 32
"""With fewer, the crowded bins empty more often and the estimate is more skewed."""
_BUSY_BINS, _BUSY_BIN_DEVIATIONS = 64, 0.3
"""Narrow enough for a walker to climb from one to the next, and 19 deviations in all."""
_LOAD_BINS, _LOAD_BIN_DEVIATIONS = 10, 1.5
"""The load only tells of trouble to come, so it gets few, wide bins."""
_BURN_IN_MEMORIES, _LEAST_MEASURED_MEMORIES = 4, 4
"""What is left of the start after four memories is e⁻⁴, or 2%."""
_WALKER_STEPS = 250_000
"""Measured in each ensemble at full effort. It trades time for a tighter bound."""
_DEPTH_BELOW_BUDGET = 1e-4
"""Walkers lighter than this share of the budget could add nothing that matters to the risk."""
_ORDINARY_BUDGET = 3e-7
"""The sizes above are meant for budgets down to this. A rarer one gets more work."""

_load = inline_kernel(load_in_orders)


@dataclass(frozen=True)
class Risk:
    """The long-run share of periods that end in gridlock."""

    estimate: float
    upper: float
    """A one-sided 95% bound."""
    entries_per_period: float
    """How often a gridlock begins; `upper` stands in where none was seen."""


class _Binning(NamedTuple):
    """Bins are cut on the busy chutes expected next period, and on the conveyor load."""

    opening_chance: float
    packing_capacity: float
    busy_start: float
    busy_width: float
    load_start: float
    load_width: float
    least_weight: float
    walkers: int


def gridlock_risk(simulation: ChainSimulation, budget: float, effort: float = 1.0) -> Risk:
    """Estimate the risk, resolving it down to well below `budget`. Time grows with `effort`."""
    chutes = simulation.site.sorter.chutes
    # A controlled line gets to gridlock in a few large steps, so a rarer one takes more walkers.
    depth = max((_ORDINARY_BUDGET / budget) ** 0.4, 1.0)
    walkers = round(depth * (_WALKERS_A_BIN if effort >= 1 else _WALKERS_A_BIN * 5 // 8))
    binning, memory = _choose_bins(simulation, budget, walkers), _memory_periods(simulation)
    # Resampling takes time, and a walker changes little in a sixteenth of a passage.
    stride = max(1, round(simulation.passage_periods / 16))
    burn_in = math.ceil(_BURN_IN_MEMORIES * memory)
    lengths = (
        burn_in,
        math.ceil(_LEAST_MEASURED_MEMORIES * memory),
        round(_WALKER_STEPS * effort * depth),
    )

    def run(seed: np.random.SeedSequence) -> tuple[Floats, float]:
        start, noise = seed.spawn(2)
        counts = simulation.steady.sample(100 * _WALKERS_A_BIN, start)
        chain = simulation.dynamics, simulation.lookup, counts
        return _run_ensemble(*chain, binning, chutes, stride, *lengths, stream(noise))

    shares, entries = zip(*in_parallel(run, simulation.seeds.spawn(_ENSEMBLES)), strict=True)
    # Column m: each ensemble's share of periods with at least m busy chutes.
    tails = np.cumsum(np.array(shares)[:, ::-1], axis=1)[:, ::-1]
    upper = upper_bound(tails)
    return Risk(min(float(tails[:, -1].mean()), 1.0), upper, float(np.mean(entries)) or upper)


def _choose_bins(simulation: ChainSimulation, budget: float, walkers: int) -> _Binning:
    steady = simulation.steady
    # Neighbouring periods are alike, so every eighth is enough to place the bins.
    x, y, z = steady.in_transit[::8], steady.incomplete_chutes[::8], steady.complete_chutes[::8]
    opening = float(leaving_chances(simulation.site)[0][simulation.level])
    capacity = simulation.dynamics.packers * simulation.dynamics.orders_per_packer
    busy, load = opening * x + y + np.maximum(z - capacity, 0), load_in_orders(x, y)
    busy_width = max(_BUSY_BIN_DEVIATIONS * float(busy.std()), 1.0)
    load_width = max(_LOAD_BIN_DEVIATIONS * float(load.std()), 1.0)
    return _Binning(
        opening,
        capacity,
        min(float(busy.mean()), simulation.site.sorter.chutes) - busy_width,
        busy_width,
        float(load.mean()) - 2.5 * load_width,
        load_width,
        budget * _DEPTH_BELOW_BUDGET,
        walkers,
    )


def _memory_periods(simulation: ChainSimulation) -> float:
    """Return how long the line remembers its state: a passage, or longer if queues drift slowly."""
    busy, passage = simulation.steady.busy_chutes[:, :32], simulation.passage_periods
    lag = min(math.ceil(passage), len(busy) - 1)
    deviation = busy - busy.mean()
    correlation = (deviation[lag:] * deviation[:-lag]).mean() / max(deviation.var(), 1e-9)
    # From one passage to eight, which bounds the work where queues hardly forget.
    return lag / -math.log(np.clip(correlation, math.exp(-1), math.exp(-1 / 8)))


@kernel
def _run_ensemble(
    dynamics: Dynamics,
    lookup: Lookup,
    counts: Walkers,
    binning: _Binning,
    chutes: int,
    stride: int,
    burn_in: int,
    least_measured: int,
    walker_steps: int,
    state: NDArray[np.uint64],
) -> tuple[Floats, float]:
    """Return the share of periods by busy chutes (the last is gridlock), and gridlocks a period."""
    weights = np.full(counts.shape[1], 1 / counts.shape[1])
    shares, entries = np.zeros(chutes + 2), 0.0
    period, measured = 0, least_measured
    while period < burn_in + measured:
        if period == burn_in:
            measured = max(least_measured, walker_steps // len(weights))
        if period % stride == 0:
            counts, weights = _resample(counts, weights, binning, state)
        was_free = np.empty(len(weights), np.bool_)
        for i in range(len(weights)):
            was_free[i] = counts[1, i] + counts[2, i] <= chutes
        step(dynamics, lookup, counts, np.empty(len(weights)), state)
        for i in range(len(weights) if period >= burn_in else 0):
            busy = counts[1, i] + counts[2, i]
            shares[min(busy, chutes + 1)] += weights[i] / measured
            if busy > chutes and was_free[i]:
                entries += weights[i] / measured
        period += 1
    return shares, entries


@kernel
def _resample(
    counts: Walkers, weights: Floats, binning: _Binning, state: NDArray[np.uint64]
) -> tuple[Walkers, Floats]:
    """Split and merge walkers by systematic resampling within each bin."""
    bins = np.empty(len(weights), np.int64)
    target, credit = np.zeros(_BUSY_BINS * _LOAD_BINS), np.empty(_BUSY_BINS * _LOAD_BINS)
    for i in range(len(weights)):
        x, y, z = counts[0, i], counts[1, i], counts[2, i]
        expected = binning.opening_chance * x + y + max(z - binning.packing_capacity, 0)
        busy = (expected - binning.busy_start) / binning.busy_width
        load = (_load(x, y) - binning.load_start) / binning.load_width
        row, column = min(max(busy, 0), _BUSY_BINS - 1), min(max(load, 0), _LOAD_BINS - 1)
        bins[i] = int(row) * _LOAD_BINS + int(column)
        target[bins[i]] += weights[i] / binning.walkers
    for index in range(len(target)):
        # Below the least weight, walkers die off at random, still without bias.
        target[index] = max(target[index], binning.least_weight)
        credit[index] = uniform(state)
    parents, size = np.empty(len(target) * (binning.walkers + 1), np.int64), 0
    for i in range(len(weights)):
        credit[bins[i]] += weights[i] / target[bins[i]]
        while credit[bins[i]] >= 1:
            credit[bins[i]] -= 1
            parents[size] = i
            size += 1
    new_counts, new_weights = np.empty((3, size), np.int32), np.empty(size)
    for i in range(size):
        new_weights[i] = target[bins[parents[i]]]
        for stage in range(3):
            new_counts[stage, i] = counts[stage, parents[i]]
    return new_counts, new_weights
