"""The new inputs and the forecast, in the real daemon on a real broker."""

import json
import threading
import time
from pathlib import Path
from unittest.mock import Mock

import pytest

from controller.deadlines import Forecaster, wording
from controller.mqtt.forecasts import ForecastSender
from controller.service import schedule
from tests.support.mosquitto import PATIENCE_SECONDS
from tests.support.rig import COUNTS, FORECAST, ORDERS, READING, SETPOINT, STAFFING

NAME = '<b>"DHL"</b> שלום'


@pytest.fixture(autouse=True)
def _no_spacing(monkeypatch):
    monkeypatch.setattr(schedule, "SPACING_SECONDS", 0.0)


def orders(count=100, hours=1.6):
    now = time.time()
    return {"time": now, "due": [{"by": now + 3600 * hours, "orders": count, "name": NAME}]}


def started(rig, reading=READING, **options):
    client, daemon = rig.client(), rig.daemon(**options).until_ready()
    client.publish(COUNTS, reading)
    daemon.sees(**READING)
    return client, daemon


def test_orders_bring_a_retained_forecast_and_bad_ones_clear_it(rig):
    rig.broker()
    client, daemon = started(rig)
    client.publish(ORDERS, orders(), retain=True)
    client.next(FORECAST)
    body = rig.client().next(FORECAST, format_version=1)
    (due,) = body["deadlines"]
    assert (due["name"], due["standing"]) == (NAME, "on_time")
    assert body["time"] < due["finish"]["earliest"] < due["finish"]["latest"] < due["by"]
    assert daemon.forecasts.next().deadlines[0].sentence == due["sentence"]

    client.publish(ORDERS, orders(-5))
    daemon.notices.next(lambda notice: "orders_unusable" in notice.alarms)
    daemon.forecasts.next(lambda forecast: forecast is None)
    assert len(daemon.snapshots.items) == 1


def test_a_shadow_shows_the_forecast_and_publishes_nothing(rig):
    rig.broker()
    client, daemon = started(rig, shadow=True)
    client.publish(ORDERS, orders())
    assert daemon.forecasts.next().deadlines
    client.publish(STAFFING, {"packers": 9})
    daemon.snapshots.next(lambda snapshot: snapshot.decision.packers == 9)
    assert not client.heard[FORECAST]


def test_a_forecast_that_hangs_and_then_fails_costs_no_decision(rig, monkeypatch):
    began, go_on = threading.Event(), threading.Event()

    def broken(_):
        began.set()
        go_on.wait(PATIENCE_SECONDS)
        raise ZeroDivisionError

    monkeypatch.setattr(Forecaster, "forecast", broken)
    rig.broker()
    client, _ = started(rig)
    client.publish(ORDERS, orders())
    assert began.wait(PATIENCE_SECONDS)
    client.publish(STAFFING, {"packers": 9})
    assert client.next(SETPOINT, sequence=2)["mode"] == "optimal"
    go_on.set()
    assert client.next(FORECAST)["notes"] == [wording.FAILED]


def test_a_drop_and_a_closure_bring_a_decision_but_a_trickle_does_not(rig):
    rig.broker()
    client, daemon = started(rig, READING | {"backlog": 0})
    for backlog, out in (3, 0), (3, 1), (3, 9999), (5000, 0):
        client.publish(COUNTS, READING | {"backlog": backlog, "chutes_out_of_service": out})
    assert daemon.snapshots.next().decision.backlog == 5000
    client.publish(COUNTS, READING | {"backlog": 5000, "chutes_out_of_service": 64})
    assert daemon.snapshots.next().decision.chutes_out == 64


def test_a_broker_that_refuses_both_new_topics_stops_nothing(rig):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("Mosquitto's dynamic security plugin is missing; Debian's package has it")
    refused = {"subscribeLiteral": ORDERS, "publishClientSend": FORECAST}
    acls = [{"acltype": kind, "topic": topic, "allow": False} for kind, topic in refused.items()]
    rules = {
        "defaultACLAccess": dict.fromkeys(
            ("subscribe", "publishClientSend", "publishClientReceive"), True
        ),
        "roles": [{"rolename": "old", "acls": acls}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "old"}]}],
        "anonymousGroup": "all",
    }
    (rig.folder / "security.json").write_text(json.dumps(rules))
    rig.broker(extra=f"plugin {plugin}\nplugin_opt_config_file {rig.folder / 'security.json'}")
    assert rig.client([ORDERS]).link.habits.unreadable == (ORDERS,)
    client, daemon = started(rig)
    assert client.next(SETPOINT)["mode"] == "optimal"
    assert "subscription_refused" not in daemon.snapshots.items[-1].alarms


def test_the_sender_clears_a_forecast_and_repeats_it_on_a_new_connection():
    link, sender = Mock(), ForecastSender(FORECAST)
    for payload in [b"", None, b"", b"a", b"a", b"", b"", b"b", None, b"b", b"b", None, b""]:
        sender.connection_changed() if payload is None else sender.offer(link, payload)
    assert [call.args[1] for call in link.publish.call_args_list] == [b"a", b"", b"b", b"b", b""]
