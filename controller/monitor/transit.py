"""The range of X and Y that the site file allows, given the orders that really entered them.

A site file states means, not distributions. Two shadows bracket the lines that share those means:
a memoryless one that follows the congestion level at once, and one with a long dead time whose
orders keep the means of their release. The bracket is a point in steady running, and opens by
itself while the rate or the level changes. `Doubt` opens it further, for a while, when something
else is unknown: the age of the orders at a start, what moved in a stop, or the side of a level's
edge that the line is on.
"""

from math import exp
from typing import NamedTuple

from controller.monitor.watch import Evidence
from policies.prediction import MEMORYLESS, Bracket, Flows, Means, Shadow, Shape, Stocks

_DEAD_TIME = Shape(10, 4, set_at_release=True)
_DOUBT_AT_START = 0.5
# Times that are memoryless have this dispersion. More regular ones have less.
_DISPERSION = 1.0


class Doubt(NamedTuple):
    """How far below and above the shadows a stock may be, as shares of it."""

    below: float = 0.0
    above: float = 0.0

    def drawn_to(self, mean: float, others: tuple[float, float], kept: float) -> "Doubt":
        """The doubt, faded towards how far the means that could hold are from the one used."""
        low, high = sorted(others)
        below = 1 - low / mean if low < mean else 0.0
        above = high / mean - 1 if high > mean else 0.0
        return Doubt(below + kept * (self.below - below), above + kept * (self.above - above))

    def at_least(self, above: float, *, more_below: float) -> "Doubt":
        return Doubt(min(1.0, max(self.below, above) + more_below), max(self.above, above))


class Transit(NamedTuple):
    memoryless: Shadow
    dead_time: Shadow
    conveyor_doubt: Doubt
    dwell_doubt: Doubt

    @classmethod
    def starting(cls, stocks: Stocks, means: Means) -> "Transit":
        """The shadows of a line that is first seen with these stocks."""
        unknown = _DOUBT_AT_START if stocks.in_transit + stocks.incomplete_chutes > 0 else 0.0
        return cls(
            Shadow.steady(MEMORYLESS, stocks, means),
            Shadow.steady(_DEAD_TIME, stocks, means),
            Doubt(unknown, unknown),
            Doubt(unknown, unknown),
        )

    def advanced(self, minutes: float, flows: Flows, bracket: Bracket) -> "Transit":
        """The shadows after the line has run for `minutes`."""
        lighter, means, heavier = bracket
        to_chute, dwell = means
        return Transit(
            self.memoryless.advanced(minutes, means, flows.released, flows.opened),
            self.dead_time.advanced(minutes, means, flows.released, flows.opened),
            self.conveyor_doubt.drawn_to(
                to_chute, (lighter.time_to_chute, heavier.time_to_chute), exp(-minutes / to_chute)
            ),
            self.dwell_doubt.drawn_to(
                dwell, (lighter.dwell, heavier.dwell), exp(-minutes / max(to_chute, dwell))
            ),
        )

    def interrupted(self, stopped_minutes: float, period: float, means: Means) -> "Transit":
        """The shadows after a stop, in which items may have kept travelling.

        The stop may also have begun or ended up to half a period outside the time that was seen.
        """
        to_chute, dwell = means
        return self._replace(
            conveyor_doubt=self.conveyor_doubt.at_least(
                period / 2 / to_chute, more_below=stopped_minutes / to_chute
            ),
            dwell_doubt=self.dwell_doubt.at_least(
                period / 2 / dwell, more_below=stopped_minutes / dwell
            ),
        )

    def evidence(
        self, minutes: float, stocks: Stocks, means: Means, longest: Means
    ) -> tuple[Evidence, Evidence]:
        """The period's evidence on the conveyors and on dwell.

        `longest` is how long the line may keep an order, over the means, and still be right.
        """
        return (
            _evidence(
                minutes,
                stocks.in_transit,
                (self.dead_time.in_transit, self.memoryless.in_transit),
                self.conveyor_doubt,
                means.time_to_chute,
                longest.time_to_chute,
            ),
            _evidence(
                minutes,
                stocks.incomplete_chutes,
                (self.dead_time.incomplete_chutes, self.memoryless.incomplete_chutes),
                self.dwell_doubt,
                means.dwell,
                longest.dwell,
            ),
        )


def _evidence(
    minutes: float,
    stock: float,
    shadows: tuple[float, float],
    doubt: Doubt,
    mean: float,
    longest: float,
) -> Evidence:
    turnover = minutes / mean
    least = min(shadows) * (1 - doubt.below) * turnover
    most = max(shadows) * (1 + doubt.above) * turnover * longest / mean
    # Readings further apart than the stage is long are separate samples of a Poisson count.
    dispersion = max(_DISPERSION, turnover)
    return Evidence(minutes, stock * turnover, shadows[0] * turnover, least, most, dispersion)
