"""A history as arrays of steps, some minutes each, on a clock that stops in breaks.

Nothing says when the orders under way after a gap were released. So each unbroken stretch opens
with a long made-up step, in which they entered at a steady rate, and its first counts go unscored.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import exp
from typing import NamedTuple

import numpy as np

from policies.history.fitting.counts.running import LEAST_MINUTES, Running, working_minutes
from policies.history.fitting.spells import STEP_MINUTES
from policies.history.logs.orders import Flags, Ints
from policies.history.logs.periods import Period
from policies.line.levels import Means
from policies.site.calendar import DAY_MINUTES
from policies.site.load import load_in_orders
from policies.tables.grid import Floats

# Counts half a time to chute apart say nearly all that closer ones would. Steps shorter than this
# would only add work.
_STEPS_A_PASSAGE, _LEAST_STEP_MINUTES = 2, STEP_MINUTES / 2
# Periods jitter, so this share of a step counts as a whole one.
_NEARLY = 0.9
# Most of the orders of unknown age have left after this many passages.
_PASSAGES_TO_SETTLE = 1
# A line that has released under this share of its usual flow for a whole passage is idle. What it
# still holds then is strays.
_IDLE_SHARE = 0.1


@dataclass(frozen=True)
class Steps:
    """One entry a step. Two-dimensional arrays are indexed [stage, step], for X and then Y."""

    time: Floats
    """When it began, as the history tells the time."""
    end: Floats
    """When it ended, in working minutes."""
    minutes: Floats
    stretch: Ints
    entered: Floats
    youngest: Floats
    spread: Floats
    """Those orders' ages at its end lie evenly over `spread` minutes, from `youngest` on."""
    counts: Floats
    """At its end."""
    load: Floats
    """X + Y/2, as its releases met it."""
    real: Flags
    """False for the step that opens a stretch."""
    scored: Flags
    """Whether the counts at its end are to be explained."""
    rough: Means

    @property
    def orders(self) -> Floats:
        """The releases that count as evidence."""
        return np.where(self.scored, self.entered[0], 0.0)

    @property
    def hours(self) -> Floats:
        """The working hours that count as evidence."""
        return np.where(self.scored, self.minutes / 60, 0.0)

    def released_in_last(self, minutes: float) -> Floats:
        """Return the orders released in so many working minutes, up to each step's end."""
        return _sum_of_last(minutes, self.end, self.entered[0] * self.real)


class _Step(NamedTuple):
    time: float
    end: float
    minutes: float
    released: float
    opened: float
    in_transit: float
    incomplete_chutes: float
    load: float
    since_gap: float
    windows: tuple[tuple[float, float], ...]


def cut_into_steps(running: Running) -> Steps:
    """Join the periods into steps."""
    passage = sum(running.rough)
    steps = list(_steps(running))
    rows = np.array([step[:-1] for step in steps], dtype=float).reshape(-1, len(_Step._fields) - 1)
    youngest, spread = np.reshape([step.windows for step in steps], (-1, 2, 2)).T
    time, end, minutes, released, opened, x, y, load, since_gap = rows.T
    real = since_gap > 0
    lately = _sum_of_last(passage, end, released * real)
    busy = lately > _IDLE_SHARE * (lately @ lately) / max(lately.sum(), 1)
    scored = busy & (since_gap > _PASSAGES_TO_SETTLE * passage)
    entered, counts = np.array([released, opened]), np.array([x, y])
    stretch = np.cumsum(~real)
    return Steps(
        time,
        end,
        minutes,
        stretch,
        entered,
        youngest,
        spread,
        counts,
        load,
        real,
        scored,
        running.rough,
    )


def in_runs(periods: Sequence[Period], minutes: float) -> Iterator[list[Period]]:
    """Yield runs of about so many working minutes. What is left before a gap is dropped."""
    run: list[Period] = []
    worked = 0.0
    for period in periods:
        if period.follows_gap:
            run, worked = [], 0.0
        run.append(period)
        worked += working_minutes(period)
        if worked >= _NEARLY * minutes:
            yield run
            run, worked = [], 0.0


def _sum_of_last(minutes: float, end: Floats, values: Floats) -> Floats:
    so_far: Floats = np.cumsum(values)
    return so_far - np.interp(end - minutes, end, so_far) if len(end) else so_far


def _steps(running: Running) -> Iterator[_Step]:
    to_chute, dwell = running.rough
    length = min(max(to_chute / _STEPS_A_PASSAGE, _LEAST_STEP_MINUTES), STEP_MINUTES)
    clock, since_gap, last_seen = 0.0, 0.0, np.inf
    for run in in_runs(running.periods, length):
        time, (x, y, _) = run[0].start, run[0].before
        load = load_in_orders(x, y)
        if run[0].follows_gap:
            clock, since_gap = clock + max(time - last_seen, 0) / 60, 0.0
            entered = DAY_MINUTES * x / to_chute, DAY_MINUTES * y / dwell
            yield _Step(
                time, clock, DAY_MINUTES, *entered, x, y, load, since_gap, ((0, DAY_MINUTES),) * 2
            )
        minutes = sum(map(working_minutes, run))
        clock, since_gap, last_seen = clock + minutes, since_gap + minutes, run[-1].end
        released, opened = (sum(period.flows[stage] for period in run) for stage in range(2))
        load = _load_halfway(load, released, minutes, running.rough)
        (x, y, _), windows = run[-1].after, tuple(_window(run, stage) for stage in range(2))
        yield _Step(time, clock, minutes, released, opened, x, y, load, since_gap, windows)


def _load_halfway(start: float, released: float, minutes: float, rough: Means) -> float:
    """Return the load to expect in the middle of a step, on its way to that of a steady flow.

    The counts at the step's end would tell it better, but they are what it is to explain.
    """
    stay = load_in_orders(*rough)
    steady = max(released, 0) / minutes * stay
    return steady + (start - steady) * exp(-minutes / 2 / stay)


def _window(run: Sequence[Period], stage: int) -> tuple[float, float]:
    """Return the start and width of the even spread that has the entering orders' mean age and
    variance. A wave may enter in a small part of a step."""
    lengths = np.array([working_minutes(period) for period in reversed(run)])
    # One order more, spread evenly, serves a step that has none.
    orders = (
        np.maximum([period.flows[stage] for period in reversed(run)], 0) + lengths / lengths.sum()
    )
    shares, ages = orders / orders.sum(), np.cumsum(lengths) - lengths / 2
    mean = shares @ ages
    width = min(np.sqrt(shares @ (12 * (ages - mean) ** 2 + lengths**2)), 2 * mean)
    return mean - width / 2, max(width, LEAST_MINUTES)
