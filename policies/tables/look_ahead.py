"""What to release in the time before a known change of staffing."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from policies.tables.grid import RateGrid


@dataclass(frozen=True)
class LeadTimes:
    """For line tables: how long before a change the coming crew's table takes over.

    `minutes[i][j]` is for a change from `levels[i]` to `levels[j]` packers. Other staffing gets the
    most cautious of the changes around it: the earliest for a fall, and the latest for a rise.
    """

    levels: tuple[int, ...]
    minutes: tuple[tuple[float, ...], ...]

    @property
    def horizon_minutes(self) -> float:
        return max(map(max, self.minutes))

    def lead(self, before: int, after: int) -> float:
        """Return the minutes ahead at which this change is acted on."""
        top = len(self.levels) - 1
        before, after = min(before, self.levels[top]), min(after, self.levels[top])
        pairs = list(product(self._around(before), self._around(after)))
        if after < before:
            return max(self.minutes[i][j] for i, j in pairs if j < i)
        return min((self.minutes[i][j] for i, j in pairs if j > i), default=0.0)

    def rate(
        self,
        before: int,
        after: int,
        minutes: float,
        counts: tuple[float, float, float],
        steady_rate: Callable[[int], float],
    ) -> float:
        """Return the rate `minutes` ahead of a change from `before` to `after` packers."""
        return steady_rate(after if minutes < self.lead(before, after) else before)

    def _around(self, packers: int) -> set[int]:
        return {bisect_right(self.levels, packers) - 1, bisect_left(self.levels, packers)}


@dataclass(frozen=True)
class LookAhead:
    """For chain tables: for each ordered pair of staffing `levels`, a grid for each of `minutes`
    before the change.

    Other staffing and other times are interpolated. From `horizon_minutes` on, the change is too
    far off to matter.
    """

    levels: tuple[int, ...]
    minutes: tuple[float, ...]
    horizon_minutes: float
    grids: Mapping[tuple[int, int], Sequence[RateGrid]]

    def rate(
        self,
        before: int,
        after: int,
        minutes: float,
        counts: tuple[float, float, float],
        steady_rate: Callable[[int], float],
    ) -> float:
        """Return the rate `minutes` ahead of a change from `before` to `after` packers."""

        def planned(start: int, end: int, stage: int) -> float:
            if start == end or stage == len(self.minutes):
                return steady_rate(start)
            return self.grids[start, end][stage].rate(*counts)

        return sum(
            a * b * c * planned(self.levels[start], self.levels[end], stage)
            for start, a in _neighbours(self.levels, before)
            for end, b in _neighbours(self.levels, after)
            for stage, c in _neighbours((*self.minutes, self.horizon_minutes), minutes)
        )


def _neighbours(nodes: Sequence[float], value: float) -> list[tuple[int, float]]:
    """Return the indices of the nodes around `value`, with their weights."""
    below = max(bisect_right(nodes, value) - 1, 0)
    if below == len(nodes) - 1 or value <= nodes[below]:
        return [(below, 1.0)]
    part = (value - nodes[below]) / (nodes[below + 1] - nodes[below])
    return [(below, 1 - part), (below + 1, part)]
