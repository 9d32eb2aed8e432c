"""Busy chutes over the next hours, with the controller in the loop.

The mean path is the mean prediction applied period by period, at the rate that the policy gives
for the predicted counts. Its band has three parts.

*Chance.* Each order that enters or leaves the sorter adds one to the variance, but a fuller sorter
empties faster and is fed less, so the variance levels off near the number of busy chutes N, as in
a queue with unlimited servers:

    V = N'·(1 − exp(−moves/N')),    N' = 1.5·N

The extra half is for the queue at the packers, which only the policy corrects, and late.

*The means* are taken to be uncertain by 2%, and by more near the edge of a congestion level, which
shows as the sorter's contents turn over.

*Wander.* The path is run again for each stage, with that stage's pace off by what `[variation]`
allows. The four are independent, so their effects add as squares.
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

_SETTLED_VARIANCE_A_CHUTE = 1.5
_ERROR_OF_MEANS = 0.02
# Near an edge, dwell strays by about this share of its step from one level to the next.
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
        paths = [
            self._path(under_way, stocks, staffing, factors)
            for factors in (_Factors(), *self._filling_factors())
        ]
        points = []
        for step, ((busy, moves), *strayed) in enumerate(zip(*paths, strict=True)):
            settled = _SETTLED_VARIANCE_A_CHUTE * max(busy, 1.0)
            turned_over = -expm1(-moves / settled)
            margin = _DEVIATIONS_FOR_95_PERCENT * hypot(
                sqrt(settled * turned_over), error * busy * turned_over
            )
            if strayed:
                # A pace does not stay off. What counts is its mean while today's orders are about.
                lasting = mean_pace_sd(site.variation, min(step * period, sum(means)))
                effect = hypot(*(other - busy for other, _ in strayed))
                margin = hypot(margin, effect * lasting / site.variation.pace_sd)
            band = (min(max(0.0, busy + side * margin), site.sorter.chutes) for side in (-1, 0, 1))
            points.append(ForecastPoint(step * period, *band))
        return tuple(points)

    def _filling_factors(self) -> list[_Factors]:
        """Each stage in turn at the edge of its wander, on the side that fills the sorter."""
        off = _DEVIATIONS_FOR_95_PERCENT * self.site.variation.pace_sd
        if not off:
            return []
        quicker = [_Factors(picking=1 - off), _Factors(conveyors=1 - off)]
        return [*quicker, _Factors(dwell=1 + off), _Factors(packing=1 + off)]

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
