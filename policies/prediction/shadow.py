"""A shadow of the line: the orders that the site file's means would leave in each stage.

The shadow is fed the orders that really entered a stage and lets them out after the site file's
mean time. By Little's law it holds rate × mean in the long run whatever the distribution, so

    real stock / shadow's stock = real mean time / site file's mean time

and the distribution only matters while the rate or the level is changing. A stage is k tanks in
series, which gives Erlang times with a coefficient of variation of 1/√k: one tank is the chain's
memoryless stage, and eight have the dead time of a conveyor. A tank of mean m that holds s orders
and is fed a more, evenly over t minutes, then holds

    s·e^(−x) + a·(1 − e^(−x))/x,    x = t/m

which is exact in the steady state for a step of any length.
"""

from math import expm1
from typing import NamedTuple

from policies.line.stocks import Stocks
from policies.prediction.means import Means


class Shape(NamedTuple):
    """What a site file's means leave open about the times."""

    conveyor_tanks: int
    dwell_tanks: int
    set_at_release: bool
    """Whether an order keeps the means of its release, or follows the level as it changes."""


MEMORYLESS = Shape(1, 1, set_at_release=False)
TYPICAL = Shape(8, 2, set_at_release=True)

Tank = tuple[float, float, float]
"""Orders, with their mean time-to-chute and their mean dwell."""


class Shadow(NamedTuple):
    """The tanks of both stages, in the order that work flows through them."""

    conveyors: tuple[Tank, ...]
    chutes: tuple[Tank, ...]
    set_at_release: bool

    @classmethod
    def steady(cls, shape: Shape, stocks: Stocks, means: Means) -> "Shadow":
        """A shadow that holds these stocks as if they had built up at a steady rate."""
        conveyors = ((stocks.in_transit / shape.conveyor_tanks, *means),) * shape.conveyor_tanks
        chutes = ((stocks.incomplete_chutes / shape.dwell_tanks, *means),) * shape.dwell_tanks
        return cls(conveyors, chutes, shape.set_at_release)

    @property
    def in_transit(self) -> float:
        return sum([tank[0] for tank in self.conveyors])

    @property
    def incomplete_chutes(self) -> float:
        return sum([tank[0] for tank in self.chutes])

    def advanced(
        self, minutes: float, means: Means, released: float, opened: float | None = None
    ) -> "Shadow":
        """The shadow `minutes` later. Unless `opened` is given, its own outflow opens chutes."""
        conveyors, leaving = self._drain(self.conveyors, (released, *means), minutes, means, 0)
        if opened is not None:
            leaving = (opened, leaving[1], leaving[2])
        chutes, _ = self._drain(self.chutes, leaving, minutes, means, 1)
        return Shadow(conveyors, chutes, self.set_at_release)

    def holding(self, stocks: Stocks) -> "Shadow":
        """The shadow with the real stocks in it, and its own idea of how far along they are."""
        return Shadow(
            _scaled(self.conveyors, self.in_transit, stocks.in_transit),
            _scaled(self.chutes, self.incomplete_chutes, stocks.incomplete_chutes),
            self.set_at_release,
        )

    def _drain(
        self, tanks: tuple[Tank, ...], entering: Tank, minutes: float, means: Means, stage: int
    ) -> tuple[tuple[Tank, ...], Tank]:
        """The tanks of one stage `minutes` later, and what left the last of them."""
        # Noisy counts can make a flow negative. Dropping those would bias the stock upwards.
        flow, flow_to_chute, flow_dwell = entering
        follows_level, pace = not self.set_at_release, len(tanks) * minutes
        drained = []
        for orders, to_chute, dwell in tanks:
            total = orders + flow
            if follows_level:
                to_chute, dwell = means
            elif flow > 0:
                newcomers = flow / total if orders > 0 else 1.0
                to_chute += newcomers * (flow_to_chute - to_chute)
                dwell += newcomers * (flow_dwell - dwell)
            turnover = pace / (dwell if stage else to_chute)
            staying = total
            if turnover:
                staying = orders + (orders - flow / turnover) * expm1(-turnover)
            drained.append((staying, to_chute, dwell))
            flow, flow_to_chute, flow_dwell = total - staying, to_chute, dwell
        return tuple(drained), (flow, flow_to_chute, flow_dwell)


def _scaled(tanks: tuple[Tank, ...], held: float, wanted: float) -> tuple[Tank, ...]:
    if held < 1:
        return tuple((wanted / len(tanks), to_chute, dwell) for _, to_chute, dwell in tanks)
    return tuple((orders * wanted / held, to_chute, dwell) for orders, to_chute, dwell in tanks)
