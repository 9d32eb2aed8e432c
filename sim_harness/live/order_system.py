"""The system that sends the plant its orders: the drops of a demand, on a scenario's clock."""

import copy
import math
from collections.abc import Iterator

from policies.line.demand import Drop, drops
from policies.site import Site
from sim_harness.plant import Deadline, Plant

# Safely past a drop that is due at this moment, and well short of the next.
_MOMENT_SECONDS = 1e-3


class OrderSystem:
    """`origin` is minute 0 in epoch seconds. A site with no demand sends nothing."""

    _drops: Iterator[Drop]
    _next: Drop

    def __init__(self, site: Site, origin: float, seed: int) -> None:
        self._site, self._origin = site, origin
        self._fraction_owed = 0.0
        self._draw_from(origin, seed)

    @property
    def next_minutes(self) -> float:
        return (self._next.time - self._origin) / 60

    def send(self, plant: Plant, minutes: float, factor: float) -> None:
        """Hand over the drops that are due by this minute, each scaled by the factor."""
        while self._next.time < self._origin + 60 * minutes + _MOMENT_SECONDS:
            drop, self._next = self._next, next(self._drops)
            orders, self._fraction_owed = divmod(factor * drop.orders + self._fraction_owed, 1)
            plant.receive(int(orders), Deadline((drop.due - self._origin) / 60, drop.name))

    def branch(self, minutes: float, seed: int) -> "OrderSystem":
        """An independent copy, which draws the drops after this minute from that seed."""
        twin = copy.copy(self)
        twin._draw_from(self._origin + 60 * minutes + _MOMENT_SECONDS, seed)
        return twin

    def _draw_from(self, start: float, seed: int) -> None:
        never = iter([Drop(math.inf, 0)])
        self._drops = drops(self._site, start, seed) if self._site.demand else never
        self._next = next(self._drops)
