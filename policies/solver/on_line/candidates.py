"""The tables that the search moves among.

A candidate releases at a top rate, times a share for each of three measures of the line:

    open orders    X + b·Y + c·Z, with weights that the search finds
    load           X + Y/2, which decides the congestion level
    in transit     X, which is all that holds a line back while it fills

Each includes X, which answers a release at once. A ramp on the chutes alone acts only after the
dead time, and sets the line cycling as soon as dwell is longer than the site file says.

Each share falls from 1 to 0 along a ramp. Such a table never rises with a count, a constant rate
and CONWIP are special cases of it, and it is stored exactly, on a grid with those three axes.

Everything is stated against a steady `flow`, so the same candidate with a smaller flow serves fewer
packers or a smaller sorter, and needs only to be sized again.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from policies.line.steady import steady_counts
from policies.site import Site
from policies.tables import RateGrid
from policies.tables.grid import LOAD_WEIGHTS

Kind = Literal["optimal", "conwip", "constant"]

_FAR = 1e9
"""A count that no line reaches."""
_MOST_NOISE = 0.2
"""Keeps steps sensible on a line of a few orders."""


class Ramp(NamedTuple):
    """Both are shares of what the steady flow makes of the ramp's measure."""

    at: float
    """Where the rate is the flow's."""
    width: float
    """How much further it is zero."""


NO_RAMP = Ramp(math.inf, 1.0)


@dataclass(frozen=True)
class Candidate:
    kind: Kind
    level: int
    flow: float
    """Orders an hour."""
    headroom: float = 0.0
    """By what share the top rate is above the flow."""
    incomplete_weight: float = 1.0
    complete_weight: float = 1.0
    open_orders: Ramp = NO_RAMP
    load: Ramp = NO_RAMP
    in_transit: Ramp = NO_RAMP

    def scaled(self, factor: float) -> Self:
        return replace(self, flow=self.flow * factor)

    def noise(self, site: Site) -> float:
        """Return about the share by which the line's counts swing: the search's unit of length."""
        orders = sum(steady_counts(site, self.flow, self.level))
        return min(math.hypot(1 / math.sqrt(orders), site.variation.certified_sd / 2), _MOST_NOISE)

    def grid(self, site: Site) -> RateGrid:
        top_rate = min(self.flow * (1 + self.headroom), site.control.max_orders_per_hour)
        open_orders = 1.0, self.incomplete_weight, self.complete_weight
        measures = open_orders, LOAD_WEIGHTS, (1.0, 0.0, 0.0)
        usual = np.array(measures) @ steady_counts(site, self.flow, self.level)
        ramps = self.open_orders, self.load, self.in_transit
        axes = [self._nodes(*each, top_rate) for each in zip(ramps, usual, strict=True)]
        rates = np.pad(np.full((2, 2, 2), site.control.max_orders_per_hour), (0, 1))
        grid = RateGrid.from_rates(site, axes, rates)
        return replace(grid, top_rate=float(top_rate), weights=measures)

    def _nodes(self, ramp: Ramp, usual: float, top_rate: float) -> tuple[float, float, float]:
        """Return zero, the last place with the top rate, and the first with none."""
        if ramp == NO_RAMP:
            return 0, _FAR, 2 * _FAR
        if self.kind == "conwip":
            limit = max(round(usual * ramp.at), 1)
            return 0, max(limit - 1, 0.5), limit
        # A line that holds hardly an order must still start from empty.
        end = max(usual * (ramp.at + ramp.width), 1.0)
        return 0, min(max(end - usual * ramp.width * top_rate / self.flow, 0.5), end - 1e-3), end
