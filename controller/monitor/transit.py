"""The range of X and Y that the site file allows, given the orders that really entered them.

A site file states means, not distributions. Two shadows bracket the lines that share those means:
a memoryless one that follows the congestion level at once, and one with a long dead time whose
orders keep the means of their release. The bracket is a point in steady running, and opens by
itself while the rate or the level changes. Two more things are allowed for.

*Doubt*: after a start or a stop it is unknown how far along the orders are. That fades.

*Edges*: the best policies hold the load just under a level's edge, where the true item count is
often on the other side. That lengthens or shortens both stages together, in a proportion that the
site file gives. So a stage is too slow only beyond the excess that the other stage's implies, and
drift in one stage alone still stands out. It is too fast only beyond the quicker of the levels.
"""

from math import exp
from typing import NamedTuple

from controller.monitor.watch import Evidence
from policies.prediction import MEMORYLESS, Flows, Means, Shadow, Shape, Stocks, Surroundings

_DEAD_TIME = Shape(10, 4, set_at_release=True)
_DOUBT_AT_START = 0.5
# Times that are memoryless have this dispersion. More regular ones have less.
_DISPERSION = 1.0

# A stage whose mean changes by less than this across an edge says little about the side.
_TELLING_STEP = 0.03


class Leeway(NamedTuple):
    """Why one stage's stock may lie outside the shadows. All are shares of the stock."""

    doubt_below: float = 0.0
    doubt_above: float = 0.0
    if_lighter: float = 0.0
    """What a lighter true load would lately have added to the stage's mean."""
    if_heavier: float = 0.0
    excess: float = 0.0
    """How far the stock has lately been above its shadow."""

    def after(self, means: tuple[float, ...], stock: float, shadow: float, kept: float) -> "Leeway":
        lighter, blended, heavier = means
        new = 1 - kept
        return Leeway(
            kept * self.doubt_below,
            kept * self.doubt_above,
            kept * self.if_lighter + new * (lighter / blended - 1),
            kept * self.if_heavier + new * (heavier / blended - 1),
            kept * self.excess + new * (stock - shadow) / max(shadow, stock / 2, 1.0),
        )

    def doubting(self, at_least: float, more_below: float) -> "Leeway":
        return self._replace(
            doubt_below=min(1.0, max(self.doubt_below, at_least) + more_below),
            doubt_above=max(self.doubt_above, at_least),
        )

    def bounds(self, other: "Leeway") -> tuple[float, float]:
        """The least and most excess over the shadows that is in order, given the other stage."""
        least, _, most = sorted((self.if_lighter, 0.0, self.if_heavier))
        if least < most:
            other_step = other.if_heavier - other.if_lighter
            told = other.excess * other_step * (self.if_heavier - self.if_lighter)
            untold = most * _TELLING_STEP**2
            implied = (told + untold) / (other_step**2 + _TELLING_STEP**2)
            # Beyond anything that a level explains, the other stage has itself drifted.
            reach = max(abs(other.if_lighter), abs(other.if_heavier)) + _TELLING_STEP
            floor = least if abs(other.excess) <= reach else 0.0
            most = min(max(implied, floor), most)
        return least - self.doubt_below, most + self.doubt_above


class Transit(NamedTuple):
    memoryless: Shadow
    dead_time: Shadow
    conveyors: Leeway
    dwell: Leeway

    @classmethod
    def starting(cls, stocks: Stocks, means: Means) -> "Transit":
        """The shadows of a line that is first seen with these stocks."""
        doubt = _DOUBT_AT_START if stocks.in_transit + stocks.incomplete_chutes > 0 else 0.0
        return cls(
            Shadow.steady(MEMORYLESS, stocks, means),
            Shadow.steady(_DEAD_TIME, stocks, means),
            Leeway(doubt, doubt),
            Leeway(doubt, doubt),
        )

    def advanced(
        self, minutes: float, flows: Flows, stocks: Stocks, around: Surroundings
    ) -> "Transit":
        """The shadows after the line has run for `minutes` and come to hold `stocks`."""
        means = around.blended
        to_chute, dwell = zip(*around, strict=True)
        dead_time = self.dead_time.advanced(minutes, means, flows.released, flows.opened)
        return Transit(
            self.memoryless.advanced(minutes, means, flows.released, flows.opened),
            dead_time,
            self.conveyors.after(
                to_chute, stocks[0], dead_time.in_transit, exp(-minutes / means.time_to_chute)
            ),
            self.dwell.after(
                dwell, stocks[1], dead_time.incomplete_chutes, exp(-minutes / max(means))
            ),
        )

    def interrupted(self, stopped_minutes: float, period: float, means: Means) -> "Transit":
        """The shadows after a stop, in which items may have kept travelling.

        The stop may also have begun or ended up to half a period outside the time that was seen.
        """
        to_chute, dwell = means
        return self._replace(
            conveyors=self.conveyors.doubting(period / 2 / to_chute, stopped_minutes / to_chute),
            dwell=self.dwell.doubting(period / 2 / dwell, stopped_minutes / dwell),
        )

    def evidence(
        self, minutes: float, stocks: Stocks, means: Means, longest: Means
    ) -> tuple[Evidence, Evidence]:
        """The period's evidence on the conveyors and on dwell.

        `longest` is how long a line with these `means` may keep an order and still be right.
        """
        return (
            _evidence(
                minutes,
                stocks.in_transit,
                (self.dead_time.in_transit, self.memoryless.in_transit),
                self.conveyors.bounds(self.dwell),
                means.time_to_chute,
                longest.time_to_chute,
            ),
            _evidence(
                minutes,
                stocks.incomplete_chutes,
                (self.dead_time.incomplete_chutes, self.memoryless.incomplete_chutes),
                self.dwell.bounds(self.conveyors),
                means.dwell,
                longest.dwell,
            ),
        )


def _evidence(
    minutes: float,
    stock: float,
    shadows: tuple[float, float],
    bounds: tuple[float, float],
    mean: float,
    longest: float,
) -> Evidence:
    turnover = minutes / mean
    least = min(shadows) * max(0.0, 1 + bounds[0]) * turnover
    most = max(shadows) * (1 + bounds[1]) * turnover * longest / mean
    # Readings further apart than the stage is long are separate samples of a Poisson count.
    dispersion = max(_DISPERSION, turnover)
    return Evidence(minutes, stock * turnover, shadows[0] * turnover, least, most, dispersion)
