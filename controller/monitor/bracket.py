"""The range of X and Y that the site file allows, given the orders that really entered them.

The line's mean prediction is the middle of it. Three things are allowed for around that.

*Shape*: a site file states means, and the real times may be spread otherwise than the model's. To
first order, that moves a stock in proportion to the times' squared coefficient of variation, and
only while the rate or the level changes. So the range reaches to what a stage without memory would
hold, the most spread that is allowed for, and a part as far the other way. In steady running it
is a point.

*Doubt*: after a start or a stop it is unknown how far along the orders are. That fades.

*Levels*: the best policies hold the load just under the start of a level, where the true item count
is often on the other side. That lengthens or shortens both stages together, in a proportion that
the site file gives. So a stage is too slow only beyond the excess that the other stage's implies,
and drift in one stage alone still stands out. It is too fast only beyond the quicker of the levels.
"""

from dataclasses import dataclass, replace
from math import exp, expm1, hypot

from controller.monitor.watch import Evidence
from policies.line.flows import Flows
from policies.line.levels import Blend, Means, Surroundings
from policies.line.mean import MeanLine, UnderWay
from policies.line.stocks import Stocks

# The model's times have a squared coefficient of variation near 1/4, and memoryless ones of 1.
# Times as regular as a conveyor's, with 1/10, are then a fifth as far from it on the other side.
_TOWARDS_REGULAR_TIMES = 1 / 5
# A line that is first seen while it fills or drains can hold half more or less than a steady one.
_DOUBT_AT_START = 0.5
# Times that are memoryless have this dispersion. More regular ones have less.
_DISPERSION = 1.0

# A stage whose mean changes between two levels by less than this, or than it wanders, says little
# about which of them the line is in.
_TELLING_STEP = 0.03


@dataclass(frozen=True, slots=True)
class Leeway:
    """Why one stage's stock may differ from the prediction. All but the first are shares of it."""

    memoryless: float = 0.0
    """The orders that it would hold if its times had no memory, and followed the level at once."""
    doubt_below: float = 0.0
    doubt_above: float = 0.0
    if_lighter: float = 0.0
    """What a lighter true load would lately have added to the stage's mean."""
    if_heavier: float = 0.0
    excess: float = 0.0
    """How far the stock has lately been above the prediction."""

    def after(
        self, minutes: float, entered: float, means: tuple[float, ...], excess: float, memory: float
    ) -> "Leeway":
        """The leeway `minutes` later. "Lately" is the last `memory` minutes."""
        lighter, blended, heavier = means
        turnover, kept = minutes / blended, exp(-minutes / memory)
        staying = -expm1(-turnover) / turnover if turnover else 1.0
        return Leeway(
            self.memoryless * exp(-turnover) + entered * staying,
            kept * self.doubt_below,
            kept * self.doubt_above,
            kept * self.if_lighter + (1 - kept) * (lighter / blended - 1),
            kept * self.if_heavier + (1 - kept) * (heavier / blended - 1),
            kept * self.excess + (1 - kept) * excess,
        )

    def doubting(self, at_least: float, more_below: float) -> "Leeway":
        return replace(
            self,
            doubt_below=min(1.0, max(self.doubt_below, at_least) + more_below),
            doubt_above=max(self.doubt_above, at_least),
        )

    def range(self, predicted: float, other: "Leeway", pace_sd: float) -> tuple[float, float]:
        """The least and the most orders that are in order, given the other stage."""
        least, _, most = sorted((self.if_lighter, 0.0, self.if_heavier))
        if least < most:
            telling = hypot(_TELLING_STEP, pace_sd)
            other_step = other.if_heavier - other.if_lighter
            told = other.excess * other_step * (self.if_heavier - self.if_lighter)
            implied = (told + most * telling**2) / (other_step**2 + telling**2)
            # Beyond anything that a level explains, the other stage has itself drifted.
            reach = max(abs(other.if_lighter), abs(other.if_heavier)) + telling
            floor = least if abs(other.excess) <= reach else 0.0
            most = min(max(implied, floor), most)
        regular = predicted + _TOWARDS_REGULAR_TIMES * (predicted - self.memoryless)
        fewer, more = sorted((max(regular, 0.0), max(self.memoryless, 0.0)))
        return fewer * max(0.0, 1 + least - self.doubt_below), more * (1 + most + self.doubt_above)


@dataclass(frozen=True, slots=True)
class Bracket:
    """The mean prediction, and each stage's leeway around it."""

    under_way: UnderWay
    conveyors: Leeway
    dwell: Leeway

    @classmethod
    def starting(cls, line: MeanLine, stocks: Stocks, blend: Blend) -> "Bracket":
        """The bracket of a line that is first seen with these stocks."""
        x, y, _ = stocks
        doubt = _DOUBT_AT_START if x + y > 0 else 0.0
        return cls(line.steady(stocks, blend), Leeway(x, doubt, doubt), Leeway(y, doubt, doubt))

    def advanced(
        self, line: MeanLine, minutes: float, flows: Flows, stocks: Stocks, around: Surroundings
    ) -> "Bracket":
        """The bracket after the line has run for `minutes` and come to hold `stocks`."""
        blend, (released, opened, _, _) = around.blended, flows
        to_chute, dwell = zip(*(each.means for each in around), strict=True)
        under_way = line.advanced(self.under_way, minutes, blend, released, opened)
        excess_x = _excess(stocks.in_transit, under_way.in_transit)
        excess_y = _excess(stocks.incomplete_chutes, under_way.incomplete_chutes)
        return Bracket(
            under_way,
            self.conveyors.after(minutes, released, to_chute, excess_x, blend.means.time_to_chute),
            self.dwell.after(minutes, opened, dwell, excess_y, max(blend.means)),
        )

    def interrupted(self, stopped_minutes: float, period: float, means: Means) -> "Bracket":
        """The bracket after a stop, in which items may have kept travelling.

        The stop may also have begun or ended up to half a period outside the time that was seen.
        """
        to_chute, dwell = means
        return Bracket(
            self.under_way,
            self.conveyors.doubting(period / 2 / to_chute, stopped_minutes / to_chute),
            self.dwell.doubting(period / 2 / dwell, stopped_minutes / dwell),
        )

    def evidence(
        self,
        minutes: float,
        stocks: Stocks,
        means: Means,
        longest: Means,
        pace_sd: float,
        held_orders: float,
    ) -> list[Evidence]:
        """The period's evidence on the conveyors and on dwell.

        `longest` is how long a line with these `means` may keep an order and still be right.
        """
        predicted = self.under_way.in_transit, self.under_way.incomplete_chutes
        leeways = self.conveyors, self.dwell
        judged, padding = means.padded(predicted[0])
        evidence = []
        for stage, mean in enumerate(means):
            least, most = leeways[stage].range(predicted[stage], leeways[1 - stage], pace_sd)
            most = most * longest[stage] / mean + (0, held_orders)[stage]
            turnover, added = minutes / judged[stage], (0, padding)[stage]
            orders = stocks[stage], predicted[stage], least, most
            held, expected, least, most = ((count + added) * turnover for count in orders)
            # Readings further apart than the stage is long are separate samples of a Poisson count.
            dispersion = max(_DISPERSION, turnover)
            evidence.append(Evidence(minutes, held, expected, least, most, dispersion))
        return evidence


def _excess(stock: float, predicted: float) -> float:
    """A stock's excess over the prediction, as a share that stays bounded on an empty line."""
    return (stock - predicted) / max(predicted, stock / 2, 1.0)
