"""The orders that wait for release in each future, taken earliest deadline first.

They wait in classes. Before each deadline's known orders come those that are still to arrive with
an earlier deadline, and after the last come all the others. Orders that arrive with the same
deadline as known ones wait behind them.
"""

from collections.abc import Callable, Sequence
from itertools import takewhile
from math import log1p, sqrt
from typing import NamedTuple

import numpy as np

from policies.line.demand import Drop, drops
from policies.line.finishing.futures import FUTURES
from policies.site import Site
from policies.tables.grid import Floats

# So many times the site's orders draw its mean profile, to a fraction of a percent.
_MEAN_OF = 100_000
# Backlogs at which the pickers' pace is known: close together where it changes.
_BACKLOGS = np.geomspace(1, 1e9, 120)


class Work(NamedTuple):
    """The orders to be released. Times are working minutes from now."""

    due: Floats
    """The deadlines, the earliest first."""
    known: Floats
    """The backlog of each."""
    others: float
    """The backlog that is due later than any of them, or at no stated time."""
    arrivals: Sequence[tuple[float, int, float]] = ()
    """In order of time: (when, how many of the deadlines come first, the mean number of orders)."""


def earliest_first(backlogs: Floats, released: Floats | float) -> Floats:
    """Share the released orders out among the backlogs along the first axis."""
    return np.clip(released - (np.cumsum(backlogs, axis=0) - backlogs), 0.0, backlogs)


def expected_arrivals(site: Site, start: float, end: float) -> list[tuple[Drop, float]]:
    """The drops of the site's `[demand]` after `start` and up to `end`, and their mean sizes."""
    if site.demand is None:
        return []
    many = {"orders_per_day": _MEAN_OF * site.demand.orders_per_day, "daily_sd": 0}
    larger = site.model_copy(update={"demand": site.demand.model_copy(update=many)})
    coming = takewhile(lambda drop: drop.time <= end, drops(larger, start, seed=0))
    return [(drop, drop.orders / _MEAN_OF) for drop in coming if drop.time > start]


class Release(NamedTuple):
    """The known orders that a step releases, as [deadline, future]."""

    orders: Floats
    minutes: Floats
    """From the start of the step to the middle of their release."""
    total: Floats
    """All orders released, by future."""


class Backlog:
    """`batch_rate` gives the orders an hour that the pickers release from a batch of some size."""

    def __init__(
        self,
        site: Site,
        work: Work,
        batch_rate: Callable[[float], float],
        random: np.random.Generator,
    ) -> None:
        self._classes = np.zeros((2 * len(work.known) + 1, FUTURES))
        self._classes[1::2], self._classes[-1] = work.known[:, None], work.others
        self._arrivals = list(reversed(work.arrivals))
        self._random = random
        variance = log1p(site.demand.daily_sd**2) if site.demand else 0.0
        self._volume = random.lognormal(-variance / 2, sqrt(variance), FUTURES)
        # The last orders do not fill a batch, so they are picked ever more slowly.
        self._sizes = np.append(0.0, _BACKLOGS)
        each = 60 / np.array([max(batch_rate(size), 1e-9) for size in _BACKLOGS])
        self._minutes_to_pick = np.append(0.0, np.cumsum(np.diff(self._sizes) * each))

    @property
    def known(self) -> Floats:
        return self._classes[1::2]

    def receive(self, minute: float) -> None:
        """Take in the orders that arrive up to this minute."""
        means = np.zeros(len(self.known) + 1)
        while self._arrivals and self._arrivals[-1][0] <= minute:
            _, place, orders = self._arrivals.pop()
            means[place] += orders
        for place in np.flatnonzero(means).tolist():
            self._classes[2 * place] += self._random.poisson(means[place] * self._volume)

    def release(self, wanted: Floats, minutes: float, time_factor: Floats) -> Release:
        """Release up to the `wanted` orders in these minutes, as far as the backlog allows."""
        waiting = self._classes.sum(axis=0)
        flat_out = np.interp(waiting, self._sizes, self._minutes_to_pick)
        left = np.interp(flat_out - minutes / time_factor, self._minutes_to_pick, self._sizes)
        total = np.minimum(wanted, waiting - left).clip(0)
        # Where all that is left goes, it goes to the last fraction of an order.
        taken = earliest_first(self._classes, np.where(total >= waiting, np.inf, total))
        self._classes -= taken
        middles = (np.cumsum(taken, axis=0) - taken / 2)[1::2] / np.maximum(total, 1e-9)
        needed = np.maximum(flat_out * time_factor, minutes * waiting / np.maximum(wanted, 1e-9))
        return Release(taken[1::2], middles * np.minimum(needed, minutes), total)
