"""Breaks, in which the line stands still, and the working clock that leaves them out.

A break is a silence at the chutes far longer than the pace of scans on either side explains.
"""

from dataclasses import dataclass

import numpy as np

from policies.fitting.orders import Floats, Scanned

# Scans that come at random leave a gap this many times their mean once in 500 million.
_GAP_MEANS = 20
_NEIGHBOURS = 50
# Longer than the gaps of a log that is rounded to minutes.
_SHORTEST_SECONDS = 150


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
    before = np.flatnonzero(np.diff(arrivals) > _SHORTEST_SECONDS)
    starts, ends = arrivals[before], arrivals[before + 1]
    is_break = ends - starts > _GAP_MEANS * _mean_gap_around(arrivals, before)
    starts, ends = starts[is_break], ends[is_break]

    # A line that ran empty is at work again from its first release, not its first arrival.
    whole = np.isfinite(orders.released + orders.completed)
    releases, completions = orders.released[whole], np.sort(orders.completed[whole])
    released = np.searchsorted(releases, starts, "right")
    under_way = released - np.searchsorted(completions, starts, "right")
    fresh = np.searchsorted(releases, ends) - released
    was_empty = (fresh > 0) & (10 * under_way < fresh)
    ends[was_empty] = releases[released[was_empty]]
    return WorkingClock(float(np.nanmin(orders.released)), np.column_stack([starts, ends]))


def _mean_gap_around(arrivals: Floats, before: np.typing.NDArray[np.intp]) -> Floats:
    """Return the mean gap on the quicker side of each silence; the other may hold a break too."""
    first = np.maximum(before - _NEIGHBOURS, 0)
    last = np.minimum(before + 1 + _NEIGHBOURS, len(arrivals) - 1)
    spans = np.array([arrivals[before] - arrivals[first], arrivals[last] - arrivals[before + 1]])
    gaps = np.array([before - first, last - before - 1])
    means = np.divide(spans, gaps, out=np.full(spans.shape, np.inf), where=gaps >= _NEIGHBOURS)
    quicker: Floats = means.min(axis=0)
    return quicker
