"""The batch-size curve: from a release rate to the batch size that gives it, and back.

Picking is a closed queueing network. The floor is P stations, one a picker, each serving an
item in s seconds, and the N orders in the batch circulate among them. A picker then has work for
the share u = N / (N + P - 1) of the time, so

    orders an hour = P * 3600 / (s * E[M]) * u

A site's measured points replace that straight line in u by a broken one for each picker count
measured, made monotone by pooling adjacent violators. Other picker counts blend the two nearest
lines, picker for picker at equal u.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean

from policies.site.line_description import LineDescription

# u = 0.95 at this many orders a picker. Beyond it a larger batch buys next to nothing.
_MOST_ORDERS_A_PICKER = 19
# A rate exactly halfway between two batches takes the smaller, whichever way floats round.
_ROUNDING = 1e-12
# Blended lines kept. A day sees few picker counts, and a stream of odd ones must not fill memory.
_CACHED_PICKER_COUNTS = 64


class BatchCurve:
    """Release rate against batch size for any picker count; it never falls as the batch grows."""

    def __init__(self, site: LineDescription) -> None:
        paces: dict[int, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
        for point in site.picking.curve:
            busy = _busy_share(point.batch_size, point.pickers)
            paces[point.pickers][busy].append(point.orders_per_hour / point.pickers)
        if not paces:
            flat_out = 3600 / (site.picking.seconds_per_item * site.mean_items)
            paces[site.picking.pickers][1.0].append(flat_out)
        self._measured = {crew: _PaceLine.through(paces[crew]) for crew in sorted(paces)}
        self._line = lru_cache(maxsize=_CACHED_PICKER_COUNTS)(self._blend)

    def rate(self, batch_size: float, pickers: int) -> float:
        """Orders an hour that `pickers` release from a batch of this size."""
        if batch_size <= 0 or pickers <= 0:
            return 0.0
        return pickers * self._line(pickers).pace(_busy_share(batch_size, pickers))

    def max_rate(self, pickers: int) -> float:
        """The most that `pickers` can release. `batch_size` caps any rate above it."""
        return self.rate(_largest_batch(pickers), pickers)

    def batch_size(self, orders_per_hour: float, pickers: int) -> int:
        """The smallest batch whose rate is nearest to `orders_per_hour`."""
        if pickers <= 0 or not orders_per_hour > 0:
            return 0
        busy = self._line(pickers).share(orders_per_hour / pickers)
        exact = busy * (pickers - 1) / (1 - busy) if busy < 1 else math.inf
        under = int(min(exact, _largest_batch(pickers) - 1))
        halfway = (self.rate(under, pickers) + self.rate(under + 1, pickers)) / 2
        wanted = min(orders_per_hour, self.max_rate(pickers))
        return under + 1 if wanted > halfway * (1 + _ROUNDING) else under

    def _blend(self, pickers: int) -> _PaceLine:
        fewer = max((crew for crew in self._measured if crew <= pickers), default=None)
        more = min((crew for crew in self._measured if crew >= pickers), default=None)
        if fewer is None or more is None or fewer == more:
            return self._measured[min(self._measured, key=lambda crew: abs(crew - pickers))]
        low, high = self._measured[fewer], self._measured[more]
        weight = (pickers - fewer) / (more - fewer)
        shares = sorted({*low.shares, *high.shares})
        return _PaceLine(
            shares, [(1 - weight) * low.pace(share) + weight * high.pace(share) for share in shares]
        )


def _busy_share(batch_size: float, pickers: int) -> float:
    return batch_size / (batch_size + pickers - 1)


def _largest_batch(pickers: int) -> int:
    return max(1, _MOST_ORDERS_A_PICKER * (pickers - 1))


@dataclass(frozen=True)
class _PaceLine:
    """One picker's orders an hour against the busy share: a broken line from 0 to 1."""

    shares: list[float]
    paces: list[float]

    @classmethod
    def through(cls, measured: dict[float, list[float]]) -> _PaceLine:
        shares = [0.0, *sorted(measured)]
        paces = [0.0, *_monotone([measured[share] for share in shares[1:]])]
        if shares[-1] < 1:
            # Past the last point, carry on as measured, but never more steeply than the model.
            last_slope = (paces[-1] - paces[-2]) / (shares[-1] - shares[-2])
            slope = min(last_slope, paces[-1] / shares[-1])
            paces.append(paces[-1] + slope * (1 - shares[-1]))
            shares.append(1.0)
        return cls(shares, paces)

    def pace(self, share: float) -> float:
        right = bisect_left(self.shares, share, 1, len(self.shares) - 1)
        left = right - 1
        along = (share - self.shares[left]) / (self.shares[right] - self.shares[left])
        return self.paces[left] + along * (self.paces[right] - self.paces[left])

    def share(self, pace: float) -> float:
        """The least share that gives this pace, or else the line's best."""
        pace = min(pace, self.paces[-1])
        right = bisect_left(self.paces, pace, 1)
        left = right - 1
        along = (pace - self.paces[left]) / (self.paces[right] - self.paces[left])
        return self.shares[left] + along * (self.shares[right] - self.shares[left])


def _monotone(groups: list[list[float]]) -> list[float]:
    """The least-squares rising sequence with one value for each group of measurements.

    This is scipy's isotonic regression, which the daemon may not import.
    """
    pools: list[tuple[list[float], int]] = []
    for group in groups:
        values, width = group, 1
        while pools and fmean(pools[-1][0]) > fmean(values):
            earlier, earlier_width = pools.pop()
            values, width = earlier + values, earlier_width + width
        pools.append((values, width))
    return [fmean(values) for values, width in pools for _ in range(width)]
