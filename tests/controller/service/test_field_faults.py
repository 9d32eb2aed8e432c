"""Faults that MQTT daemons meet in the field, each on a real Mosquitto."""

import json
import os
import signal
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from controller.mqtt import Broker, Link, lease, setpoints
from policies.errors import WavelessError
from tests.support.mosquitto import PATIENCE_SECONDS
from tests.support.rig import (
    COUNTS,
    FAST,
    READING,
    SETPOINT,
    STAFFING,
    STATUS,
    Trail,
    feeding,
    fetch,
)

JUNK = [
    b"",
    b"\xff\xfe\x00",
    b"not json",
    b"[" * 100_000,
    b"null",
    b'{"in_transit": 1}',
    *(
        json.dumps(READING | {"in_transit": value}).encode()
        for value in (-1, 1.5, float("nan"), 1e300, "many", None, True, [1])
    ),
    json.dumps(READING | {"time": "yesterday"}).encode(),
]


def stamped(reading, **ago):
    return reading | {"time": (datetime.now(UTC) - timedelta(**ago)).isoformat()}


def test_a_broker_that_is_down_at_start_is_waited_for(rig):
    broker = rig.broker(running=False)
    daemon = rig.daemon(speed=FAST)
    assert broker.url in daemon.alarm("broker_unreachable")
    assert fetch(daemon.url + "/readyz")[0] == 503
    assert fetch(daemon.url + "/healthz")[0] == 200

    broker.start()
    daemon.until_ready()
    assert fetch(daemon.url + "/readyz")[0] == 200
    daemon.snapshots.next(lambda s: s.in_control and "broker_unreachable" not in s.alarms)


def test_inputs_resume_after_the_broker_forgets_its_subscriptions(rig):
    broker, client, daemon = rig.broker(), rig.client(), rig.daemon(speed=FAST)
    with feeding(client):
        client.next(SETPOINT, mode="optimal")
        broker.stop()
        daemon.snapshots.next(lambda s: not s.connected and s.decision.mode == "fallback")
        client.skip(SETPOINT), client.skip(STATUS)
        broker.start()
        client.next(SETPOINT, mode="optimal")
    client.next(STATUS, online=True)


def test_junk_is_counted_and_the_next_good_message_is_used(rig):
    rig.broker()
    client, daemon = rig.client(), rig.daemon().until_ready()
    for payload in [*JUNK, READING]:
        client.publish(COUNTS, payload)
    assert client.next(SETPOINT)["mode"] == "optimal"
    assert daemon.metric("messages_dropped_total", reason="junk") == len(JUNK)
    assert COUNTS in daemon.alarm("bad_payloads")


def test_a_handler_that_raises_does_not_end_the_link(rig):
    broker, heard = rig.broker(), Trail()
    with Link(
        Broker("127.0.0.1", broker.port),
        name="test",
        subscriptions=["n"],
        on_message=lambda message: heard.add(1 / int(message.payload)),
    ) as link:
        assert link.connected.wait(PATIENCE_SECONDS)
        link.publish("n", "0"), link.publish("n", "4")
        assert (heard.next(), link.connections) == (0.25, 1)


@pytest.mark.parametrize("age_hours", [None, 1, -1])
def test_a_retained_reading_of_unknown_or_great_age_is_not_fresh(rig, age_hours):
    rig.broker()
    client = rig.client()
    client.publish(COUNTS, stamped(READING, hours=age_hours) if age_hours else READING, retain=True)
    client.next(COUNTS)
    daemon = rig.daemon(speed=FAST)
    for _ in range(3):
        assert client.next(SETPOINT)["batch_size"] == 0
    assert all(snapshot.inputs.counts is None for snapshot in daemon.snapshots.items)
    assert daemon.metric("messages_dropped_total", reason="retained") >= 1


def test_a_retained_reading_that_proves_its_freshness_is_used(rig):
    rig.broker()
    client = rig.client()
    client.publish(COUNTS, stamped(READING, seconds=30), retain=True)
    client.next(COUNTS)
    inputs = rig.daemon().sees(**READING).inputs
    assert inputs.now - inputs.counts.time >= 30


def test_readings_held_back_by_a_gateway_are_as_old_as_their_stamps(rig):
    rig.broker()
    client, daemon = rig.client(), rig.daemon(speed=FAST).until_ready()
    client.publish(COUNTS, stamped(READING, hours=1))
    snapshot = daemon.sees(**READING)
    assert (snapshot.decision.mode, snapshot.decision.batch_size) == ("fallback", 0)
    assert "3,60" in snapshot.alarms["clock_skew"]


def test_no_setpoint_is_kept_by_the_broker_to_apply_later(rig):
    rig.broker()
    client = rig.client()
    with rig.new_daemon(speed=FAST):
        client.next(SETPOINT)
    latecomer = rig.client([STATUS, SETPOINT, COUNTS])
    latecomer.next(STATUS, online=False)
    latecomer.publish(COUNTS, READING)
    latecomer.next(COUNTS)
    assert not latecomer.heard[SETPOINT]


def test_a_retained_setpoint_from_elsewhere_raises_an_alarm(rig):
    rig.broker()
    client = rig.client()
    client.publish(SETPOINT, {"batch_size": 999}, retain=True)
    client.next(SETPOINT)
    assert "retained setpoint" in rig.daemon(speed=FAST).alarm("second_controller")


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_nothing_decided_in_an_outage_is_sent_after_it(rig, protocol):
    rig.configure(f'[mqtt]\nprotocol = "{protocol}"')
    broker = rig.broker(extra="log_type all")
    daemon = rig.daemon(speed=FAST).until_ready()
    broker.stop()
    for _ in range(3):
        last_offline = daemon.snapshots.next(lambda s: not s.connected)

    # The broker's own log sees every publish, however soon after the restart it comes.
    broker.log.clear()
    broker.start()
    client = rig.client()
    setpoint = client.next(SETPOINT)
    daemon.stop()
    client.next(STATUS, online=False)
    broker.stop()

    assert datetime.fromisoformat(setpoint["time"]) > last_offline.time
    received = [line for line in broker.log if "Received PUBLISH" in line and SETPOINT in line]
    decided_since = [s for s in daemon.snapshots.items if s.time > last_offline.time]
    assert 0 < len(received) <= sum(snapshot.in_control for snapshot in decided_since)


def test_a_second_controller_refuses_and_leaves_the_first_in_charge(rig):
    rig.broker()
    client, first = rig.client(), rig.daemon(speed=FAST).until_ready()
    second = rig.new_daemon(speed=FAST)
    with pytest.raises(WavelessError, match=r"Another controller is already running .* on host"):
        second.run()

    client.skip(SETPOINT)
    client.next(SETPOINT)
    assert second.metric("setpoints_published_total") == 0
    assert all(json.loads(message.payload)["online"] for message in client.heard[STATUS])
    assert first.ready.is_set()


def test_a_status_left_online_by_a_crash_does_not_block_a_restart(rig):
    rig.broker()
    client = rig.client()
    client.publish(STATUS, {"online": True, "instance": "dead"}, retain=True)
    client.next(STATUS)
    rig.daemon(speed=FAST)
    client.next(STATUS, where=lambda status: status["instance"] != "dead", online=True)
    client.next(SETPOINT)


def test_a_dead_connections_late_will_is_corrected(rig):
    rig.broker()
    client, _ = rig.client(), rig.daemon().until_ready()
    client.publish(COUNTS, READING)
    client.next(SETPOINT, sequence=1)
    client.publish(STATUS, {"online": False, "instance": "dead"}, retain=True)
    client.next(STATUS, online=False)
    client.next(STATUS, online=True)
    client.next(SETPOINT, sequence=2, mode="optimal")


def test_the_later_of_two_holders_stands_by_until_the_other_falls_silent(rig):
    rig.broker()
    client, daemon = rig.client(), rig.daemon(speed=FAST).until_ready()
    client.publish(STATUS, {"online": True, "instance": "x", "since": "2020", "host": "elder"})
    standing_by = daemon.snapshots.next(lambda s: "second_controller" in s.alarms)
    assert "elder" in standing_by.alarms["second_controller"]
    assert not standing_by.in_control
    daemon.snapshots.next(lambda s: s.in_control)
    assert all(json.loads(message.payload)["online"] for message in client.heard[STATUS])


def test_a_half_open_link_neither_looks_fresh_nor_holds_up_the_loop(rig):
    rig.configure("[mqtt]\nkeepalive_seconds = 1")
    broker, client, daemon = rig.broker(), rig.client(), rig.daemon(speed=FAST)
    with feeding(client):
        daemon.snapshots.next(lambda s: s.decision.mode == "optimal")
        broker.process.send_signal(signal.SIGSTOP)  # its sockets stay open, and nothing is answered
        daemon.snapshots.next(lambda s: s.connected and "counts_stale" in s.alarms)
        daemon.alarm("broker_unreachable")
        broker.process.send_signal(signal.SIGCONT)
        daemon.snapshots.next(lambda s: s.in_control and s.decision.mode == "optimal")


def test_nothing_decided_while_the_broker_hung_comes_out_stale_when_it_wakes(rig):
    broker, client = rig.broker(), rig.client()
    daemon = rig.daemon(speed=FAST).until_ready()
    broker.process.send_signal(signal.SIGSTOP)
    os.waitpid(broker.process.pid, os.WUNTRACED)
    hung = datetime.now(UTC) + timedelta(seconds=0.05)
    for _ in range(6):
        woken = daemon.snapshots.next(lambda s: s.time > hung).time
    broker.process.send_signal(signal.SIGCONT)

    client.next(SETPOINT, where=lambda setpoint: datetime.fromisoformat(setpoint["time"]) > woken)
    for message in client.heard[SETPOINT]:
        setpoint = json.loads(message.payload)
        sent, expires = (datetime.fromisoformat(setpoint[key]) for key in ("time", "valid_until"))
        assert sent < hung or expires > woken


def test_readings_that_piled_up_while_the_daemon_was_frozen_are_not_fresh(rig):
    rig.configure("[mqtt]\nkeepalive_seconds = 1")
    rig.broker()
    client, daemon = rig.client(), rig.process("--speed", FAST)
    client.next(SETPOINT)
    daemon.popen.send_signal(signal.SIGSTOP)
    os.waitpid(daemon.popen.pid, os.WUNTRACED)
    client.publish(COUNTS, READING)
    bystander = rig.daemon(speed=FAST, shadow=True)
    for _ in range(15):  # periods of 0.1 s
        bystander.snapshots.next()
    daemon.popen.send_signal(signal.SIGCONT)
    assert "frozen" in daemon.event("broker_unreachable")["cause"]
    daemon.event("control_taken")
    assert daemon.event("decision")["counts"] is None


def test_stopping_does_not_wait_for_a_broker_that_has_hung(rig):
    broker = rig.broker()
    with rig.new_daemon(speed=FAST) as daemon:
        daemon.until_ready()
        broker.process.send_signal(signal.SIGSTOP)
    assert not daemon.ready.is_set()


def test_an_access_rule_that_hides_the_counts_is_named(rig):
    rig.broker(acl=f"topic write {COUNTS}\ntopic {SETPOINT}\ntopic {STATUS}")
    daemon = rig.daemon(speed=FAST)
    with feeding(rig.client()):
        sentence = daemon.alarm("no_inputs")
    assert COUNTS in sentence
    assert "access rule" in sentence


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_an_access_rule_that_drops_the_setpoints_is_named(rig, monkeypatch, protocol):
    monkeypatch.setattr(setpoints, "READ_BACK_SECONDS", 0.2)
    rig.configure(f'[mqtt]\nprotocol = "{protocol}"')
    rig.broker(acl=f"topic read {SETPOINT}\ntopic {STATUS}")
    daemon = rig.daemon(speed=FAST)
    sentence = daemon.alarm("setpoint_not_read_back")
    assert SETPOINT in sentence
    assert "access rule" in sentence
    assert daemon.metric("setpoints_read_back_total") == 0


def test_an_access_rule_that_drops_the_status_is_named(rig, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.2)
    rig.broker(acl=f"topic {SETPOINT}")
    assert STATUS in rig.daemon(speed=FAST).alarm("setpoint_not_read_back")


def test_a_subscription_that_is_openly_refused_is_named(rig):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("Mosquitto's dynamic security plugin is missing; Debian's package has it")
    rules = rig.folder / "security.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    rig.broker(extra=f"plugin {plugin}\nplugin_opt_config_file {rules}")
    assert COUNTS in rig.daemon(speed=FAST).alarm("subscription_refused")


@pytest.mark.parametrize(("left_with", "batch_size"), [(2, 1), (READING["in_transit"], 0)])
def test_a_restart_beside_a_silent_gateway_wakes_only_an_idle_line(rig, left_with, batch_size):
    rig.broker()
    client = rig.client()
    with rig.new_daemon(speed=FAST) as daemon:
        daemon.until_ready()
        client.publish(COUNTS, dict.fromkeys(READING, 0) | {"in_transit": left_with})
        daemon.sees(in_transit=left_with)
    daemon = rig.daemon(speed=FAST)
    snapshots = [daemon.snapshots.next(lambda s: s.in_control) for _ in range(4)]
    assert max(snapshot.decision.batch_size for snapshot in snapshots) == batch_size
    assert "send all three counts" in snapshots[-1].alarms["counts_missing"]


def test_steady_staffing_is_not_stale(rig):
    rig.broker()
    client = rig.client()
    client.publish(STAFFING, stamped({"packers": 14, "pickers": 38}, days=3), retain=True)
    client.next(STAFFING)
    daemon = rig.daemon(speed=FAST)
    with feeding(client):
        client.next(SETPOINT, where=lambda setpoint: setpoint["sequence"] > 5)
        snapshot = daemon.snapshots.items[-1]
    assert (snapshot.decision.packers, snapshot.decision.pickers) == (14, 38)
    assert "staffing_missing" not in snapshot.alarms


def test_nagles_algorithm_is_off(rig):
    rig.broker()
    with socket.socket(fileno=os.dup(rig.client().link._connection._client.wire.fileno())) as wire:
        assert wire.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_an_oversized_message_is_dropped_and_counted(rig):
    rig.broker()
    client, daemon = rig.client([SETPOINT]), rig.daemon().until_ready()
    client.publish(COUNTS, READING | {"in_transit": 1, "padding": "x" * 300_000})
    client.publish(COUNTS, READING)
    assert "max_message_bytes" in daemon.sees(**READING).alarms["bad_payloads"]
    assert daemon.metric("messages_dropped_total", reason="size") == 1


def test_a_flood_of_junk_does_not_hide_one_good_reading(rig):
    rig.configure("[mqtt]\nmax_messages_per_second = 5")
    rig.broker()
    client, daemon = rig.client([SETPOINT]), rig.daemon().until_ready()
    for payload in ["junk"] * 400 + [READING] + ["junk"] * 400:
        client.publish(COUNTS, payload)
    assert COUNTS in daemon.sees(**READING).alarms["message_flood"]


def test_a_flood_of_readings_is_cut_to_the_newest(rig):
    rig.configure("[mqtt]\nmax_messages_per_second = 5")
    rig.broker()
    client, daemon = rig.client([SETPOINT]), rig.daemon(speed=FAST).until_ready()
    for number in range(800):
        client.publish(COUNTS, READING | {"in_transit": number})
    daemon.sees(in_transit=799)
    assert daemon.metric("messages_received_total") == 800
    assert daemon.metric("messages_dropped_total", reason="rate") > 0
