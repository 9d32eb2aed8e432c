"""Tables in the form that compiled code reads, and the batch size that the daemon makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.compiled import inline_kernel
from policies.line.simulator.parameters import Model
from policies.site.load import load_in_orders
from policies.tables.grid import RATE_STEPS, Floats, RateGrid

_HAIR = 1e-12
_load = inline_kernel(load_in_orders)


class Rules(NamedTuple):
    """Grids, padded to one shape. The first index of each array is the grid's."""

    weights: Floats
    nodes: Floats
    rates: Floats


def rules_of(grids: Sequence[RateGrid]) -> Rules:
    shape = np.max([grid.steps.shape for grid in grids], axis=0)
    nodes, rates = np.zeros((len(grids), 3, max(shape))), np.zeros((len(grids), *shape))
    for rows, padded, grid in zip(nodes, rates, grids, strict=True):
        for row, axis in zip(rows, grid.axes, strict=True):
            # Spare nodes lie a hair past the axis's end, where the rate is zero anyway.
            row[:] = axis[-1] * (1 + _HAIR * np.arange(1, len(row) + 1))
            row[: len(axis)] = axis
        i, j, k = grid.steps.shape
        padded[:i, :j, :k] = grid.steps * (grid.top_rate / RATE_STEPS)
    return Rules(np.array([grid.weights for grid in grids], float), nodes, rates)


@inline_kernel
def look_up(model: Model, rules: Rules, rule: int, x: int, y: int, z: int) -> float:
    """Return the orders an hour that the daemon asks for."""
    i, a = _cell(rules, rule, 0, x, y, z)
    j, b = _cell(rules, rule, 1, x, y, z)
    k, c = _cell(rules, rule, 2, x, y, z)
    if max(a, b, c) > 1 or y + z >= model.chutes or _load(x, y) >= model.most_load:
        return 0.0
    rates, total = rules.rates, 0.0
    for di in range(2):
        for dj in range(2):
            low, high = rates[rule, i + di, j + dj, k], rates[rule, i + di, j + dj, k + 1]
            total += (a if di else 1 - a) * (b if dj else 1 - b) * (low + c * (high - low))
    return total


@inline_kernel
def batch_size(model: Model, orders_per_hour: float, last: int) -> int:
    """Return the nearest batch within the daemon's limits, after one of size `last`."""
    size, span = 0, len(model.batch_edges)
    while span > 1:
        half = span // 2
        size += half if model.batch_edges[size + half - 1] < orders_per_hour else 0
        span -= half
    size += model.batch_edges[size] < orders_per_hour
    if 2 * size < model.least_batch:
        return 0
    return max(min(size, model.most_batch, last + model.batch_rise), model.least_batch)


@inline_kernel
def _cell(rules: Rules, rule: int, axis: int, x: int, y: int, z: int) -> tuple[int, float]:
    """Return the node below the counts, and the weight of the next: over 1 past the axis's end."""
    weights, nodes = rules.weights, rules.nodes
    place = weights[rule, axis, 0] * x + weights[rule, axis, 1] * y + weights[rule, axis, 2] * z
    below = 0
    for node in range(1, rules.rates.shape[axis + 1] - 1):
        below += place >= nodes[rule, axis, node]
    low = nodes[rule, axis, below]
    return below, max((place - low) / (nodes[rule, axis, below + 1] - low), 0.0)
