"""The plant behind a real Mosquitto."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from policies.errors import InputError, WavelessError
from sim_harness.live import mqtt_face
from sim_harness.live.mqtt_face import LivePlant
from sim_harness.live.run_verdict import check_length, failures
from sim_harness.live.scenario import Event, Scenario
from tests.support.listener import Listener
from tests.support.mosquitto import PATIENCE_SECONDS, Mosquitto, free_port
from waveless.output.plant_summary import as_json

COUNTS, STAFFING, SETPOINT, STATUS = (
    f"waveless/small/{name}" for name in ("counts", "staffing", "setpoint", "status")
)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def client(broker):
    with Listener(broker.port) as listener:
        yield listener


@contextmanager
def running(site, broker, client, *events):
    plant, stop = (
        LivePlant(site, broker.url, Scenario(events=events), speed=1800),
        threading.Event(),
    )
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(plant.run, None, stop)
        try:
            client.next(COUNTS)
            yield plant
        finally:
            stop.set()
            run.result(PATIENCE_SECONDS)


def setpoint(batch_size, seconds):
    now = datetime.now(UTC)
    expires = now + timedelta(seconds=seconds)
    return {"batch_size": batch_size, "time": now.isoformat(), "valid_until": expires.isoformat()}


def until(client, plant, holds):
    """Each reading is a chance to look at the plant again."""
    client.next(COUNTS, lambda _: holds(plant.snapshot()))
    return plant.snapshot()


def test_it_releases_only_while_a_setpoint_is_in_force(small_site, broker, client):
    with running(small_site, broker, client) as plant:
        assert client.next(STAFFING) == {"packers": 10, "pickers": 40}
        client.publish(SETPOINT, setpoint(20, -1))
        client.publish(SETPOINT, b"\xff")
        idle = until(client, plant, lambda now: now.setpoints["unreadable"])
        assert (idle.setpoints["outdated"], idle.counts.released_total) == (1, 0)

        client.publish(SETPOINT, setpoint(20, 600))
        reading = client.next(COUNTS, lambda counts: counts["in_transit"] > 20)
        assert datetime.fromisoformat(reading["time"]).tzinfo == UTC
        client.publish(STATUS, {"online": False})
        assert until(client, plant, lambda now: now.batch_size == 0).setpoints["expired"] == 0

        client.publish(SETPOINT, setpoint(5, 1))
        expired = until(client, plant, lambda now: now.setpoints["expired"])
        later = until(client, plant, lambda now: now.minutes > expired.minutes + 5)
        assert later.counts.released_total == expired.counts.released_total


def test_a_break_is_published_and_staffing_outlives_a_broker_restart(small_site, broker, client):
    with running(small_site, broker, client, Event(at_minutes=3, stop=True)):
        client.next(STAFFING, packers=0, pickers=0)
        broker.restart()
        with Listener(broker.port) as newcomer:
            newcomer.next(STAFFING, packers=0, pickers=0)


def test_a_disruption_can_be_thrown_at_it(small_site, broker, client):
    with running(small_site, broker, client) as plant:
        plant.throw("zone-shutdown")
        assert until(client, plant, lambda now: now.conditions.dwell != 1).conditions.dwell == 1.5


def test_it_publishes_its_backlog_its_closures_and_its_deadlines(small_site, broker, client):
    events = Event(drop=500, due_minutes=1800, name="<DHL>"), Event(drop=7), Event(chutes_out=12)
    before = datetime.now(UTC)
    with running(small_site, broker, client, *events), Listener(broker.port) as newcomer:
        client.next(COUNTS, backlog=507, chutes_out_of_service=12)
        orders = newcomer.next("waveless/small/orders")
    (due,) = orders["due"]
    assert (due["orders"], due["name"]) == (500, "<DHL>")
    began = datetime.fromisoformat(due["by"]) - timedelta(minutes=1)
    assert before <= began <= datetime.fromisoformat(orders["time"])


def test_late_orders_fail_a_run_and_show_in_its_json(small_site, broker):
    events = Event(drop=50, due_minutes=10, name="DHL"), Event(drop=7)
    scenario = Scenario(events=events, expect={"min_on_time_share": 0.9})
    outcome = LivePlant(small_site, broker.url, scenario, speed=50_000).run(30)
    assert failures(outcome, scenario)[-1] == "Packed 0.00% of orders on time, short of 90.00%."
    figures = json.loads(json.dumps(as_json(outcome, []), allow_nan=False))
    assert (figures["backlog"], figures["on_time_share"]) == (57, 0)
    assert [(d["name"], d["orders"]) for d in figures["deadlines"]] == [("DHL", 50)]


def test_a_run_cut_short_unattended_or_too_slow_fails(small_site, broker):
    expect = {"min_orders_per_hour": 500, "warm_up_minutes": 10}
    scenario = Scenario(minutes=60, events=(Event(dwell=2),), expect=expect)
    outcome = LivePlant(small_site, broker.url, scenario, speed=50_000).run(30)
    assert failures(outcome, scenario) == [
        "Stopped at minute 30 of 60.",
        "No controller took part in the scenario.",
        "Packed 0.0 orders an hour, short of 500.",
    ]


def test_a_run_too_short_to_judge_is_refused(small_site):
    with pytest.raises(InputError, match="warm-up"):
        check_length(small_site, Scenario(minutes=60, expect={"min_orders_per_hour": 500}))
    with pytest.raises(InputError, match="first event is at minute 90"):
        check_length(small_site, Scenario(minutes=60, events=(Event(at_minutes=90, stop=True),)))


def test_without_a_broker_it_gives_up(small_site, monkeypatch):
    monkeypatch.setattr(mqtt_face, "CONNECT_SECONDS", 0.0)
    with pytest.raises(WavelessError, match="No broker"):
        LivePlant(small_site, f"mqtt://127.0.0.1:{free_port()}").run(1)
