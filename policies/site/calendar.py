"""The [calendar] section: a week of shifts and breaks on the site's own clock.

Outside every shift, and in a break that names no packers, the whole line stands still. That is
written as zero packers.

When the clocks change, a skipped time falls later by the length of the skip, and a repeated one is
its first occurrence. Shifts and breaks can then overlap or change places, and the fewest packers of
any that is on are the ones who count.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Annotated, NamedTuple, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, model_validator

from policies.site.line import MOST_PACKERS
from policies.site.section import Number, Section, TimeZoneName, Whole

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_MINUTES = 24 * 60

Step = tuple[float, int]
"""From this many seconds since the Unix epoch, this many packers."""


class Span(NamedTuple):
    """One occurrence of a shift or a break, in seconds since the Unix epoch."""

    start: float
    end: float
    packers: int


def _clock_time(value: object) -> time:
    if isinstance(value, time) and value.tzinfo is None:
        return value
    written = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", str(value).strip())
    if written:
        hour, minute, second = (int(part or 0) for part in written.groups())
        if hour < 24 or (hour, minute, second) == (24, 0, 0):
            return time(hour % 24, minute, second)
    raise ValueError(f'{repr(value)[:40]} is not a time of day. Write it as "06:00" or "22:30"')


def _weekday(value: object) -> str:
    written = str(value).strip().lower()
    for day in WEEKDAYS:
        if len(written) >= 3 and day.startswith(written):
            return day
    raise ValueError(f'{repr(value)[:40]} is not a day. List them as ["mon", "tue", ...]')


def _iso_date(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError("should be a date, written as 2026-12-25")
    return value


ClockTime = Annotated[time, BeforeValidator(_clock_time)]
Weekday = Annotated[str, BeforeValidator(_weekday)]


def _minute_of_day(clock: time) -> float:
    return 60 * clock.hour + clock.minute + clock.second / 60


class Break(Section):
    """A break: a full stop, or a time with fewer packers. It must lie within its shift."""

    start: ClockTime
    """When the break starts, which may be after midnight."""
    minutes: Number = Field(gt=0, le=DAY_MINUTES)
    """How long the break lasts."""
    packers: Whole = Field(default=0, ge=0, le=MOST_PACKERS)
    """The packers who stay at work, who must be fewer than the shift's. With 0 the whole line
    stands still, conveyors included."""


class Shift(Section):
    """A shift. Shifts may not overlap, so write a handover as a short shift of its own."""

    name: str = ""
    """A label for your own use."""
    days: tuple[Weekday, ...] = Field(default=WEEKDAYS, min_length=1, max_length=7)
    """The days on which the shift starts, as in `["mon", "tue"]`."""
    start: ClockTime
    """When the shift starts, such as `"06:00"`."""
    end: ClockTime
    """When the shift ends. An end at or before the start is on the next day."""
    packers: Whole = Field(ge=1, le=MOST_PACKERS)
    """The packers who are planned for the shift."""
    breaks: tuple[Break, ...] = Field(default=(), max_length=50)

    @property
    def minutes(self) -> float:
        """The length by the clock on the wall."""
        return self._minutes_in(self.end) or DAY_MINUTES

    def span(self, day: date, zone: ZoneInfo) -> Span:
        """Return the shift that starts on `day`. It is empty if the clocks skip it."""
        return Span(self._after(0, day, zone), self._after(self.minutes, day, zone), self.packers)

    def break_spans(self, day: date, zone: ZoneInfo) -> Iterator[Span]:
        """Yield that shift's breaks, which keep their length as far as they are within it."""
        shift = self.span(day, zone)
        for rest in self.breaks:
            begins = self._after(self._minutes_in(rest.start), day, zone)
            ends = begins + 60 * rest.minutes
            yield Span(max(begins, shift.start), min(ends, shift.end), rest.packers)

    def _after(self, minutes: float, day: date, zone: ZoneInfo) -> float:
        # Aware datetimes add by the wall clock, so a shift keeps its times when clocks change.
        return (datetime.combine(day, self.start, zone) + timedelta(minutes=minutes)).timestamp()

    def _minutes_in(self, clock: time) -> float:
        return (_minute_of_day(clock) - _minute_of_day(self.start)) % DAY_MINUTES

    @model_validator(mode="after")
    def _breaks_fit(self) -> Self:
        free_from = 0.0
        for rest in sorted(self.breaks, key=lambda rest: self._minutes_in(rest.start)):
            begins, label = self._minutes_in(rest.start), f"the break at {rest.start:%H:%M}"
            if begins + rest.minutes > self.minutes:
                raise ValueError(
                    f"{label} is not within {self.start:%H:%M} to {self.end:%H:%M}. Move it"
                )
            if begins < free_from:
                raise ValueError(f"{label} starts before the one before it ends. Move it")
            if rest.packers >= self.packers:
                raise ValueError(
                    f"{label} has {rest.packers} packers, no fewer than the shift. "
                    "Give those who stay at work, or leave packers out for a full stop"
                )
            free_from = begins + rest.minutes
        return self


class Calendar(Section):
    """A week of shifts and breaks, from which the daemon knows the coming staffing.

    Outside every shift the line is in a full stop, and nothing is released.
    """

    time_zone: TimeZoneName
    """The IANA name of the zone on whose wall clock the shifts run, such as `"Europe/Berlin"`."""
    shifts: tuple[Shift, ...] = Field(min_length=1, max_length=200)
    closed: frozenset[Annotated[date, BeforeValidator(_iso_date)]] = frozenset()
    """The dates on which no shift starts, as in `[2026-12-25]`."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    def staffing_levels(self) -> tuple[int, ...]:
        """Return every packer count at which the line runs."""
        counts = {shift.packers for shift in self.shifts}
        counts |= {rest.packers for shift in self.shifts for rest in shift.breaks}
        return tuple(sorted(counts - {0}))

    def steps(self, start: float, end: float) -> list[Step]:
        """Return the staffing at `start`, then each change before `end`."""
        changes: dict[float, Counter[int]] = defaultdict(Counter, {start: Counter()})
        for span in self._spans_around(start, end):
            if (begins := max(span.start, start)) < span.end:
                changes[begins][span.packers] += 1
                changes[span.end][span.packers] -= 1
        steps: list[Step] = []
        crews: Counter[int] = Counter()
        for when in sorted(changes):
            crews += changes[when]
            packers = min(crews, default=0)
            if not steps or (when < end and packers != steps[-1][1]):
                steps.append((when, packers))
        return steps

    def _spans_around(self, start: float, end: float) -> Iterator[Span]:
        zone = self.zone
        # A shift may start the day before, and a change of the clocks can move it over midnight.
        day = datetime.fromtimestamp(start, zone).date() - timedelta(days=2)
        while day <= datetime.fromtimestamp(end, zone).date() + timedelta(days=1):
            for shift in self.shifts:
                if day not in self.closed and WEEKDAYS[day.weekday()] in shift.days:
                    yield shift.span(day, zone)
                    yield from shift.break_spans(day, zone)
            day += timedelta(days=1)

    @model_validator(mode="after")
    def _shifts_do_not_overlap(self) -> Self:
        week = sorted(
            (WEEKDAYS.index(day) * DAY_MINUTES + _minute_of_day(shift.start), number, day)
            for number, shift in enumerate(self.shifts, start=1)
            for day in set(shift.days)
        )
        next_week = (week[0][0] + 7 * DAY_MINUTES, *week[0][1:])
        for (start, first, _), (next_start, second, day) in pairwise([*week, next_week]):
            if start + self.shifts[first - 1].minutes > next_start:
                raise ValueError(
                    f"shifts[{first}] is still on when shifts[{second}] starts on {day.title()}. "
                    "Write a handover as a short shift of its own, with the packers then at work"
                )
        return self
