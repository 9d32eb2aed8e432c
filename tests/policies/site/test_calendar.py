from datetime import datetime, time, timedelta
from itertools import groupby, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.errors import InputError
from policies.files.toml_model import check_model, parse_toml
from policies.site.calendar import Calendar
from tests.support.paths import DOCS

DAY = {"start": "06:00", "end": "22:00", "packers": 40}
NIGHT = {"start": "22:00", "end": "06:00", "packers": 20}


def calendar(*shifts, **keys):
    values = {"time_zone": "Europe/Berlin", "shifts": shifts} | keys
    return check_model(values, Calendar, "site.toml")


def utc(text):
    return datetime.fromisoformat(f"2026-{text}Z").timestamp()


def at(*steps):
    return [(utc(when), packers) for when, packers in steps]


def test_a_night_shift_belongs_to_the_day_it_starts_and_holds_breaks_after_midnight():
    breaks = [{"start": "02:00", "minutes": 30}, {"start": "23:30", "minutes": 45, "packers": 8}]
    fridays = calendar(NIGHT | {"days": ["Fri"], "breaks": breaks})
    assert fridays.steps(utc("01-08T00:00"), utc("01-12T00:00")) == at(
        ("01-08T00:00", 0),
        ("01-09T21:00", 20),
        ("01-09T22:30", 8),
        ("01-09T23:15", 20),
        ("01-10T01:00", 0),
        ("01-10T01:30", 20),
        ("01-10T05:00", 0),
    )
    assert fridays.steps(utc("01-10T03:00"), utc("01-10T04:00")) == at(("01-10T03:00", 20))
    assert fridays.staffing_levels() == (8, 20)


@pytest.mark.parametrize(
    ("start", "end"), [("03-28T21:00", "03-29T04:00"), ("10-24T20:00", "10-25T05:00")]
)
def test_shifts_keep_their_clock_times_when_the_clocks_change(start, end):
    steps = calendar(DAY, NIGHT).steps(utc(start), utc(end) + 60)
    assert steps == at((start, 20), (end, 40))


@pytest.mark.parametrize(("day", "begins"), [("03-29", "01:30"), ("10-25", "00:30")])
def test_a_break_in_a_skipped_or_repeated_hour_happens_once_for_its_length(day, begins):
    nights = calendar(NIGHT | {"breaks": [{"start": "02:30", "minutes": 45}]})
    stop = utc(f"{day}T{begins}")
    steps = nights.steps(utc(f"{day}T00:00"), utc(f"{day}T03:30"))
    assert steps[1:] == [(stop, 0), (stop + 45 * 60, 20)]


def test_a_break_in_the_skipped_hour_leaves_the_next_break_alone():
    breaks = [{"start": "02:30", "minutes": 15}, {"start": "03:00", "minutes": 10, "packers": 8}]
    steps = calendar(NIGHT | {"breaks": breaks}).steps(utc("03-29T00:00"), utc("03-29T03:00"))
    assert steps[1:] == at(
        ("03-29T01:00", 8), ("03-29T01:10", 20), ("03-29T01:30", 0), ("03-29T01:45", 20)
    )


# The local time at which each change of the clocks begins to skip or repeat.
CHANGES = [
    ("Europe/Berlin", "2026-03-29T02:00"),
    ("Europe/Berlin", "2026-10-25T02:00"),
    ("America/Santiago", "2026-09-06T00:00"),
    ("America/Santiago", "2026-04-04T23:00"),
    ("America/Nuuk", "2026-03-28T23:00"),
    ("Australia/Lord_Howe", "2026-10-04T02:00"),
    ("Australia/Lord_Howe", "2026-04-05T01:30"),
    ("Antarctica/Troll", "2026-03-29T01:00"),
]


@st.composite
def shifts_around(draw, change):
    """Up to three shifts, whose edges and breaks crowd the hours around a change of the clocks."""

    def edges(most):
        chosen = draw(st.permutations(range(-30, 130, 10)))
        return chosen[: draw(st.integers(0, most))]

    def breaks(start, end):
        return pairwise(sorted(edge for edge in edges(8) if start <= edge <= end))

    def clock(minutes):
        return (change + timedelta(minutes=minutes)).time()

    return [
        {
            "start": clock(start),
            "end": clock(end),
            "packers": draw(st.integers(5, 9)),
            "breaks": [
                {"start": clock(begins), "minutes": ends - begins, "packers": number % 4}
                for number, (begins, ends) in enumerate(breaks(start, end))
            ],
        }
        for start, end in pairwise(sorted([-60, *edges(2), 180]))
    ]


def minute_by_minute(week, day, moments):
    """At each moment, the fewest packers of any shift that is on, or of a break in that shift."""

    def when(first, shift, clock, is_end=False):
        next_day = clock < shift.start or (is_end and clock == shift.start)
        return datetime.combine(first + timedelta(next_day), clock, week.zone).timestamp()

    def crews(now):
        for first in (day + timedelta(days) for days in range(-2, 2)):
            for shift in week.shifts:
                if when(first, shift, shift.start) <= now < when(first, shift, shift.end, True):
                    yield shift.packers
                    for rest in shift.breaks:
                        if 0 <= now - when(first, shift, rest.start) < 60 * rest.minutes:
                            yield rest.packers

    return [(now, min(crews(now), default=0)) for now in moments]


@settings(max_examples=80)
@given(st.sampled_from(CHANGES), st.integers(-90, 90), st.data())
def test_the_steps_agree_with_a_minute_by_minute_reading(change, minutes_after, data):
    zone, local = change[0], datetime.fromisoformat(change[1])
    week = calendar(*data.draw(shifts_around(local)), time_zone=zone)
    start = int(local.replace(tzinfo=week.zone).timestamp()) + 60 * minutes_after
    end = start + 5 * 3600
    minutes = minute_by_minute(week, local.date(), range(start, end, 60))
    assert week.steps(start, end) == [next(run) for _, run in groupby(minutes, lambda m: m[1])]


def test_no_shift_starts_on_a_closed_date():
    steps = calendar(DAY, NIGHT, closed=["2026-12-25"]).steps(
        utc("12-25T00:00"), utc("12-26T12:00")
    )
    assert steps == at(("12-25T00:00", 20), ("12-25T05:00", 0), ("12-26T05:00", 40))


@pytest.mark.parametrize("midnight", ["00:00", "0:00", "24:00", "00:00:00", time(0)])
def test_a_shift_from_midnight_to_midnight_never_stops(midnight):
    always = calendar({"start": "00:00", "end": midnight, "packers": 5})
    assert always.steps(utc("03-20T00:00"), utc("04-05T00:00")) == at(("03-20T00:00", 5))


@given(
    st.sets(st.integers(0, 47), min_size=2, max_size=6),
    st.sampled_from(["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"]),
    st.sampled_from(["03-27", "04-03", "09-04", "10-02", "10-23"]),
)
def test_shifts_round_the_clock_leave_no_gap_at_any_change_of_clocks(half_hours, zone, day):
    clocks = [time(half // 2, 30 * (half % 2)) for half in sorted(half_hours)]
    shifts = [
        {"start": start, "end": end, "packers": number}
        for number, (start, end) in enumerate(pairwise([*clocks, clocks[0]]), start=1)
    ]
    start = utc(f"{day}T00:00")
    steps = calendar(*shifts, time_zone=zone).steps(start, start + 4 * 86_400)
    assert all(packers > 0 for _, packers in steps)
    assert all(a[0] < b[0] and a[1] != b[1] for a, b in pairwise(steps))


@pytest.mark.parametrize(
    ("shifts", "keys", "message"),
    [
        ([DAY], {"time_zone": "Europe/Berln"}, 'such as "Europe/Berlin"'),
        ([DAY], {"time_zone": "../etc"}, "not a time zone"),
        ([DAY], {"time_zone": "Europe"}, "not a time zone"),
        ([DAY], {"closed": [20261225]}, "2026-12-25"),
        ([DAY | {"start": 6}], {}, r"shifts\[1\].start: 6 is not a time of day"),
        ([DAY | {"end": "25:00"}], {}, "not a time of day"),
        ([DAY | {"days": ["mo"]}], {}, "not a day"),
        ([DAY | {"end": "22:30"}, NIGHT], {}, r"shifts\[1\] is still on when shifts\[2\] starts"),
        ([DAY | {"start": "05:00", "days": ["mon"]}, NIGHT | {"days": ["sun"]}], {}, "on Monday"),
        ([DAY | {"breaks": [{"start": "21:45", "minutes": 30}]}], {}, "not within 06:00 to 22:00"),
        ([DAY | {"breaks": 2 * [{"start": "12:00", "minutes": 30}]}], {}, "before the one before"),
        ([DAY | {"breaks": [{"start": "12:00", "minutes": 5, "packers": 40}]}], {}, "no fewer"),
    ],
)
def test_a_wrong_calendar_is_refused_with_the_fix(shifts, keys, message):
    with pytest.raises(InputError, match=message):
        calendar(*shifts, **keys)


def test_the_manual_s_example_is_a_working_calendar():
    page = (DOCS / "operating.md").read_text()
    values = parse_toml(page.split("```toml")[1].split("```")[0], "operating.md")
    example = check_model(values["calendar"], Calendar, "operating.md")
    assert {20, 32, 40} <= set(example.staffing_levels())
