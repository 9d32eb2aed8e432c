"""Gumbel transit times by zone and level, and a check of the dwell that they predict.

The fit is by moments, scale = sd · √6 / π and location = mean - γ · scale, which keeps each mean
exact whatever the true shape. Item delays rest on those means alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from policies.history.fitting.congestion import Leveling, TimedOrders
from policies.history.fitting.order_shapes import OrderShapes
from policies.history.fitting.spells import FittedMean
from policies.history.logs.orders import Flags, Ints
from policies.history.logs.scan_log import ScanLog
from policies.line.shapes import travel_times
from policies.line.transit import Transit
from policies.tables.grid import Floats

# A column with more names than this holds locations or articles, not zones.
MOST_ZONES = 500
# With fewer, a zone's spread at a level is too rough to go by, and is borrowed.
LEAST_ITEMS = 30

# A Gumbel needs a scale above zero, even where every item took the same time.
_LEAST_SCALE = 0.01
# Every fourth stretch of this many working minutes is held out. Stretches are short so that each
# level has some, and most of the log is left to fit.
_STRETCH_MINUTES, _HOLD_OUT_EVERY = 30, 4
# Fewer give an interval so wide that any prediction would pass.
_LEAST_CHECKED_ORDERS = 50


@dataclass(frozen=True)
class FittedZone:
    """A pick zone's share of the items, and its transit time at each level."""

    name: str
    share: float
    location_minutes: tuple[float, ...]
    scale_minutes: tuple[float, ...]


@dataclass(frozen=True)
class DwellCheck:
    """The dwell that zones fitted to the rest of the log predict, and that of held-out orders."""

    level: int
    predicted_minutes: float
    held_out_minutes: FittedMean
    orders: int
    predicted_sd_minutes: float
    held_out_sd_minutes: float

    @property
    def error(self) -> float:
        """The prediction's relative error."""
        seen = self.held_out_minutes.mean
        return (self.predicted_minutes - seen) / max(seen, 1e-9)


def has_zones(log: ScanLog) -> bool:
    """Tell whether the ordinary orders come from any zones, and not from too many."""
    items = log.scanned.items
    named = np.bincount(items.zone[log.ordinary[items.order]] + 1)[1:]
    return 0 < int(np.count_nonzero(named)) <= MOST_ZONES


class ZoneTimes:
    """The transit times of the ordinary orders' items, with the wandering pace taken out."""

    def __init__(self, log: ScanLog, timed: TimedOrders, leveling: Leveling) -> None:
        items = log.scanned.items
        known = log.ordinary[items.order] & (items.zone >= 0)
        self._order: Ints = (np.cumsum(log.ordinary) - 1)[items.order[known]]
        minutes = log.clock.minutes(items.arrived[known]) - timed.released[self._order]
        # At a steady pace: the conveyors' applies up to the order's first item, the dwell's after.
        first = timed.time_to_chute[self._order]
        conveyor, dwell = (slowness[self._order] for slowness in leveling.slowness)
        self._minutes = first / conveyor + (minutes - first) / dwell
        counts = np.bincount(items.zone[known], minlength=len(items.zone_names))
        self.names = tuple(name for name, n in zip(items.zone_names, counts, strict=True) if n)
        self._shares = counts[counts > 0] / counts.sum()
        zone = (np.cumsum(counts > 0) - 1)[items.zone[known]]
        self._cell = zone * len(leveling.levels) + leveling.level_of[self._order]
        self._timed, self._leveling = timed, leveling
        self._dwell = timed.dwell / leveling.slowness[1]

    def fit(self) -> tuple[FittedZone, ...]:
        """Return the zones, fitted to the whole log."""
        return tuple(
            FittedZone(name, float(share), tuple(location.tolist()), tuple(scale.tolist()))
            for name, share, location, scale in zip(
                self.names, self._shares, *self._whole, strict=True
            )
        )

    def dwell_error(self, shapes: OrderShapes) -> float:
        """Return the minutes by which the zones overstate the mean dwell of such orders."""
        transit, clear = self._transit(shapes, *self._whole), self._leveling.clear
        dwells = np.array([transit.order_means(g)[1] for g in range(len(self._leveling.levels))])
        return float(np.mean(dwells[self._leveling.level_of[clear]] - self._dwell[clear]))

    def check_dwell(self, shapes: OrderShapes) -> tuple[DwellCheck, ...]:
        """Check each level that has enough orders both in the held-out quarter and outside it."""
        released, dwell = self._timed.released, self._dwell
        stretch = (released - released[0]) // _STRETCH_MINUTES
        held_out = stretch % _HOLD_OUT_EVERY == _HOLD_OUT_EVERY - 1
        transit = self._transit(shapes, *self._gumbels(self._leveling.clear & ~held_out))
        checks = []
        for level in range(len(self._leveling.levels)):
            within = self._leveling.clear & (self._leveling.level_of == level)
            checked = within & held_out
            count = int(checked.sum())
            if min(count, (within & ~held_out).sum()) >= _LEAST_CHECKED_ORDERS:
                spread = float(dwell[checked].std())
                seen = FittedMean.of(dwell[checked].mean(), spread / np.sqrt(count))
                _, outcomes, chances = travel_times(transit, level)
                predicted = float(chances @ outcomes)
                deviation = float(np.sqrt(np.abs(chances @ (outcomes - predicted) ** 2)))
                checks.append(DwellCheck(level, predicted, seen, count, deviation, spread))
        return tuple(checks)

    @cached_property
    def _whole(self) -> tuple[Floats, Floats]:
        return self._gumbels(self._leveling.clear)

    def _transit(self, shapes: OrderShapes, location: Floats, scale: Floats) -> Transit:
        areas, earliest = (None,) * len(self.names), np.zeros(len(self._leveling.levels))
        return Transit(self.names, areas, shapes.totes(self._shares), location, scale, earliest)

    def _gumbels(self, orders: Flags) -> tuple[Floats, Floats]:
        """Return locations and scales by [zone, level], fitted to these orders."""
        shape, weights = (len(self.names), len(self._leveling.levels)), orders[self._order]
        sums = [
            np.bincount(self._cell, weights * self._minutes**power, np.prod(shape))
            for power in range(3)
        ]
        mean, deviation = _moments(*np.array(sums, dtype=float).reshape(3, *shape))
        scale = np.maximum(deviation * np.sqrt(6) / np.pi, _LEAST_SCALE)
        return mean - np.euler_gamma * scale, scale


def _moments(count: Floats, total: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Return means and deviations by [zone, level]. A thin cell borrows from its zone and level."""
    mean = total / np.maximum(count, 1)
    spread = np.maximum(squares - total * mean, 0)
    level_mean = total.sum(axis=0) / np.maximum(count.sum(axis=0), 1)
    level_variance = spread.sum(axis=0) / np.maximum((count - (count > 0)).sum(axis=0), 1)
    zone_offset = (total - count * level_mean).sum(axis=1) / np.maximum(count.sum(axis=1), 1)
    thin = count < LEAST_ITEMS
    return (
        np.where(thin, level_mean + zone_offset[:, None], mean),
        np.sqrt(np.where(thin, level_variance, spread / np.maximum(count - 1, 1))),
    )
