"""Busy chutes over the next hours, with the controller in the loop.

The mean path is the one-step prediction applied again and again, at the rate that the policy gives
for the predicted counts. Each order that enters or leaves the sorter adds one to the variance, but
a fuller sorter empties faster and is fed less, so the variance levels off near the number of busy
chutes N, as in a queue with unlimited servers:

    V = N'·(1 − exp(−moves/N')),    N' = 1.5·N

The extra half is for the queue at the packers, which only the policy corrects, and late. The means
themselves are taken to be uncertain by 2%, and by more near the edge of a congestion level, which
shows as the sorter's contents turn over.
"""

from collections.abc import Callable
from math import ceil, expm1, hypot, sqrt
from typing import NamedTuple

from policies.line.stocks import Stocks
from policies.prediction.means import Means, MeansByLoad
from policies.prediction.packing import queue_after
from policies.prediction.shadow import Shadow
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


def forecast_busy_chutes(
    site: Site,
    shadow: Shadow,
    stocks: Stocks,
    packers_at: Callable[[float], int],
    rate_at: Callable[[float, int, int, int], float],
    minutes: float,
) -> tuple[ForecastPoint, ...]:
    """One point a period, the first being now. The line stands still while it has no packers."""
    period = site.control.period_minutes
    levels = MeansByLoad(site)
    shadow = shadow.holding(stocks)
    moves = 0.0
    lighter, means, heavier = levels.surroundings(*stocks[:2])
    at_edge = _STRAYING_AT_AN_EDGE * (heavier.dwell - lighter.dwell) / means.dwell
    error = hypot(_ERROR_OF_MEANS, at_edge)
    points = [_point(site, 0.0, stocks.busy_chutes, moves, error)]
    for step in range(ceil(minutes / period)):
        packers = packers_at((step + 0.5) * period)
        if packers > 0:
            x, y, z = stocks
            released = rate_at(step * period, round(x), round(y), round(z)) * period / 60
            shadow, after = _advanced(site, shadow, stocks, levels.blended(x, y), released, packers)
            opened = x + released - after.in_transit
            packed = opened - (after.busy_chutes - stocks.busy_chutes)
            moves += max(0.0, opened + packed)
            stocks = after
        points.append(_point(site, (step + 1) * period, stocks.busy_chutes, moves, error))
    return tuple(points)


def _advanced(
    site: Site, shadow: Shadow, stocks: Stocks, means: Means, released: float, packers: int
) -> tuple[Shadow, Stocks]:
    period = site.control.period_minutes
    shadow = shadow.advanced(period, means, released)
    x, y = shadow.in_transit, shadow.incomplete_chutes
    completed = max(0.0, stocks.in_transit + stocks.incomplete_chutes + released - x - y)
    queue = queue_after(site, period, stocks.complete_chutes, packers, completed, completed)
    return shadow, Stocks(x, y, queue.mean)


def _point(site: Site, minutes: float, busy: float, moves: float, error: float) -> ForecastPoint:
    settled = _SETTLED_VARIANCE_A_CHUTE * max(busy, 1.0)
    turned_over = -expm1(-moves / settled)
    deviation = sqrt(settled * turned_over + (error * busy * turned_over) ** 2)
    margin = _DEVIATIONS_FOR_95_PERCENT * deviation
    low, busy, high = (
        min(max(0.0, chutes), site.sorter.chutes) for chutes in (busy - margin, busy, busy + margin)
    )
    return ForecastPoint(minutes, low, busy, high)
