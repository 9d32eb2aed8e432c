"""Payloads as firmware writes them: what is beyond doubt is used, and what is in doubt is not."""

import json
import time
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.intake import feed
from controller.intake.decoding.json_text import parse_json
from controller.intake.decoding.quality import is_good
from controller.intake.decoding.times import epoch_seconds
from controller.intake.decoding.values import JunkError, whole_number
from controller.intake.plan import decode_plan
from tests.support.listening import Listening
from tests.support.payloads import FORMATS, any_json, gateway, mutations
from tests.support.rig import COUNTS, PLAN, READING, STAFFING

NOON = datetime(2026, 1, 5, 12, tzinfo=UTC).timestamp()
BERLIN = ZoneInfo("Europe/Berlin")
STAGES = tuple(READING.values())
THREE = '"in_transit": 190, "incomplete_chutes": 160, "complete_chutes": 30'
FAULTY_FIELDS = [
    '"dir": "C:\\data\\"',
    *(f'"temp": {value}' for value in ("nan", "-nan(ind)", "1.#QNAN", "inf", "21,5", "", "007")),
    *('"ok": True', '"unit": kg', '"note": "5" pipe"', '"path": "C:\\xfer"', '"text": "a\tb\nc"'),
    *('"n": ' + "9" * 5000, '"list": [1, nan,]', "'single': 'quotes'", "bare: 1", '"a": 1, "a": 2'),
]


@pytest.mark.parametrize("field", FAULTY_FIELDS, ids=lambda field: field[:20])
def test_a_fault_in_a_field_that_nobody_reads_costs_nothing(small_site, field):
    for payload in (f"{{{field}, {THREE}}}", f"{{{THREE}, {field}}}"):
        intake = Listening(small_site)
        intake.hear(COUNTS, payload.encode())
        assert (intake.stages, intake.said) == (STAGES, "")


@pytest.mark.parametrize(
    "payload",
    [
        *(f'{{{THREE}, "unit": "°C"}}'.encode(code) for code in ("latin-1", "utf-16", "utf-16-be")),
        *(
            f"{{{THREE}}}".encode() + tail
            for tail in (b"\0\0", b"\xff\xff", b"30}", b's":10}', b',"x":1}', b'\0, "time": 5}')
        ),
        *(head + f"{{{THREE}}}".encode() for head in (b"\xef\xbb\xbf", b"\x02", b"\xfeP")),
        json.dumps(json.dumps(READING)).encode(),
        json.dumps([READING]).encode(),
        json.dumps({name: f" {count:05}\0" for name, count in READING.items()}).encode(),
        f"{json.dumps(READING | {'in_transit': 5})}\n{{{THREE},}}".encode(),
        str(READING).encode(),
        *(json.dumps(READING | {"time": t}).encode() for t in ("", 0, "0000-00-00T00:00:00Z")),
    ],
)
def test_padding_and_encoding_cost_nothing(small_site, payload):
    intake = Listening(small_site)
    intake.hear(COUNTS, payload)
    assert intake.stages == STAGES


@pytest.mark.parametrize(
    "count", ["1,604", "1 604", "1.604", "nan", "", "0x644", "16\xff04", '1604, "in_transit": 5']
)
def test_a_count_in_doubt_is_never_used_and_is_named(small_site, count):
    intake = Listening(small_site)
    intake.hear(COUNTS, f"{{{THREE}}}".replace("190", count).encode("latin-1"))
    assert intake.stages is None
    assert "in_transit is " in intake.said


def test_no_cut_of_a_message_gives_a_wrong_count_or_hides_its_age(small_site):
    for age, first in [(0, True), (0, False), (3600, True), (3600, False)]:
        stamp = f'"time": {time.time() - age}'
        whole = f'{{{stamp}, {THREE}, "a": "b"}}' if first else f"{{{THREE}, {stamp}}}"
        used = []
        for length in range(len(whole) + 1):
            intake = Listening(small_site)
            intake.hear(COUNTS, whole[:length].encode())
            used += filter(None, [intake.stages])
        assert set(used) == (set() if age else {STAGES})
        assert len(used) <= (len(' "a": "b"}') + 1 if first else 1)


@pytest.mark.parametrize("before", ['"note": "unclosed,', '"a": {"b": 1}},', '"a": "x"'])
def test_damage_that_may_have_swallowed_the_time_is_not_taken_for_no_time(small_site, before):
    intake = Listening(small_site)
    intake.hear(COUNTS, f'{{{THREE}, {before} "time": "2020-01-05T08:00:00Z"}}'.encode())
    assert intake.stages is None


def test_a_plan_that_may_have_lost_steps_is_refused():
    with pytest.raises(JunkError, match="may be lost"):
        decode_plan(b'{"steps": [{"time": 5, "packers": 3},')


@pytest.mark.parametrize(
    "payload",
    [
        b" 1604\r\n",
        b"1604\0\0\0",
        b"\xef\xbb\xbf1604",
        "1604".encode("utf-16"),
        b'"1.604e3"',
        b"+01604",
    ],
)
def test_a_bare_value_may_be_padded_or_marked(payload):
    assert whole_number(parse_json(payload), "n", 0, 10**7) == 1604


@pytest.mark.parametrize("value", ["1,604", "1.604", "1_604", "0x10", "nan", "١٢", True, 10**400])
def test_an_ambiguous_number_is_never_guessed_at(value):
    with pytest.raises(JunkError):
        whole_number(value, "n", 0, 10**7)


@pytest.mark.parametrize(
    ("body", "paths"),
    [
        (list(STAGES), {"tags": dict(zip(READING, "012", strict=True))}),
        (
            {"a.b": [{"c": n} for n in STAGES]},
            {"tags": {s: f"a.b[{n}].c" for n, s in enumerate(READING)}},
        ),
        ({t: {"v": n} for t, n in zip("XYZ", STAGES, strict=True)}, {"value_field": "v"}),
        (
            {
                "d": [
                    {"id": "other", "e": [{"k": "X", "v": 1}]},
                    7,
                    {
                        "id": "ours",
                        "e": [
                            None,
                            *({"k": f"{t}\0", "v": n} for t, n in zip("XYZ", STAGES, strict=True)),
                        ],
                    },
                ]
            },
            {"records_field": "d.e", "tag_field": "k", "value_field": "v", "where": {"id": "ours"}},
        ),
    ],
)
def test_paths_reach_any_depth(small_site, body, paths):
    intake = gateway(small_site, **paths)
    intake.hear("plc", body)
    assert (intake.stages, intake.said) == (STAGES, "")


@pytest.mark.parametrize(
    ("shape", "body"),
    [
        ("kepware", {"values": [{"id": "X", "v": 5, "q": False}]}),
        ("kepware", {"values": [{"id": "X", "v": "#ERR", "q": True}]}),
        ("telegraf", {"fields": {"X": 5, "Quality": "StatusBadTimeout (0x800A0000)"}}),
        ("litmus", {"tagName": "X", "value": None, "success": False}),
        ("siemens", {"vals": [{"id": "X", "val": "5", "qc": 0}]}),
        ("siemens", {"vals": [{"id": "X", "val": "5", "qc": 1}]}),
    ],
)
def test_a_bad_quality_flag_voids_the_value(small_site, shape, body):
    intake = gateway(small_site, format=shape)
    intake.hear("plc", *FORMATS[shape]({"X": 1, "Y": 2, "Z": 3}))
    assert intake.stages == (1, 2, 3)
    intake.hear("plc", body)
    assert intake.stages is None
    assert "in_transit (X) is " in intake.said


def test_only_known_good_qualities_are_good():
    good = [
        True,
        "GOOD",
        192,
        "192",
        "StatusGood",
        "Good_LocalOverride",
        "OK (0x0)",
        {"Symbol": "Good"},
    ]
    bad = [False, "bad", "uncertain", 0, 1, 64, None, {}, "not good", "GoodNoData", float("nan")]
    assert [quality for quality in good + bad if is_good(quality)] == good
    codes = [0, "0x00000000", {"Code": 0}, 0x00960000, 0x40000000, 0x80000000, -(2**31), False]
    assert [is_good(code, "opc-ua") for code in codes] == [True] * 4 + [False] * 4


@pytest.mark.parametrize(("quality", "codes"), [(0, "opc-ua"), (1, "flag")])
def test_an_ambiguous_quality_names_the_setting_that_settles_it(small_site, quality, codes):
    message = {"X": 1, "Y": 2, "Z": 3, "q": quality}
    unsure, told = (gateway(small_site, quality_field="q", quality_codes=c) for c in (None, codes))
    unsure.hear("plc", message), told.hear("plc", message)
    assert (unsure.stages, told.stages) == (None, (1, 2, 3))
    assert f"q is {quality}" in unsure.said
    assert f'quality_codes = "{codes}"' in unsure.said


def test_unreadable_packers_cost_the_staffing_and_not_the_counts(small_site):
    intake = gateway(small_site, tags={**{s: s for s in READING}, "packers": "P"})
    intake.hear("plc", READING | {"P": 14}, READING | {"P": "many", "in_transit": 5})
    assert (intake.stages[0], intake.readings.staffing().packers) == (5, 14)


def test_a_batch_is_read_in_order_of_time(small_site):
    intake = gateway(small_site, format="telegraf")
    metrics = [
        {"fields": dict.fromkeys("XYZ", n), "timestamp": time.time() + n - 9} for n in (2, 3, 1)
    ]
    intake.hear("plc", {"metrics": metrics})
    assert intake.stages == (3, 3, 3)


@pytest.mark.parametrize(
    "written",
    [
        *(
            NOON,
            NOON * 1e3,
            int(NOON) * 10**6,
            int(NOON) * 10**9,
            str(int(NOON)),
            "2026-01-05t12:00z",
        ),
        *(f"2026-01-05{rest}" for rest in ("T13:00:00+01:00", " 12:00:00.0000000Z", "T07:00-0500")),
        *("2026-01-05T13:00:00\0", "DT#2026-01-05-13:00:00", "2026-1-5 13:0:0", "05.01.2026 13:00"),
        *("01/05/2026 1:00:00 PM", "05/01/2026 13:00", "2026/01/05 12:00:00 UTC"),
        *(f"/Date({NOON * 1e3:.0f})/", "Mon, 05 Jan 2026 12:00:00 GMT", "2026-01-05T12:59:60"),
        "2026-01-05T13:00+01:00[Europe/Berlin]",
        "Mon Jan 05 2026 07:00:00 GMT-0500 (Eastern Standard Time)",
        *("20260105130000", 20260105130000000),
        (int(NOON) + 11_644_473_600) * 10**7,  # a Windows file time
        (int(NOON) + 3600 + 62_135_596_800) * 10**7,  # .NET ticks, of local time
    ],
)
def test_times_in_every_usual_spelling(written):
    assert epoch_seconds(written, BERLIN, near=NOON) == NOON


def test_the_hour_that_autumn_repeats_is_read_as_the_nearer():
    first = datetime(2026, 10, 25, 0, 30, tzinfo=UTC).timestamp()
    for now in (first, first + 3600):
        assert epoch_seconds("2026-10-25T02:30:00", BERLIN, now + 5) == now


def test_a_local_time_needs_the_zone_and_is_then_as_old_as_it_says(small_site):
    def local(age):
        return READING | {"time": f"{datetime.fromtimestamp(time.time() - age, BERLIN):%FT%T}"}

    unsure, fresh, old = (
        Listening(small_site, time_zone=z) for z in (None, *["Europe/Berlin"] * 2)
    )
    unsure.hear(COUNTS, local(0)), fresh.hear(COUNTS, local(0)), old.hear(COUNTS, local(7200))
    assert (unsure.stages, fresh.stages, old.stages) == (None, STAGES, None)
    assert all(
        part in unsure.said for part in ("field time", local(0)["time"][:4], "mqtt.time_zone")
    )


@pytest.mark.parametrize("retained", [True, False])
def test_older_staffing_and_plans_do_not_replace_newer(small_site, retained):
    intake, now = Listening(small_site), time.time()
    for packers, age in ((10, 60), (14, 600)):
        intake.hear(
            STAFFING, {"packers": packers, "time": now - age}, retained=retained and age > 60
        )
        plan = {"time": now - age, "steps": [{"time": now, "packers": packers}]}
        intake.hear(PLAN, plan, retained=retained)
    assert intake.readings.staffing().packers == intake.plan()[0].packers == 10
    intake.hear(STAFFING, {"packers": 12, "time": "early shift"}, retained=retained)
    assert intake.readings.staffing().packers == 12


@pytest.mark.parametrize(("flooded", "unread"), [(False, 0), (True, 2)])
def test_junk_does_not_hide_the_last_good_plan(small_site, flooded, unread):
    intake = Listening(small_site)
    plans = [{"steps": [{"time": NOON, "packers": packers}]} for packers in (8, 9, 10)]
    intake.hear(PLAN, *plans, *[b"junk"] * 50, flooded=flooded)
    assert [step.packers for step in intake.plan()] == [10]
    intake.counter.dropped.assert_any_call("rate", unread)


def test_a_plan_is_sorted_and_bounded():
    steps = [{"time": NOON + 60, "packers": 0}, {"time": NOON, "packers": 20}]
    assert decode_plan(json.dumps({"steps": steps}).encode()).steps == ((NOON, 20), (NOON + 60, 0))
    with pytest.raises(JunkError, match="limit is 200"):
        decode_plan(json.dumps({"steps": steps * 101}).encode())


def test_a_tray_is_read_only_for_as_long_as_its_budget_lasts(small_site, monkeypatch):
    spent = iter(range(1000))
    monkeypatch.setattr(time, "thread_time", lambda: next(spent) * feed.MOST_SECONDS / 3.5)
    intake = Listening(small_site)
    intake.hear(COUNTS, *[b"junk"] * 9, READING)
    assert intake.stages == STAGES
    intake.counter.dropped.assert_any_call("rate", 7)
    intake.hear(PLAN, *[b"junk"] * 20)
    intake.counter.dropped.assert_called_with("rate", 17)


@given(any_json)
def test_sound_json_reads_the_same_after_a_faulty_field(value):
    text = json.dumps({"a": 0, "value": value}).replace('"a": 0', '"a": nan', 1)
    assert json.dumps(parse_json(text.encode())["value"]) == json.dumps(value)


@settings(max_examples=300)
@given(st.sampled_from(list(FORMATS)), st.data())
def test_any_payload_is_used_or_refused_and_never_crashes(small_site, shape, data):
    sound = json.dumps(FORMATS[shape]({"X": 1, "Y": 2, "Z": 3})[0]).encode()
    payload = data.draw(mutations(sound) | any_json.map(lambda value: json.dumps(value).encode()))
    intake = gateway(small_site, format=shape)
    for topic in intake.topics:
        intake.hear(topic, payload)
    assert all(0 <= count <= 10**7 for count in intake.stages or ())
    assert intake.said.isprintable()
    with suppress(JunkError):
        assert 0 <= epoch_seconds(payload.decode("latin-1"), BERLIN) < 1e12
