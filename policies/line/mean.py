"""The mean prediction: what the orders released so far leave in transit and in incomplete chutes.

An order keeps the times of the congestion level at its release. Of n orders released at time s,
n·P(first > t − s) have opened no chute by t and n·P(last > t − s) are not complete, so

    X = the orders unopened          Y = the orders unfinished − X

Both sums are kept as they will stand at fixed times to come, which takes a few dozen numbers
however often they are added to. By Little's law they hold rate × mean in steady running, whatever
the shapes, so a real count over the predicted one is the real mean time over the site file's.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil

import numpy as np

from policies.line.levels import Blend, Levels
from policies.line.shapes import Shape, order_shapes
from policies.line.stocks import Stocks
from policies.site import Site
from policies.tables.grid import Floats

# Straight lines between times this close are within about 0.5% of a count, even in a step change.
_SLOTS_A_MEAN = 6
# Bounds the state of a site whose slowest level is many times slower than its quickest.
_MOST_SLOTS = 200
# Orders that enter in no time at all, as in a stop, are spread over this many minutes.
_INSTANT = 1e-3


@dataclass(frozen=True, slots=True)
class Waiting:
    """How many of the orders under way will still be waiting at evenly spaced times."""

    start: float
    """The first of those times, in minutes from now. It is less than one slot ago."""
    slot: float
    orders: tuple[float, ...]

    @property
    def now(self) -> float:
        return self.orders[0] + self.start / self.slot * (self.orders[0] - self.orders[1])

    def at(self, minutes: Floats) -> Floats:
        slots = (minutes - self.start) / self.slot
        orders: Floats = np.interp(slots, np.arange(len(self.orders)), self.orders, right=0.0)
        return orders


@dataclass(frozen=True, slots=True)
class UnderWay:
    """The orders that have been released and are not yet complete."""

    unopened: Waiting
    """Those that wait for their first item."""
    unfinished: Waiting
    """Those that wait for their last."""

    @property
    def in_transit(self) -> float:
        return self.unopened.now

    @property
    def incomplete_chutes(self) -> float:
        return self.unfinished.now - self.unopened.now


class MeanLine:
    """A site's line, in the mean. It holds no state: that is passed in and out as `UnderWay`."""

    def __init__(self, site: Site) -> None:
        self._first, self._last, self._between = order_shapes(site)
        self._unopened = _Slots(self._first, self._first)
        self._unfinished = _Slots(self._last, self._between)

    def steady(self, stocks: Stocks, blend: Blend) -> UnderWay:
        """The orders under way, if these stocks built up at a steady rate."""
        x, y, _ = stocks
        early, late = self._unopened.times, self._unfinished.times
        return UnderWay(
            self._unopened.waiting(early, self._left_of(x, y, blend, early)[0]),
            self._unfinished.waiting(late, self._left_of(x, y, blend, late)[1]),
        )

    def advanced(
        self,
        before: UnderWay,
        minutes: float,
        blend: Blend,
        released: float,
        opened: float | None = None,
    ) -> UnderWay:
        """The orders under way `minutes` later, after releases at an even rate.

        Given the chutes that really `opened`, Y is predicted from those, so that an error in the
        time-to-chute shows in X alone.
        """
        spread = max(minutes, _INSTANT)
        times, orders = self._unopened.later(before.unopened, minutes)
        orders += released * self._first.waiting(blend, times, spread)
        unopened = self._unopened.waiting(times, orders)

        times, orders = self._unfinished.later(before.unfinished, minutes)
        orders += released * self._last.waiting(blend, times, spread)
        if opened is not None:
            # Noisy counts can make this negative. Dropping those would bias Y upwards.
            unforeseen = opened - (before.in_transit + released - unopened.now)
            orders += unforeseen * self._between.waiting(blend, times, spread)
        return UnderWay(unopened, self._unfinished.waiting(times, orders))

    def moves(
        self, before: UnderWay, stocks: Stocks, minutes: float, blend: Blend, released: float
    ) -> tuple[float, float]:
        """The chutes expected to open and to complete in `minutes`, on a line that holds `stocks`.

        What it holds beyond the prediction leaves as the orders of a steady line would.
        """
        x, y, _ = stocks
        after, extra = self.advanced(before, minutes, blend, released), x - before.in_transit
        left = self._left_of(extra, y - before.incomplete_chutes, blend, np.array([minutes]))
        opened = min(max(x + released - after.unopened.now - left[0].item(), 0.0), x + released)
        completed = x + y + released - after.unfinished.now - left[1].item()
        return opened, min(max(completed, 0.0), y + opened)

    def _left_of(self, x: float, y: float, blend: Blend, times: Floats) -> tuple[Floats, Floats]:
        """What is unopened and what unfinished at these times, of a steady line's X and Y."""
        first, last, between = (
            shape.tail(blend, times) for shape in (self._first, self._last, self._between)
        )
        releasing, opening = x / blend.means.time_to_chute, y / blend.means.dwell
        return releasing * first, releasing * (last - between) + opening * between


def mean_counts(site: Site, released: Iterable[float], minutes: float) -> Floats:
    """Mean X and Y, as rows, after each step of `minutes` in which so many orders are released.

    The line starts empty, and each step's orders take the level of the counts at its start.
    """
    line, levels = MeanLine(site), Levels(site)
    under_way = line.steady(Stocks(0, 0, 0), levels.exact(0, 0))
    counts = [(0.0, 0.0)]
    for orders in released:
        under_way = line.advanced(under_way, minutes, levels.exact(*counts[-1]), orders)
        counts.append((under_way.in_transit, under_way.incomplete_chutes))
    return np.array(counts)[1:].T


class _Slots:
    """The times at which a `Waiting` is kept. They stand still while the present moves on."""

    def __init__(self, longest: Shape, quickest: Shape) -> None:
        self._slot = max(quickest.shortest_mean / _SLOTS_A_MEAN, longest.longest / _MOST_SLOTS)
        self.times: Floats = self._slot * np.arange(ceil(longest.longest / self._slot) + 2.0)

    def later(self, waiting: Waiting, minutes: float) -> tuple[Floats, Floats]:
        """The times as seen `minutes` from now, and the orders that will be waiting at them."""
        times = self.times - (minutes - waiting.start) % self._slot
        return times, waiting.at(times + minutes)

    def waiting(self, times: Floats, orders: Floats) -> Waiting:
        return Waiting(float(times[0]), self._slot, tuple(orders.tolist()))
