"""The same line as a plain SimPy model, in continuous time, to check the plant against.

It shares the site's transit times with the plant, and no simulation code. Chutes are counted but
not limited, so it holds only away from gridlock.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Generator
from typing import Any

import simpy

from policies.line.transit import transit_model
from policies.site import Site
from sim_harness.plant.physics import level_starts

_Process = Generator[simpy.Event, Any, None]


class SimpyLine:
    """A line at a fixed batch size, with time in minutes."""

    def __init__(self, site: Site, batch_size: int, packers: int, seed: int) -> None:
        self.env = simpy.Environment()
        self.in_transit = self.incomplete = self.complete = self.packed = self.items = 0
        self._site = site
        self._random = random.Random(seed)
        transit = transit_model(site)
        self._edges = level_starts(site, transit)[1:].tolist()
        self._shares = transit.shares.tolist()
        self._zones = list(zip(transit.location.tolist(), transit.scale.tolist(), strict=True))
        self._earliest = transit.earliest.tolist()
        self._packers = simpy.Resource(self.env, packers)
        self._picks_left = 0
        for _ in range(site.picking.pickers):
            self.env.process(self._picker(batch_size))

    def _picker(self, batch_size: int) -> _Process:
        handling = self._site.picking.seconds_per_item / 60
        walk = handling * (self._site.picking.pickers - 1) / batch_size
        sizes, shares = zip(*self._site.orders.size_shares.items(), strict=True)
        while True:
            yield self.env.timeout(walk * self._random.expovariate(1))
            if self._picks_left == 0:
                [self._picks_left] = self._random.choices(sizes, shares)
                self.env.process(self._order(self._picks_left))
            self._picks_left -= 1
            yield self.env.timeout(handling * self._random.uniform(0.5, 1.5))

    def _order(self, size: int) -> _Process:
        level = bisect_right(self._edges, self.items)
        self.items += size
        self.in_transit += 1
        first, *later = sorted(self._transit_minutes(size, level))
        yield self.env.timeout(first)
        self.items -= 1
        self.in_transit -= 1
        self.incomplete += 1
        for earlier, minutes in zip([first, *later], later, strict=False):
            yield self.env.timeout(minutes - earlier)
            self.items -= 1
        self.incomplete -= 1
        self.complete += 1
        with self._packers.request() as turn:
            yield turn
            yield self.env.timeout(self._packing_minutes())
        self.complete -= 1
        self.packed += 1

    def _transit_minutes(self, size: int, level: int) -> Generator[float, None, None]:
        for locations, scales in self._random.choices(self._zones, self._shares, k=size):
            gumbel = -math.log(self._random.expovariate(1))
            yield max(locations[level] + scales[level] * gumbel, self._earliest[level])

    def _packing_minutes(self) -> float:
        mean, spread = self._site.packing.minutes_per_order, self._site.packing.cycle_cv
        variance = 1.0 if spread is None else spread**2
        return mean * self._random.gammavariate(1 / variance, variance) if variance else mean
