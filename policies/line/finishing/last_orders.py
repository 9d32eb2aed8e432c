"""Runs the futures until each deadline's last order is packed.

The last order to be packed is seldom the last to be released: it is whichever has the slowest item.
So in each future every step's releases put up their slowest order, and the one with longest to go
is followed, at that future's pace, to its chute, through its dwell and past the packers.
"""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np

from policies.line.finishing.backlog import Backlog, Work
from policies.line.finishing.futures import FUTURES, Futures, History, StageFactors, SteppedLine
from policies.line.finishing.slowest import Slowest, Whole
from policies.line.packing import cycle_variability
from policies.line.stocks import Stocks
from policies.site import Site
from policies.tables.grid import Floats

Steer = Callable[[float, Floats, Floats, Floats], tuple[int, Floats]]
"""From the working minutes ahead and X, Y and Z, to the packers (some) and the orders an hour."""

# Every run draws the same chances, so that two runs differ by their staffing and not by luck.
_SEED = 0


class Outcome(NamedTuple):
    minutes: Floats
    """Working minutes until the last order is packed, as [deadline, future]. They are negative if
    it has been, and infinite if it is not within the run."""
    late: Floats
    """For each deadline, the mean number of orders that are packed after it."""


class Finishing:
    """A site's line, ready to be run for up to `horizon_minutes` of working time."""

    def __init__(self, site: Site, horizon_minutes: float) -> None:
        self._site = site
        self._line = SteppedLine(site, horizon_minutes)
        self._slowest = Slowest(site)
        self.step_minutes = self._line.step
        self.memory_minutes = self._slowest.longest
        """No order is under way for longer."""

    def run(
        self,
        stocks: Stocks,
        history: History,
        work: Work,
        *,
        steer: Steer,
        batch_rate: Callable[[float], float],
        factors: StageFactors,
        minutes: float,
    ) -> Outcome:
        step, levels = self._line.step, np.arange(len(self._site.congestion))
        line_random, order_random, last_random = np.random.default_rng(_SEED).spawn(3)
        futures = Futures(self._line, stocks, history, factors, line_random)
        backlog = Backlog(self._site, work, batch_rate, order_random)
        last = _LastOrders(self._line, self._slowest, len(work.due), last_random)

        if not any(stocks):  # the counts rule out what the history would leave open
            history = history._replace(by_deadline=np.zeros_like(history.by_deadline))
        ages = (history.ages[1:] + history.ages[:-1]) / 2
        for orders, level, age in zip(history.by_deadline.T, history.levels, ages, strict=True):
            last.put_up(orders[:, None], np.array([level]), np.full((len(orders), 1), -age))
        times, waits = list(-ages), []
        released = list(
            history.by_deadline.T[:, :, None] * (history.levels[:, None] == levels)[:, None]
        )

        for start in step * np.arange(max(1, ceil(minutes / step))):
            packers, rate = steer(start, *futures.counts)
            backlog.receive(start + step / 2)
            release = backlog.release(futures.picked(rate), step, futures.picking)
            last.put_up(release.orders, futures.levels, release.minutes)
            packing = futures.packing_minutes(packers)
            last.advance(start, futures, packing)
            times.append(start + step / 2)
            released.append(release.orders @ (futures.levels[:, None] == levels) / FUTURES)
            waits.append(packing.mean())
            futures.advance(release.total, packers)
            if not backlog.known.any() and (last.packed_at < np.inf).all():
                break

        # An order is late unless it is complete in time for the queue at the packers.
        complete_by = work.due - np.interp(work.due, times[len(ages) :], waits)
        spare, groups = complete_by - np.array(times)[:, None], np.array(released)
        late = backlog.known.mean(axis=1) + sum(
            np.sum(groups[:, :, level] * self._slowest.unfinished(level, spare), axis=0)
            for level in range(len(levels))
        )
        return Outcome(np.where(backlog.known > 0, np.inf, last.packed_at), late)


class _LastOrders:
    """For each [deadline, future], the released order that has longest to go."""

    def __init__(
        self, line: SteppedLine, slowest: Slowest, deadlines: int, random: np.random.Generator
    ) -> None:
        self._line, self._slowest, self._random = line, slowest, random
        self._left = np.full((deadlines, FUTURES), -np.inf)
        """Minutes at the usual pace from the start of the step until it is complete."""
        self._dwell = np.zeros_like(self._left)
        """How many of the last of them it spends in its chute."""
        self.packed_at = np.full_like(self._left, -np.inf)
        # Its own cycle, less the mean. A gamma with hardly any spread is a fixed time.
        spread = max(cycle_variability(line.site), 1e-6)
        cycles = spread * random.standard_gamma(1 / spread, FUTURES) - 1
        self._own_cycle = line.site.packing.minutes_per_order * cycles

    def put_up(self, orders: Floats, levels: Whole, released_at: Floats) -> None:
        """Consider orders that are released so many minutes after the start of the step."""
        for row in np.flatnonzero(orders.any(axis=1)):
            passage = self._slowest.draw(orders[row], levels, self._random.gumbel(size=FUTURES))
            left = released_at[row] + passage
            slower = left > self._left[row]
            np.copyto(self._left[row], left, where=slower)
            np.copyto(self._dwell[row], passage - self._line.to_chute[levels], where=slower)
            np.copyto(self.packed_at[row], np.inf, where=slower)

    def advance(self, start: float, futures: Futures, packing_minutes: Floats) -> None:
        step = self._line.step
        factor = np.where(self._left > self._dwell, futures.conveyors, futures.dwell)
        complete_in = self._left * factor
        packed_at = start + complete_in + packing_minutes + self._own_cycle
        completes = (complete_in <= step) & (self.packed_at == np.inf)
        np.copyto(self.packed_at, packed_at, where=completes)
        self._left -= step / factor
