"""The paper's grid: lines at quantiles of where the best constant rate keeps the line.

Quantiles alone would leave the crowded states, where the policy matters, without any line. So
each axis blends the occupancy with an even spread, which caps the spacing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from policies.chain.mean_flows import leaving_chances
from policies.chain.period import Walkers
from policies.chain.simulation import ChainPaths
from policies.site import Site
from policies.site.load import load_in_orders
from policies.tables import RateGrid
from policies.tables.grid import Floats

_EVEN_SHARE = 0.75  # no gap is wider than 1 / 0.75 of an even grid's
_DEVIATIONS = 5  # a count falls this far below its mean less than once in a million periods


@dataclass(frozen=True)
class Grid:
    """States at the crossings of lines on X, Y and Z, numbered with X changing fastest."""

    site: Site
    axes: tuple[NDArray[np.int32], ...]
    start: tuple[int, ...]
    """The mean counts under the best constant rate."""

    @cached_property
    def states(self) -> Walkers:
        z, y, x = np.meshgrid(*reversed(self.axes), indexing="ij")
        return np.array([x.ravel(), y.ravel(), z.ravel()])

    @cached_property
    def offsets(self) -> NDArray[np.int32]:
        """For each axis and count, what the nearest line adds to a state's number."""
        counts = np.arange(max(axis[-1] for axis in self.axes) + 1)
        strides = np.cumprod([1, *(len(axis) for axis in self.axes[:-1])])
        nearest = [np.searchsorted((axis[1:] + axis[:-1]) / 2, counts) for axis in self.axes]
        return np.array(strides[:, None] * nearest, dtype=np.int32)

    @cached_property
    def gridlocked(self) -> NDArray[np.bool_]:
        return np.asarray(self.states[1] + self.states[2] > self.site.sorter.chutes)

    @cached_property
    def may_release(self) -> NDArray[np.bool_]:
        """Where a stored table may release. Orders released on the last X line would vanish."""
        anywhere = self.rate_grid(np.full(self.states.shape[1], np.inf))
        return np.asarray((anywhere.rates(*self.states) > 0) & (self.states[0] < self.axes[0][-1]))

    def number(self, counts: tuple[int, ...]) -> int:
        """Return the state that these counts snap to."""
        return int(self.offsets[range(3), counts].sum())

    def rate_grid(self, orders_per_hour: Floats) -> RateGrid:
        """Store a rate for each state, to be looked up at the nearest one."""
        rates = orders_per_hour.reshape([len(axis) for axis in reversed(self.axes)]).T
        return RateGrid.from_rates(self.site, self.axes, rates, nearest=True)


def build_grid(site: Site, occupancy: ChainPaths, states: int) -> Grid:
    """Lay out about this many states, sharing lines among the axes by the range each must span."""
    stages = occupancy.in_transit, occupancy.incomplete_chutes, occupancy.complete_chutes
    means = [float(stage.mean(dtype=float)) for stage in stages]
    ranges = _ranges(site, means, float(occupancy.orders_per_hour.mean(dtype=float)))
    spacing = (np.prod([high - low for low, high in ranges]) / states) ** (1 / 3)
    axes = tuple(
        _axis(stage.ravel(), low, high, lines=max(round((high - low) / spacing), 3))
        for stage, (low, high) in zip(stages, ranges, strict=True)
    )
    return Grid(site, axes, start=tuple(round(mean) for mean in means))


def _ranges(site: Site, means: list[float], orders_per_hour: float) -> list[tuple[float, float]]:
    """Reach every congestion level on X, and far enough on Y and on Z for either to gridlock."""
    x, y, z = (max(mean - _DEVIATIONS * mean**0.5 - 1, 0) for mean in means)
    slowest = orders_per_hour * site.control.period_minutes / 60 / min(leaving_chances(site)[0])
    most_x = slowest + 2 * _DEVIATIONS * slowest**0.5 + 2
    if site.conveyor.max_items:
        at_limit = site.conveyor.max_items / site.mean_items - load_in_orders(0.0, y)
        most_x = min(most_x, max(at_limit, means[0] + 2))
    # A little past the chutes, so that some lines lie in gridlock.
    full = 1.02 * site.sorter.chutes + 2
    return [(x, most_x), (y, full - z), (0, full - y)]


def _axis(occupancy: NDArray[np.float32], low: float, high: float, lines: int) -> NDArray[np.int32]:
    counts = np.arange(np.floor(low), np.ceil(high) + 1)
    seen = np.searchsorted(np.sort(occupancy), counts) / len(occupancy)
    blend = _EVEN_SHARE * np.linspace(0, 1, len(counts)) + (1 - _EVEN_SHARE) * seen
    places = np.interp(np.linspace(blend[0], blend[-1], lines), blend, counts)
    # With odd gaps no count lies halfway, where always snapping down would lose orders.
    numbers = np.arange(lines)
    return np.array(2 * np.maximum.accumulate(np.rint((places - numbers) / 2)) + numbers, np.int32)
