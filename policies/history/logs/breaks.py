"""Breaks, in which the line stands still, and the working clock that leaves them out.

A break is a silence at the chutes far longer than the pace of scans on either side explains. If the
conveyors ran on meanwhile, a backlog follows it, and no clock gives those orders' usual times.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from policies.history.logs.orders import Flags, Ints, Scanned
from policies.tables.grid import Floats

# Scans that come at random leave a gap this many times their mean once in 500 million.
_GAP_MEANS = 20
# So many gaps give their mean to within a fifth, and are still those of the moment.
_NEIGHBOURS = 30
# Longer than the gaps of a log that is rounded to minutes.
_SHORTEST_SECONDS = 150
# A backlog is looked for over no longer than this, since more time would dilute its surge.
_BACKLOG_SECONDS = 900
# The surge must be both more than a change of rate usually is, and well beyond chance.
_BACKLOG_RATIO, _BACKLOG_DEVIATIONS = 1.25, 4


@dataclass(frozen=True)
class WorkingClock:
    """A clock that stops for each row of `breaks`, a start and an end in epoch seconds."""

    origin: float
    breaks: Floats

    def minutes(self, times: Floats) -> Floats:
        """Return the working minutes from the origin to each time."""
        if not len(self.breaks):
            return (times - self.origin) / 60
        return (times - self.origin - np.interp(times, self.breaks.ravel(), self._stopped())) / 60

    def time(self, minutes: float) -> float:
        """Return the first time at which the clock shows these minutes."""
        begun = np.searchsorted(self.minutes(self.breaks[:, 0]), minutes)
        return self.origin + 60 * minutes + float(np.diff(self.breaks[:begun]).sum())

    def _stopped(self) -> Floats:
        """Return the seconds stood still up to each start and end of a break."""
        after = np.cumsum(np.diff(self.breaks).ravel())
        return np.column_stack([np.append(0, after[:-1]), after]).ravel()


def find_breaks(scanned: Scanned) -> WorkingClock:
    """Return the working clock of a log that has chute scans and releases."""
    arrived, orders = scanned.items.arrived, scanned.orders
    arrivals = np.sort(arrived[np.isfinite(arrived)])
    gaps = np.diff(arrivals)
    silences = np.flatnonzero(gaps > _SHORTEST_SECONDS)
    silences = silences[gaps[silences] > _GAP_MEANS * _mean_gap_around(gaps, silences)]
    starts, ends = arrivals[silences], arrivals[silences + 1]

    # A line that ran empty is at work again from its first release, not its first arrival.
    whole = np.isfinite(orders.released + orders.completed)
    releases, completions = orders.released[whole], np.sort(orders.completed[whole])
    released = np.searchsorted(releases, starts, "right")
    under_way = released - np.searchsorted(completions, starts, "right")
    fresh = np.searchsorted(releases, ends) - released
    # A few stragglers, under a tenth of the new orders, do not make it a full line.
    was_empty = (fresh > 0) & (10 * under_way < fresh)
    ends[was_empty] = releases[released[was_empty]]
    return WorkingClock(float(np.nanmin(orders.released)), np.column_stack([starts, ends]))


def with_backlog(breaks: Floats, arrived: Floats) -> Floats:
    """Return the breaks after which items arrive markedly faster than before."""
    arrivals, (starts, ends) = np.sort(arrived), breaks.T
    window = np.minimum(ends - starts, _BACKLOG_SECONDS)
    marks = np.searchsorted(arrivals, [starts - window, starts, ends, ends + window])
    before, after = marks[1] - marks[0], marks[3] - marks[2]
    by_chance = _BACKLOG_DEVIATIONS * np.sqrt(before + after)
    surges: Flags = after > np.maximum(_BACKLOG_RATIO * before, before + by_chance)
    return breaks[surges]


def _mean_gap_around(gaps: Floats, silences: Ints) -> Floats:
    """Return the mean gap on the slower side of each silence, capped so as to ignore others."""
    capped = np.pad(
        np.minimum(gaps, _SHORTEST_SECONDS), _NEIGHBOURS, constant_values=_SHORTEST_SECONDS
    )
    around = sliding_window_view(capped, _NEIGHBOURS)
    before, after = around[silences], around[silences + _NEIGHBOURS + 1]
    slower: Floats = np.maximum(before.mean(axis=1), after.mean(axis=1))
    return slower
