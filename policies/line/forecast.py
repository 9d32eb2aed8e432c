"""Busy chutes over the next hours, with the controller in the loop.

The mean path is the mean prediction applied period by period, at the rate that the policy gives
for the predicted counts. Its band has three parts.

*Chance.* Each order that enters or leaves the sorter adds one to the variance, but a fuller sorter
empties faster and is fed less, so the variance levels off near the number of busy chutes N, as in
a queue with unlimited servers:

    V = N'·(1 − exp(−moves/N')),    N' = 1.5·N

The extra half is for the queue at the packers, which only the policy corrects, and late.

*The means* are taken to be uncertain by 2%, and by more near a change of congestion level, which
shows as the sorter's contents turn over.

*Wander.* The path is run again with each stage in turn as slow, and as fast, as `[variation]`
allows. The stages are independent, so their effects on each side of the path add as squares.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil, expm1, hypot, sqrt
from typing import NamedTuple

from policies.line.levels import Levels
from policies.line.mean import MeanLine, UnderWay
from policies.line.packing import queue_after
from policies.line.stocks import Stocks
from policies.line.wander import mean_pace_sd
from policies.site import Site

# N' over N, and the share by which the means are uncertain: see above.
_SETTLED_VARIANCE_A_CHUTE = 1.5
_ERROR_OF_MEANS = 0.02
# Near a change of level, dwell strays by about this share of its step from one to the next.
_STRAYING_AT_AN_EDGE = 0.15
_DEVIATIONS_FOR_95_PERCENT = 1.96


class ForecastPoint(NamedTuple):
    """Busy chutes some minutes ahead, and the band that holds 95% of outcomes."""

    minutes: float
    low: float
    busy: float
    high: float


class _Factors(NamedTuple):
    """A factor on the time that each stage takes."""

    picking: float = 1.0
    conveyors: float = 1.0
    dwell: float = 1.0
    packing: float = 1.0


@dataclass(frozen=True)
class Forecast:
    """A line and how it will be run. Both functions take the minutes from now first."""

    site: Site
    line: MeanLine
    packers_at: Callable[[float], int]
    rate_at: Callable[[float, int, int, int], float]

    def busy_chutes(
        self, under_way: UnderWay, stocks: Stocks, minutes: float
    ) -> tuple[ForecastPoint, ...]:
        """One point a period, the first being now. The line stands still without packers."""
        site, period = self.site, self.site.control.period_minutes
        lighter, means, heavier = (blend.means for blend in Levels(site).surroundings(*stocks[:2]))
        at_edge = _STRAYING_AT_AN_EDGE * (heavier.dwell - lighter.dwell) / means.dwell
        error = hypot(_ERROR_OF_MEANS, at_edge)
        staffing = [
            self.packers_at((step + 0.5) * period) for step in range(ceil(minutes / period))
        ]
        path = list(self._path(under_way, stocks, staffing, _Factors()))
        strayed = [
            [busy for busy, _ in self._path(under_way, stocks, staffing, factors)]
            for factors in self._wandered()
        ]
        points = []
        for step, (busy, moves) in enumerate(path):
            settled = _SETTLED_VARIANCE_A_CHUTE * max(busy, 1.0)
            turned_over = -expm1(-moves / settled)
            deviation = hypot(sqrt(settled * turned_over), error * busy * turned_over)
            margin = _DEVIATIONS_FOR_95_PERCENT * deviation
            # A pace does not stay off. What counts is its mean while the same orders are about.
            lasting = mean_pace_sd(site.variation, min(step * period, sum(means)))
            effects = [(other[step] - busy) * lasting / site.variation.pace_sd for other in strayed]
            low = busy - hypot(margin, *(effect for effect in effects if effect < 0))
            high = busy + hypot(margin, *(effect for effect in effects if effect > 0))
            band = (min(max(0.0, chutes), site.sorter.chutes) for chutes in (low, busy, high))
            points.append(ForecastPoint(step * period, *band))
        return tuple(points)

    def _wandered(self) -> list[_Factors]:
        """Each stage in turn at either end of 95% of its wander, if there is any."""
        off = _DEVIATIONS_FOR_95_PERCENT * self.site.variation.pace_sd
        ends = (1 - off, 1 + off) if off else ()
        return [_Factors(**{stage: end}) for stage in _Factors._fields for end in ends]

    def _path(
        self, under_way: UnderWay, stocks: Stocks, staffing: list[int], factors: _Factors
    ) -> Iterator[tuple[float, float]]:
        """Period by period, the busy chutes and the orders that have entered or left them."""
        site, period, levels = self.site, self.site.control.period_minutes, Levels(self.site)
        moves = 0.0
        yield stocks.busy_chutes, moves
        for step, packers in enumerate(staffing):
            if packers > 0:
                x, y, z = stocks
                blend = levels.blended(x, y)
                rate = self.rate_at(step * period, round(x), round(y), round(z))
                released = rate * period / 60 / factors.picking
                opened, completed = self.line.moves(under_way, stocks, period, blend, released)
                opened = min(opened / factors.conveyors, x + released)
                completed = min(completed / factors.dwell, y + opened)
                queue = queue_after(
                    site, period / factors.packing, z, packers, completed, completed
                )
                under_way = self.line.advanced(under_way, period, blend, released, opened)
                stocks = Stocks(x + released - opened, y + opened - completed, queue.mean)
                moves += opened + max(0.0, z + completed - queue.mean)
            yield stocks.busy_chutes, moves
