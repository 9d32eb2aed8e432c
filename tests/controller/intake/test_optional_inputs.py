"""The backlog, the chutes out of service and the orders, as intake reads them."""

import json
import time
from contextlib import suppress
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.intake.decoding.values import JunkError
from controller.intake.orders import MOST_ENTRIES, decode_orders
from tests.support import payloads
from tests.support.listening import Listening
from tests.support.rig import COUNTS, ORDERS, READING


def gateway(site, shape):
    return payloads.gateway(site, format=shape, tags=payloads.TAGS | {"backlog": "B"})


def orders(count=4200, age=0, **entry):
    due = {"by": time.time() + 3600, "orders": count, "name": "DHL"} | entry
    return {"time": time.time() - age, "due": [due]}


@pytest.mark.parametrize("shape", payloads.FORMATS)
def test_a_bad_backlog_is_reported_and_costs_no_counts(small_site, shape):
    intake, values = gateway(small_site, shape), {"X": 190, "Y": 160, "Z": 30}
    intake.hear("plc", *payloads.FORMATS[shape](values))
    assert intake.readings.report("backlog") is None
    intake.hear("plc", *payloads.FORMATS[shape](values | {"B": "5400"}))
    assert intake.readings.report("backlog").value == 5400
    for bad in ("abc", -1, 1e12, 0.5, None, [1]):
        intake.hear("plc", *payloads.FORMATS[shape](values | {"B": bad}))
        report = intake.readings.report("backlog")
        assert (report.value, report.problem[:14]) == (None, "backlog (B) is")
        assert intake.readings.counts().good


def test_a_field_that_is_left_out_ages(small_site):
    intake = Listening(small_site)
    intake.hear(COUNTS, READING | {"chutes_out_of_service": 12})
    before = intake.readings.report("chutes_out_of_service")
    intake.clock.skipped = 900
    intake.hear(COUNTS, READING)
    assert intake.readings.report("chutes_out_of_service") == before


def test_a_backlog_does_not_vouch_for_the_counts(small_site):
    intake, now = gateway(small_site, "kepware"), time.time()
    old = [{"id": tag, "v": 5, "t": now - 3600} for tag in "XYZ"]
    intake.hear("plc", {"values": [*old, {"id": "B", "v": 7, "t": now}]})
    intake.hear("plc", {"values": [{"id": "B", "v": 8, "t": "never"}]})
    intake.hear("plc", {"values": [{"id": "B", "v": 9, "t": now}]})
    assert intake.readings.is_stale(intake.readings.counts().time)


def test_an_old_retained_closure_is_kept_as_old(small_site):
    intake = Listening(small_site)
    intake.hear(COUNTS, READING | {"chutes_out_of_service": 64}, retained=True)
    report = intake.readings.report("chutes_out_of_service")
    assert (report.value, report.time, intake.readings.counts()) == (64, 0, None)


def test_a_flood_of_counts_without_them_still_costs_one_reading(small_site):
    intake = Listening(small_site)
    intake.hear(COUNTS, *[READING] * 5, flooded=True)
    intake.counter.dropped.assert_any_call("rate", 4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"{", "not JSON"),
        (lambda: {"due": 3}, "no list of due"),
        (lambda: orders(-1), "not a whole number"),
        (lambda: orders(by="2026-01-05T17:00:00"), "no zone"),
        (lambda: orders(by=0), "more than a year away"),
        (lambda: orders(name={}), "not text"),
        (lambda: orders(age=-86_400), "1,440 minutes in the future"),
        (lambda: {"due": orders(9_000_000)["due"] * 2}, "add up to more than"),
        (lambda: {"due": orders()["due"] * (MOST_ENTRIES + 1)}, "the limit is"),
    ],
)
def test_unusable_orders_are_reported_and_count_as_absent(small_site, make, cause):
    intake = Listening(small_site)
    intake.hear(ORDERS, orders())
    intake.hear(ORDERS, make())
    assert intake.orders_inbox.orders is None
    assert cause in intake.orders_alarm()
    intake.hear(ORDERS, orders())
    assert intake.orders_inbox.orders
    assert not intake.orders_alarm()


def test_orders_are_as_old_as_their_time(small_site):
    intake = Listening(small_site)
    for unusable in (orders(age=3600), orders(age=-3600), {"due": []}):
        intake.hear(ORDERS, unusable, retained=True)
        assert intake.orders_alarm()
    intake.hear(ORDERS, orders(age=600), retained=True)
    intake.hear(ORDERS, orders(1, age=700))
    assert list(intake.orders_inbox.orders.backlogs.values()) == [4200]
    intake.clock.skipped = 1300
    assert intake.orders_inbox.orders is None
    assert "older than mqtt.orders_stale_minutes" in intake.orders_alarm()
    intake.hear(ORDERS, b"")
    assert not intake.orders_alarm()


def test_deadlines_are_sorted_joined_and_keep_their_offset():
    due = [{"by": f"2026-01-05T{hour}:00:00+01:00", "orders": 5} for hour in (17, 13, 17)]
    decoded = decode_orders(json.dumps({"due": due}).encode(), now=1_767_614_400)
    assert list(decoded.backlogs.values()) == [5, 10]
    assert decoded.zone.utcoffset(None) == timedelta(hours=1)


_ANY = (
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(st.characters(), max_size=200)
)


@given(st.fixed_dictionaries({"by": st.just(0) | _ANY, "orders": st.just(1) | _ANY, "name": _ANY}))
def test_any_entry_is_refused_or_gives_a_name_fit_to_write(entry):
    with suppress(JunkError):
        ((_, name),) = decode_orders(json.dumps({"due": [entry]}).encode(), now=0).backlogs
        assert len(name.encode().decode().splitlines()) <= 1
        assert len(name) <= 100


def test_a_site_that_already_used_the_orders_topic_keeps_it(small_site):
    intake = Listening(small_site, topics={"counts": ORDERS})
    intake.hear(ORDERS, READING)
    assert intake.readings.counts()
    assert not intake.orders_alarm()
