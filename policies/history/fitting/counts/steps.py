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


class _Stage(NamedTuple):
    entered: float
    youngest: float
    spread: float
    held: float


class _Step(NamedTuple):
    time: float
    end: float
    minutes: float
    load: float
    since_gap: float


def cut_into_steps(running: Running) -> Steps:
    """Join the periods into steps."""
    passage, rows = sum(running.rough), list(_steps(running))
    time, end, minutes, load, since_gap = np.reshape([step for step, _ in rows], (-1, 5)).T
    entered, youngest, spread, counts = np.reshape([stages for _, stages in rows], (-1, 2, 4)).T
    real = since_gap > 0
    lately = _sum_of_last(passage, end, entered[0] * real)
    busy = lately > _IDLE_SHARE * (lately @ lately) / max(lately.sum(), 1)
    return Steps(
        time=time,
        end=end,
        minutes=minutes,
        stretch=np.cumsum(~real),
        entered=entered,
        youngest=youngest,
        spread=spread,
        counts=counts,
        load=load,
        real=real,
        scored=busy & (since_gap > _PASSAGES_TO_SETTLE * passage),
        rough=running.rough,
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


def _steps(running: Running) -> Iterator[tuple[_Step, list[_Stage]]]:
    rough = running.rough
    length = min(max(rough.time_to_chute / _STEPS_A_PASSAGE, _LEAST_STEP_MINUTES), STEP_MINUTES)
    clock, since_gap, last_seen = 0.0, 0.0, np.inf
    for run in in_runs(running.periods, length):
        time, counts = run[0].start, run[0].before[:2]
        load = load_in_orders(*counts)
        if run[0].follows_gap:
            clock, since_gap = clock + max(time - last_seen, 0) / 60, 0.0
            steady = [
                _Stage(DAY_MINUTES * count / mean, 0, DAY_MINUTES, count)
                for count, mean in zip(counts, rough, strict=True)
            ]
            yield _Step(time, clock, DAY_MINUTES, load, since_gap), steady
        minutes, stages = sum(map(working_minutes, run)), [_stage(run, 0), _stage(run, 1)]
        clock, since_gap, last_seen = clock + minutes, since_gap + minutes, run[-1].end
        load = _load_halfway(load, stages[0].entered, minutes, rough)
        yield _Step(time, clock, minutes, load, since_gap), stages


def _load_halfway(start: float, released: float, minutes: float, rough: Means) -> float:
    """Return the load to expect in the middle of a step, on its way to that of a steady flow.

    The counts at the step's end would tell it better, but they are what it is to explain.
    """
    stay = load_in_orders(*rough)
    steady = max(released, 0) / minutes * stay
    return steady + (start - steady) * exp(-minutes / 2 / stay)


def _stage(run: Sequence[Period], stage: int) -> _Stage:
    """A wave may enter in a part of the step, so the ages get the orders' own mean and variance."""
    lengths = np.array([working_minutes(period) for period in reversed(run)])
    entered = np.array([period.flows[stage] for period in reversed(run)])
    # One order more, spread evenly, serves a step that has none.
    orders = np.maximum(entered, 0) + lengths / lengths.sum()
    shares, ages = orders / orders.sum(), np.cumsum(lengths) - lengths / 2
    mean = shares @ ages
    spread = min(np.sqrt(shares @ (12 * (ages - mean) ** 2 + lengths**2)), 2 * mean)
    return _Stage(
        entered.sum(), mean - spread / 2, max(spread, LEAST_MINUTES), run[-1].after[stage]
    )
