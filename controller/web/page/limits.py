"""What limits the line now, and for how long each thing has limited it in this shift."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from controller.core import Decision, Limit
from policies.site.calendar import WEEKDAYS, Calendar

# An ordinary shift's length stands in where the calendar has none.
_HOURS_WITHOUT_A_SHIFT = 8
# The longest shift is a whole day on which the clocks go back.
_KEPT_SECONDS = 25 * 3600
# Enough for a new limit every minute of that day. Extra decisions can come every second.
_MOST_SPELLS = 1500

_WORDS = {
    Limit.ORDERS: ("Orders", "The line could take more orders than there are."),
    Limit.PICKERS: ("Pickers", "The sorter could take more than the pickers can pick."),
    Limit.CONVEYORS: ("Conveyors", "They set the pace: more orders would crowd and slow them."),
    Limit.CHUTES: ("Chutes", "They set the pace: a faster one would in time fill the sorter."),
    Limit.PACKERS: ("Packers", "They set the pace: a faster one would only build a queue."),
    Limit.ORDERS_OR_PICKERS: (
        "Orders or pickers",
        "Either orders are short or picking is slow. A backlog count would tell which.",
    ),
    Limit.HELD: ("Held down", "An operator, the fallback or a setting holds the release down."),
    Limit.STOPPED: ("Full stop", "The whole line stands still."),
}
_IDLE = "No orders are waiting. The line is ready for the next."


class Spell(NamedTuple):
    """An unbroken time under one limit. The latest ends when its setpoint would expire."""

    limit: Limit
    start: float
    end: float


Spells = tuple[Spell, ...]


@dataclass(frozen=True)
class Share:
    limit: Limit
    name: str
    hours: float


@dataclass(frozen=True)
class Limits:
    now: Limit
    name: str
    sentence: str
    backlog: int | None
    span: str
    """The time that the shares cover, as a heading."""
    shares: list[Share]
    """The longest first."""


def with_decision(spells: Spells, now: float, decision: Decision) -> Spells:
    """Return the spells with one more decision, and without what no shift can include."""
    kept = [
        spell._replace(end=min(spell.end, now))
        for spell in spells[1 - _MOST_SPELLS :]
        if spell.start <= now < spell.end + _KEPT_SECONDS
    ]
    assert decision.limit is not None
    goes_on = kept and (kept[-1].limit, kept[-1].end) == (decision.limit, now)
    start = kept.pop().start if goes_on else now
    return (*kept, Spell(decision.limit, start, now + decision.valid_seconds))


def limits_of(spells: Spells, now: float, decision: Decision, calendar: Calendar | None) -> Limits:
    """Sum up spells that end with this decision."""
    start, span = _span(calendar, now, counted_from=spells[0].start)
    seconds: Counter[Limit] = Counter()
    for spell in spells:
        seconds[spell.limit] += max(0, round(min(spell.end, now) - max(spell.start, start)))
    shares = [
        Share(limit, _WORDS[limit][0], lasted / 3600) for limit, lasted in (+seconds).most_common()
    ]
    limit = spells[-1].limit
    name, sentence = _WORDS[limit]
    if limit is Limit.ORDERS and decision.backlog == 0:
        sentence = _IDLE
    return Limits(limit, name, sentence, decision.backlog, span, shares)


def _span(calendar: Calendar | None, now: float, counted_from: float) -> tuple[float, str]:
    """Return when the time to sum up began, and what to call it."""
    if calendar and (start := _shift_start(calendar, now)) is not None:
        since = f"{datetime.fromtimestamp(max(start, counted_from), calendar.zone):%H:%M}"
        return start, f"This shift, {'counted ' if counted_from > start else ''}since {since}"
    start = now - 3600 * _HOURS_WITHOUT_A_SHIFT
    if counted_from <= start:
        return start, f"The last {_HOURS_WITHOUT_A_SHIFT} hours"
    return start, f"The {(now - counted_from) / 3600:.1f} hours since counting began"


def _shift_start(calendar: Calendar, now: float) -> float | None:
    today = datetime.fromtimestamp(now, calendar.zone).date()
    for day in {today, today - timedelta(days=1)} - calendar.closed:
        for shift in calendar.shifts:
            start, end, _ = shift.span(day, calendar.zone)
            if WEEKDAYS[day.weekday()] in shift.days and start <= now < end:
                return start
    return None
