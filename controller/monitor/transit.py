"""The range of X and Y that the site file allows, given the orders that really entered them.

A site file states means, not distributions. Two shadows bracket the lines that share those means:
a memoryless one that follows the counts' congestion level at once, and one with a long dead time
whose orders keep the blended means of their release. The bracket is a point in steady running, and
opens by itself while the rate or the level changes. It is opened further for two reasons.

*Doubt*: after a start or a stop it is unknown how far along the orders are. That fades.

*Edges*: the best policies hold the load just under a level's edge, where the true item count is
often on the other side. That lengthens or shortens both stages together, in a proportion that the
site file gives. So each stage is allowed the excess that the other stage's excess implies, and
drift in one stage alone still shows.
"""

from math import exp
from typing import NamedTuple

from controller.monitor.watch import Evidence
from policies.prediction import MEMORYLESS, Flows, Means, Shadow, Shape, Stocks, Surroundings

_DEAD_TIME = Shape(10, 4, set_at_release=True)
_DOUBT_AT_START = 0.5
# Times that are memoryless have this dispersion. More regular ones have less.
_DISPERSION = 1.0

# In load errors: the most that the other stage may imply, and what is allowed without its word.
_LARGEST_OFFSET, _LEAST_OFFSET = 2.0, 0.25
# A stage whose mean changes by less than this at an edge says little about the side.
_TELLING_SLOPE = 0.01


class Leeway(NamedTuple):
    """Why one stage's stock may lie outside the shadows. All are shares of the stock."""

    doubt_below: float = 0.0
    doubt_above: float = 0.0
    slope: float = 0.0
    """How much one load error would lately have added to the stage's mean."""
    excess: float = 0.0
    """How far the stock has lately been above its shadow."""

    def after(self, slope: float, stock: float, shadow: float, kept: float) -> "Leeway":
        excess = (stock - shadow) / max(shadow, stock / 2, 1.0)
        return Leeway(
            self.doubt_below * kept,
            self.doubt_above * kept,
            slope + kept * (self.slope - slope),
            excess + kept * (self.excess - excess),
        )

    def doubting(self, at_least: float, more_below: float) -> "Leeway":
        return self._replace(
            doubt_below=min(1.0, max(self.doubt_below, at_least) + more_below),
            doubt_above=max(self.doubt_above, at_least),
        )

    def margins(self, other: "Leeway", covered: float) -> tuple[float, float]:
        """How far below and above the shadows the stock may be, given the other stage.

        The test for drift lets small errors pass anyway, so `covered` of an edge's is not added.
        """
        weight = other.slope**2 + _TELLING_SLOPE**2
        offset = min(max(other.excess * other.slope / weight, -_LARGEST_OFFSET), _LARGEST_OFFSET)
        shift = offset * self.slope
        spread = abs(self.slope) * (_LEAST_OFFSET + _TELLING_SLOPE**2 / weight) - covered
        return (
            self.doubt_below + max(0.0, spread - shift),
            self.doubt_above + max(0.0, spread + shift),
        )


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
        exact, blended, conveyor_slope, dwell_slope = around
        dead_time = self.dead_time.advanced(minutes, blended, flows.released, flows.opened)
        return Transit(
            self.memoryless.advanced(minutes, exact, flows.released, flows.opened),
            dead_time,
            self.conveyors.after(
                conveyor_slope,
                stocks.in_transit,
                dead_time.in_transit,
                exp(-minutes / blended.time_to_chute),
            ),
            self.dwell.after(
                dwell_slope,
                stocks.incomplete_chutes,
                dead_time.incomplete_chutes,
                exp(-minutes / max(blended)),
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
        self, minutes: float, stocks: Stocks, means: Means, longest: Means, drift: float
    ) -> tuple[Evidence, Evidence]:
        """The period's evidence on the conveyors and on dwell.

        `longest` is how long a line with these `means` may keep an order and still be right.
        """
        return (
            _evidence(
                minutes,
                stocks.in_transit,
                (self.dead_time.in_transit, self.memoryless.in_transit),
                self.conveyors.margins(self.dwell, drift / 4),
                means.time_to_chute,
                longest.time_to_chute,
            ),
            _evidence(
                minutes,
                stocks.incomplete_chutes,
                (self.dead_time.incomplete_chutes, self.memoryless.incomplete_chutes),
                self.dwell.margins(self.conveyors, drift / 4),
                means.dwell,
                longest.dwell,
            ),
        )


def _evidence(
    minutes: float,
    stock: float,
    shadows: tuple[float, float],
    margins: tuple[float, float],
    mean: float,
    longest: float,
) -> Evidence:
    turnover, (below, above) = minutes / mean, margins
    least = min(shadows) * (1 - below) * turnover
    most = max(shadows) * (1 + above) * turnover * longest / mean
    # Readings further apart than the stage is long are separate samples of a Poisson count.
    dispersion = max(_DISPERSION, turnover)
    return Evidence(minutes, stock * turnover, shadows[0] * turnover, least, most, dispersion)
