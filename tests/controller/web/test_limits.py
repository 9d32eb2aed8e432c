from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core import Decision, Limit, Mode
from controller.web.page.limits import limits_of, with_decision
from policies.site.calendar import Calendar
from tests.support.decisions import MONDAY_NOON

DECISION = Decision(Mode.OPTIMAL, 0, 0, "", valid_seconds=600, packers=8, pickers=20, level=0)
CALENDAR = Calendar.model_validate(
    {
        "time_zone": "Europe/Berlin",
        "shifts": [
            {"days": ["mon"], "start": "14:00", "end": "22:00", "packers": 8},
            {"days": ["mon"], "start": "22:00", "end": "06:00", "packers": 8},
        ],
    }
)


def after(steps, calendar=None):
    """The limits after decisions from 13:00 in Berlin, each given with the seconds before it."""
    spells, now = (), MONDAY_NOON
    for seconds, limit in steps:
        now, decision = now + seconds, replace(DECISION, limit=limit)
        spells = with_decision(spells, now, decision)
    return limits_of(spells, now, decision, calendar)


def hours_of(*runs):
    steps = [(300, limit) for limit, hours in runs for _ in range(12 * hours)]
    return [(0, steps[0][1]), *steps[1:], steps[-1]]


@pytest.mark.parametrize(
    ("calendar", "packing_hours", "span", "hours"),
    [
        (None, 1, "The 3.0 hours since counting began", {"orders": 2, "packers": 1}),
        (None, 7, "The last 8 hours", {"packers": 7, "orders": 1}),
        (CALENDAR, 3, "This shift, since 14:00", {"packers": 3, "orders": 1}),
        (CALENDAR, 12, "This shift, since 22:00", {"packers": 5}),
        (CALENDAR, 24, "The last 8 hours", {"packers": 8}),
    ],
)
def test_hours_are_of_the_shift_or_else_of_the_last_eight(calendar, packing_hours, span, hours):
    limits = after(hours_of((Limit.ORDERS, 2), (Limit.PACKERS, packing_hours)), calendar)
    assert (limits.name, limits.span) == ("Packers", span)
    assert [(share.limit, share.hours) for share in limits.shares] == list(hours.items())


def test_a_start_within_the_shift_is_said_and_a_gap_is_not_counted():
    limits = after([(7200, Limit.CHUTES), (3600, Limit.CHUTES), (300, Limit.CHUTES)], CALENDAR)
    assert limits.span == "This shift, counted since 15:00"
    assert limits.shares[0].hours == 0.25


@given(st.lists(st.tuples(st.integers(-5000, 5000), st.sampled_from(Limit)), min_size=1))
def test_no_time_is_counted_twice_even_if_the_clock_is_set_back(steps):
    limits = after(steps)
    passed = sum(max(seconds, 0) for seconds, _ in steps[1:])
    assert limits.now is steps[-1][1]
    assert sum(round(3600 * share.hours) for share in limits.shares) <= min(passed, 8 * 3600)
