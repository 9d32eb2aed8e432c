"""The changes of staffing worth telling: the least that would do, and the most that could go.

Each is found by bisection, on the assumption that more packers, or sooner, never make orders later.
"""

from bisect import bisect_left
from collections.abc import Callable
from math import ceil

from controller.deadlines.roster import Roster

# People are moved on the quarter hour.
_GRAIN_SECONDS = 900

Change = tuple[int, float]
"""So many packers, from this time."""
Suffices = Callable[[int, float], bool]
"""Whether the orders are on time with so many packers more, from this time."""


def fewest_more(roster: Roster, by: float, most: int, suffices: Suffices) -> Change | None:
    """The fewest extra packers who would make the deadline, and the latest that they can start."""
    starts = _starts(roster, roster.steps[0].time, by)
    room = most - min(roster.crews(starts[0], by), default=most) if starts else 0
    if room <= 0 or not suffices(room, starts[0]):
        return None
    packers = 1 + bisect_left(range(1, room), True, key=lambda more: suffices(more, starts[0]))
    latest = bisect_left(starts[1:], True, key=lambda start: not suffices(packers, start))
    return packers, starts[latest]


def most_spare(roster: Roster, soonest: float, done: float, suffices: Suffices) -> Change | None:
    """The first time before `done` from which a packer could go, and how many could go then."""
    starts = _starts(roster, soonest, done)
    starts = [start for start in starts if roster.packers_at(start) > 1]
    first = 0
    if starts and not suffices(-1, starts[0]):
        first = bisect_left(starts, True, 1, key=lambda start: suffices(-1, start))
    if first == len(starts):
        return None
    start = starts[first]
    fewer = range(2, roster.packers_at(start))
    return 1 + bisect_left(fewer, True, key=lambda gone: not suffices(-gone, start)), start


def _starts(roster: Roster, soonest: float, end: float) -> list[float]:
    """The quarter hours between these times at which the line runs."""
    first, last = (ceil(time / _GRAIN_SECONDS) for time in (soonest, min(end, roster.end)))
    times = (float(_GRAIN_SECONDS * quarter) for quarter in range(first, last))
    return [time for time in times if roster.packers_at(time)]
