"""A release rate for any counts, from rates stored at the nodes of a grid."""

import math
import zlib
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from policies.site import Site
from policies.site.load import load_in_orders

Axis = tuple[float, ...]
Floats = NDArray[np.float64]

RATE_STEPS = 4000
"""Rates are stored as whole steps of the top rate, which compress well."""

LOAD_WEIGHTS = (load_in_orders(1.0, 0.0), load_in_orders(0.0, 1.0), 0.0)
"""The load in orders, as weights on X, Y and Z."""

_ABSURD_COUNT = 1e300
"""Sums of larger counts could overflow."""
_PLAIN_COUNTS = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@dataclass(frozen=True, kw_only=True)
class RateGrid:
    """Rates over (X, Y, Z), interpolated between nodes or taken from the `nearest` one.

    Each axis measures a sum of the counts, with its row of `weights`. That lets a grid follow a
    slanted limit, such as CONWIP's, exactly. By default the axes are X, Y and Z themselves.

    The rate is zero wherever the grid cannot vouch for another: past the end of an axis, in
    gridlock, at the conveyor limit, and for counts that are negative or not numbers.
    """

    axes: tuple[Axis, Axis, Axis]
    packed_steps: bytes
    top_rate: float
    chutes: int
    mean_items: float
    max_items: int | None
    nearest: bool = False
    weights: tuple[Axis, Axis, Axis] = _PLAIN_COUNTS

    @classmethod
    def from_rates(
        cls, site: Site, axes: Sequence[ArrayLike], rates: ArrayLike, *, nearest: bool = False
    ) -> Self:
        """Store `rates`, in orders an hour, given at every node of three rising `axes`."""
        top_rate = site.control.max_orders_per_hour
        steps = np.rint(np.clip(np.asarray(rates) / top_rate, 0, 1) * RATE_STEPS).astype("<u2")
        x, y, z = (tuple(np.asarray(axis, dtype=float).tolist()) for axis in axes)
        return cls(
            axes=(x, y, z),
            packed_steps=zlib.compress(steps.reshape(len(x), len(y), len(z)).tobytes(), level=1),
            top_rate=top_rate,
            chutes=site.sorter.chutes,
            mean_items=site.mean_items,
            max_items=site.conveyor.max_items,
            nearest=nearest,
        )

    @property
    def is_slanted(self) -> bool:
        """Whether the axes are anything but the plain counts."""
        return self.weights != _PLAIN_COUNTS

    @property
    def steps(self) -> NDArray[np.uint16]:
        """The stored rates, in steps of `top_rate / RATE_STEPS`."""
        return _unpack(self.packed_steps).reshape([len(axis) for axis in self.axes])

    def scaled(self, factor: float) -> Self:
        """Return the same policy for a line whose flows and stocks are `factor` times as large."""
        x, y, z = (tuple(node * factor for node in axis) for axis in self.axes)
        return replace(self, axes=(x, y, z), top_rate=self.top_rate * factor)

    def stopped(self) -> Self:
        """Return a policy that never releases."""
        return replace(self, top_rate=0.0)

    def at(self, *counts: Any) -> Any:
        """Look up three numbers, or three arrays."""
        if all(isinstance(count, int | float | np.number) for count in counts):
            return self.rate(*map(float, counts))
        return self.rates(*counts)

    def rate(self, x: float, y: float, z: float) -> float:
        """Look up one state. Plain Python is several times faster than `rates` at that."""
        places = [a * x + b * y + c * z for a, b, c in self.weights]
        inside = all(place <= axis[-1] for place, axis in zip(places, self.axes, strict=True))
        if not (inside and min(x, y, z) >= 0 and self._has_room(x, y, z)):
            return 0.0
        step = self.steps.item
        corners = product(*map(self._around, self.axes, places))
        total = sum(a * b * c * step(i, j, k) for (i, a), (j, b), (k, c) in corners)
        return float(min(total / RATE_STEPS, 1.0) * self.top_rate)

    def rates(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Floats:
        """Look up arrays of states, which are broadcast against each other."""
        counts = np.array(np.broadcast_arrays(x, y, z), dtype=float)
        inside = np.all((counts >= 0) & (counts < _ABSURD_COUNT), axis=0)
        xs, ys, zs = np.where(inside, counts, 0.0)
        places = [a * xs + b * ys + c * zs for a, b, c in self.weights]
        inside &= self._has_room(xs, ys, zs)
        for place, axis in zip(places, self.axes, strict=True):
            inside &= place <= axis[-1]
        cells = (self.cells(axis, values) for axis, values in enumerate(places))
        corners = product(*(((node, 1 - part), (node + 1, part)) for node, part in cells))
        steps = self.steps
        total = sum(a * b * c * steps[i, j, k] for (i, a), (j, b), (k, c) in corners)
        return np.where(inside, np.minimum(total / RATE_STEPS, 1.0) * self.top_rate, 0.0)

    def cells(self, axis: int, counts: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Return the node below each count on an axis, and the weight of the node above."""
        nodes = np.array(self.axes[axis])
        below = np.clip(np.searchsorted(nodes, counts, side="right") - 1, 0, len(nodes) - 2)
        part = np.clip((counts - nodes[below]) / (nodes[below + 1] - nodes[below]), 0, 1)
        return below, np.rint(part) if self.nearest else part

    @property
    def item_limit(self) -> float:
        """The conveyor load at which nothing is released."""
        return math.inf if self.max_items is None else self.max_items

    def _has_room(self, x: Any, y: Any, z: Any) -> Any:
        return (y + z <= self.chutes) & (self.mean_items * load_in_orders(x, y) < self.item_limit)

    def _around(self, nodes: Axis, count: float) -> tuple[tuple[int, float], tuple[int, float]]:
        below = bisect_right(nodes, count, 1, len(nodes) - 1) - 1
        part = max((count - nodes[below]) / (nodes[below + 1] - nodes[below]), 0.0)
        if self.nearest:
            part = round(part)
        return (below, 1 - part), (below + 1, part)


@lru_cache(maxsize=16)
def _unpack(packed_steps: bytes) -> NDArray[np.uint16]:
    # A daemon uses few grids at a time, so the rest stay compressed.
    return np.frombuffer(zlib.decompress(packed_steps), dtype="<u2")
