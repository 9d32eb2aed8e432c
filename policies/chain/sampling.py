"""Exact binomial and Poisson draws in constant time, by Walker's alias method.

Both laws add up: a draw for n = 64·a + b trials is a draw for 64·a plus a draw for b. So one
*family* of 129 small alias tables serves every n, and stays in the processor's cache.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.compiled import bare_kernel, inline_kernel, kernel
from policies.compiled.splitmix import GOLDEN, splitmix

_BASE = 64
"""Two draws then serve up to 4,096 trials. A larger base would crowd the cache."""
_ROWS = 2 * _BASE + 1
_POISSON_UNIT = 1 / 16
"""The mean of one Poisson trial. What is left over is so small that it mostly draws zero."""
_NEGLIGIBLE = 1e-17
"""Against the mode, a mass below the precision of a uniform draw."""
_MOST_CELLS = 512
"""Room for the mean table. Half of a family's tables have under 64 trials."""


class Families(NamedTuple):
    """Alias tables laid end to end. Family 0 is Poisson, and the rest are binomial."""

    rows: NDArray[np.int32]
    """For each table: its first cell, its number of cells and its least outcome."""
    keep: NDArray[np.float32]
    alias: NDArray[np.int16]


def build_families(chances: NDArray[np.float64]) -> Families:
    """Return the Poisson family, followed by a binomial one for each of `chances`."""
    return Families(*_build_tables(chances))


def stream(seed: np.random.SeedSequence) -> NDArray[np.uint64]:
    """Return the state of a new stream of random numbers."""
    return seed.generate_state(1, np.uint64).astype(np.uint64)


@inline_kernel
def uniform(state: NDArray[np.uint64]) -> float:
    """Draw from [0, 1) with the SplitMix64 generator."""
    counter = state[0] + GOLDEN
    state[0] = counter
    return float(np.int64(splitmix(counter) >> np.uint64(11))) * 2.0**-53


@bare_kernel
def draw_many(
    families: Families,
    family: NDArray[np.int32],
    trials: NDArray[np.int32],
    outcomes: NDArray[np.int32],
    state: NDArray[np.uint64],
) -> None:
    """Draw one outcome for each pair of a family and a number of trials."""
    rows, keep, alias = families
    for i in range(len(trials)):
        left, total = int(trials[i]), 0
        while left > 0:
            bundles = min(left // _BASE, _BASE)
            row = np.uint64(family[i] * _ROWS + (_BASE + bundles if bundles else left))
            left -= bundles * _BASE if bundles else left
            spot = uniform(state) * rows[row, 1]
            column = int(spot)
            cell = np.uint64(rows[row, 0] + column)
            other = np.int64(alias[cell])
            total += rows[row, 2] + (column if spot - column < keep[cell] else other)
        outcomes[i] = total


@kernel
def draw_poisson(
    families: Families,
    means: NDArray[np.float64],
    outcomes: NDArray[np.int32],
    state: NDArray[np.uint64],
) -> None:
    """Draw one Poisson outcome for each mean: whole units by table, the rest by inversion."""
    units = np.empty(len(means), np.int32)
    for i in range(len(means)):
        units[i] = int(means[i] / _POISSON_UNIT)
    draw_many(families, np.zeros(len(means), np.int32), units, outcomes, state)
    for i in range(len(means)):
        rest, chance = means[i] - units[i] * _POISSON_UNIT, uniform(state)
        if chance > 1 - rest:
            mass, extra = math.exp(-rest), 0
            while chance > mass > _NEGLIGIBLE:
                chance -= mass
                extra += 1
                mass *= rest / extra
            outcomes[i] += extra


@kernel
def _build_tables(
    chances: NDArray[np.float64],
) -> tuple[NDArray[np.int32], NDArray[np.float32], NDArray[np.int16]]:
    count = (len(chances) + 1) * _ROWS
    rows = np.empty((count, 3), np.int32)
    keep = np.empty(count * _MOST_CELLS, np.float32)
    alias = np.empty(count * _MOST_CELLS, np.int16)
    masses = np.empty(_BASE * _BASE + 1)
    used = 0
    for index in range(count):
        family, row = divmod(index, _ROWS)
        trials = row if row < _BASE else (row - _BASE) * _BASE
        low, high = _fill_masses(masses, trials, chances[family - 1] if family else -1.0)
        rows[index, 0], rows[index, 1], rows[index, 2] = used, high - low, low
        _fill_alias(masses[low:high], keep[used:], alias[used:])
        used += high - low
    return rows, keep[:used], alias[:used]


@kernel
def _fill_masses(masses: NDArray[np.float64], trials: int, chance: float) -> tuple[int, int]:
    """Write unscaled probabilities outward from the mode. A negative chance means Poisson."""
    poisson = chance < 0
    odds = trials * _POISSON_UNIT if poisson else chance / max(1 - chance, _NEGLIGIBLE)
    low = high = int(odds) if poisson else min(int((trials + 1) * chance), trials)
    masses[low] = 1.0
    while masses[high] > _NEGLIGIBLE and (poisson or high < trials):
        masses[high + 1] = masses[high] * odds * (1 if poisson else trials - high) / (high + 1)
        high += 1
    while masses[low] > _NEGLIGIBLE and low > 0:
        masses[low - 1] = masses[low] * low / (odds * (1 if poisson else trials - low + 1))
        low -= 1
    return low, high + 1


@kernel
def _fill_alias(
    masses: NDArray[np.float64], keep: NDArray[np.float32], alias: NDArray[np.int16]
) -> None:
    """Pair each light cell with a heavy one that tops it up (Vose's construction)."""
    size = len(masses)
    scale = size / masses.sum()
    queue = np.empty(size, np.int64)
    light, heavy = 0, size
    for cell in range(size):
        masses[cell] *= scale
        keep[cell], alias[cell] = 1.0, cell
        if masses[cell] < 1:
            queue[light] = cell
            light += 1
        else:
            heavy -= 1
            queue[heavy] = cell
    # Light cells fill the queue's front, so a heavy one that turns light is already in line.
    for position in range(size):
        if position >= heavy or heavy == size:
            break
        cell, donor = queue[position], queue[heavy]
        keep[cell], alias[cell] = masses[cell], donor
        masses[donor] -= 1 - masses[cell]
        if masses[donor] < 1:
            heavy += 1
