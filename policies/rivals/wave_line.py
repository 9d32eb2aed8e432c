"""A sorter fed in waves, simulated item by item in continuous time.

A wave is already picked. Its items pass one induction station in random order at a fixed pace;
an order holds a chute from its first item until it is packed. Packing times are exponential and
packers take the older wave first. A wave that is released early queues behind the one at the
station, so every rule comes down to when, after its induction, the next wave may start. Where items
travel in totes, each tote stands for one item here, and takes as long as the mean tote's items do.

Orders with the same number of items left are interchangeable, so a line is only a few counts and
is cheap to copy, which rare-event splitting needs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.compiled import inline_kernel, kernel
from policies.errors import InputError
from policies.site import Site

_COUNTS = ("wave_items", "items_left", "unopened", "incomplete", "complete", "complete_older")
_MINUTES = ("elapsed", "inducting", "gridlocked", "in_chutes", "packing", "under_way")
_LINE = np.dtype([(n, np.int64) for n in _COUNTS] + [(n, np.float64) for n in _MINUTES])


class WaveRule(NamedTuple):
    """Waves of `orders`; the next starts once no more chutes than these are busy."""

    orders: int
    busy_at_most: int
    older_at_most: int  # chutes still held by earlier waves


def overlapping(chutes: int, overlap_percent: int) -> WaveRule:
    """Waves that fill the sorter; the next starts when this share of the chutes is empty."""
    return WaveRule(chutes, chutes * (100 - overlap_percent) // 100, chutes)


def split_sorter(chutes: int) -> WaveRule:
    """Waves that each fill one half; the next starts when the other half is empty."""
    return WaveRule(chutes // 2, chutes, 0)


class _Sorter(NamedTuple):
    chutes: int
    packers: int
    minutes_per_order: float
    minutes_per_item: float


class WaveLines:
    """Copies of one sorter, advanced together.

    `state` has one record a line: its counts, and running totals in minutes, of which the last
    three are integrals over time of busy chutes, busy packers and unpacked orders.
    """

    def __init__(
        self, site: Site, packers: int, rule: WaveRule, count: int, rng: np.random.Generator
    ) -> None:
        if site.waves is None:
            raise InputError("Wave policies need induction_items_per_minute in a [waves] section.")
        pace = 1 / site.waves.induction_items_per_minute
        totes = site.orders.totes
        tote_pace = pace * (site.mean_items / sum(count * share for count, share in totes.items()))
        cycle = site.packing.minutes_per_order
        self._sorter = _Sorter(site.sorter.chutes, packers, cycle, tote_pace)
        self.rule, self._rng, self._waves = rule, rng, 0
        self.induction_orders_per_minute = 1 / (pace * site.mean_items)
        self._sizes, self._shares = np.array(list(totes)), np.array(list(totes.values()))
        self.state = np.zeros(count, _LINE)
        # Items to come, by how many their order still lacks and whether it has a chute.
        self._items = np.zeros((count, self._sizes.max() + 1, 2), np.int64)

    @property
    def busy(self) -> NDArray[np.int64]:
        busy: NDArray[np.int64] = self.state["incomplete"] + self.state["complete"]
        return busy

    @property
    def minutes_per_wave(self) -> float:
        """The mean length of the cycles since the totals were cleared."""
        return float(self.state["elapsed"].mean() / self._waves)

    def start_wave(self) -> None:
        self._waves += 1
        orders = self._rng.multinomial(self.rule.orders, self._shares, len(self.state))
        self._items[:, self._sizes, 0] = orders * self._sizes
        self.state["wave_items"] = self.state["items_left"] = orders @ self._sizes
        self.state["unopened"] = self.rule.orders
        self.state["complete_older"] = self.state["complete"]

    def induct(self, share: float) -> None:
        """Run until this share of the wave's items has passed the station."""
        _induct(self.state, self._items, self._sorter, share, self._rng)

    def await_next_wave(self) -> None:
        _await_next_wave(self.state, self._sorter, self.rule, self._rng)

    def run_waves(self, waves: int) -> None:
        for _ in range(waves):
            self.start_wave()
            self.induct(1.0)
            self.await_next_wave()

    def clear_totals(self) -> None:
        self._waves = 0
        for name in _MINUTES:
            self.state[name] = 0.0

    def keep(self, chosen: NDArray[np.intp]) -> None:
        """Go on with these lines only; a line chosen twice is copied."""
        self.state, self._items = self.state[chosen], self._items[chosen]


@kernel
def _induct(
    lines: Any, items: NDArray[np.int64], sorter: _Sorter, share: float, rng: np.random.Generator
) -> None:
    for index in range(len(lines)):
        line, pool = lines[index], items[index]
        # Packer-minutes until the next order is packed.
        work_left = rng.standard_exponential() * sorter.minutes_per_order
        while line.items_left > line.wave_items * (1 - share):
            minutes = sorter.minutes_per_item
            working = min(line.complete, sorter.packers)
            while working * minutes > work_left:
                _tally(line, sorter, work_left / working)
                minutes -= work_left / working
                _pack(line, sorter, rng.random())
                working = min(line.complete, sorter.packers)
                work_left = rng.standard_exponential() * sorter.minutes_per_order
            _tally(line, sorter, minutes)
            work_left -= working * minutes
            line.inducting += sorter.minutes_per_item
            _sort_item(line, pool, rng.random())


@inline_kernel
def _sort_item(line: Any, pool: NDArray[np.int64], uniform: float) -> None:
    """Send one of the items to come, chosen evenly, to its order's chute."""
    place, lacking = int(uniform * line.items_left), 1
    while place >= pool[lacking, 0] + pool[lacking, 1]:
        place -= pool[lacking, 0] + pool[lacking, 1]
        lacking += 1
    first = 1 if place < pool[lacking, 0] else 0
    last = 1 if lacking == 1 else 0
    pool[lacking, 1 - first] -= lacking
    pool[lacking - 1, 1] += lacking - 1
    line.items_left -= 1
    line.unopened -= first
    line.incomplete += first - last
    line.complete += last


@kernel
def _await_next_wave(lines: Any, sorter: _Sorter, rule: WaveRule, rng: np.random.Generator) -> None:
    for line in lines:
        while line.complete > rule.busy_at_most or line.complete_older > rule.older_at_most:
            work = rng.standard_exponential() * sorter.minutes_per_order
            _tally(line, sorter, work / min(line.complete, sorter.packers))
            _pack(line, sorter, rng.random())


@kernel
def _pack(line: Any, sorter: _Sorter, uniform: float) -> None:
    """Free the chute of one working packer, chosen evenly; older waves have packers first."""
    if uniform * min(line.complete, sorter.packers) < line.complete_older:
        line.complete_older -= 1
    line.complete -= 1


@kernel
def _tally(line: Any, sorter: _Sorter, minutes: float) -> None:
    busy = line.incomplete + line.complete
    line.elapsed += minutes
    line.gridlocked += minutes * (busy > sorter.chutes)
    line.in_chutes += minutes * busy
    line.packing += minutes * min(line.complete, sorter.packers)
    line.under_way += minutes * (busy + line.unopened)
