"""Starting, serving, reloading and stopping."""

import json
import os
import signal
import socket
import subprocess
import threading
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from controller.core import Decider
from controller.journal import JournalReader
from controller.service.logs import log_to
from controller.setup import log
from controller.web.server import HttpServer, Response
from policies import InputError, WavelessError, load_site
from policies.tables import Table
from tests.support.mosquitto import PATIENCE_SECONDS
from tests.support.programs import require
from tests.support.rig import (
    COUNTS,
    DELAYS,
    FAST,
    READING,
    SETPOINT,
    STAFFING,
    STATUS,
    feeding,
    fetch,
)
from tests.support.tables import ramp_tables


def test_the_first_good_counts_bring_a_setpoint_without_waiting_for_the_period(rig):
    rig.broker()
    client = rig.client()
    client.publish(STAFFING, {"packers": 14, "pickers": 40}, retain=True)
    client.next(STAFFING)
    daemon = rig.daemon().until_ready()
    client.publish(COUNTS, READING)

    setpoint = client.next(SETPOINT)
    sent, expires = (datetime.fromisoformat(setpoint.pop(key)) for key in ("time", "valid_until"))
    decision = daemon.snapshots.next().decision
    assert (sent.utcoffset(), expires - sent) == (timedelta(0), timedelta(minutes=6))
    assert setpoint == {
        "batch_size": decision.batch_size,
        "orders_per_hour": pytest.approx(rig.tables.rate(14, *READING.values()), rel=0.01),
        "mode": "optimal",
        "reason": decision.reason,
        "sequence": 1,
    }

    client.publish(STAFFING, {"packers": 0, "pickers": 0})
    client.next(SETPOINT, sequence=2, batch_size=0)


def test_the_process_under_systemd_from_start_through_reload_to_stop(rig, tmp_path_factory):
    address = str(tmp_path_factory.mktemp("sd") / "notify")
    manager = rig.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(address)
    manager.settimeout(PATIENCE_SECONDS)
    rig.broker(passwords={"u": "s3cret"})
    client = rig.client(username="u", password="s3cret")
    credentials = {"WAVELESS_MQTT_USERNAME": "u", "WAVELESS_MQTT_PASSWORD": "s3cret"}
    daemon = rig.process(NOTIFY_SOCKET=address, **credentials)
    assert [manager.recv(999), manager.recv(999)] == [b"READY=1", b"WATCHDOG=1"]

    url = daemon.event("started")["http"]
    client.next(STATUS, online=True)
    client.publish(COUNTS, READING)
    assert daemon.event("decision")["reason"] == client.next(SETPOINT)["reason"]
    assert daemon.event("model_check")["summary"].startswith(
        "Drift alarms and the curve correction are off"
    )
    assert [fetch(url + path)[0] for path in ("/", "/healthz", "/readyz")] == [200] * 3

    rig.configure("[daemon]\nmax_batch_size = 3")
    daemon.popen.send_signal(signal.SIGHUP)
    client.next(SETPOINT, batch_size=3)

    daemon.popen.terminate()
    status, logged = daemon.wait()
    client.next(STATUS, online=False)
    events = [json.loads(line)["event"] for line in logged.splitlines()]
    assert (status, events[-1]) == (0, "stopped")
    assert events.count("decision") == len(list(JournalReader(rig.state_dir)))
    assert "s3cret" not in logged


def test_a_killed_daemon_leaves_its_will_and_can_be_replaced(rig):
    rig.broker()
    client, daemon = rig.client(), rig.process()
    client.next(STATUS, online=True)
    daemon.kill()
    assert "since" not in client.next(STATUS, online=False)
    assert rig.client().next(STATUS)["online"] is False
    rig.daemon().until_ready()


def test_a_shadow_decides_and_records_but_never_publishes_or_leaves_a_will(rig):
    broker = rig.broker(extra="log_type all")
    client, live = rig.client(), rig.daemon(speed=FAST).until_ready()
    with rig.new_daemon(speed=FAST, shadow=True) as shadow, feeding(client):
        shadow.until_ready().snapshots.next(lambda s: s.decision.mode == "optimal")
        name = shadow._loop.station._link.client_id
    assert not any("second_controller" in snapshot.alarms for snapshot in live.snapshots.items)
    broker.stop()

    (connected,) = (n for n, line in enumerate(broker.log) if f" as {name} " in line)
    assert "No will message" in broker.log[connected + 1]
    assert not any(f"PUBLISH from {name}" in line for line in broker.log)
    records = list(JournalReader(rig.state_dir / "shadow-journal"))
    assert not any(record.published or record.inputs.commanding for record in records)


def test_tables_for_other_site_values_are_refused(rig):
    rig.broker(running=False)
    rig.site_file.write_text(rig.site_file.read_text().replace("chutes = 320", "chutes = 300"))
    with pytest.raises(InputError, match=r"sorter\.chutes"):
        rig.new_daemon()


def test_tables_that_miss_their_budget_may_only_shadow(rig):
    rig.broker(running=False)
    risky = ramp_tables(load_site(rig.site_file), gridlock_risk_upper=0.01)
    replace(risky, method="paper").save(rig.tables_dir)
    with pytest.raises(InputError, match="must not command"):
        rig.new_daemon()
    rig.daemon(shadow=True, speed=FAST).snapshots.next()


def test_a_reload_is_all_or_nothing(rig):
    rig.broker()
    daemon = rig.daemon(speed=FAST).until_ready()
    halved = {w: Table(t.grid.scaled(0.5), t.certificate) for w, t in rig.tables.by_packers.items()}
    new_tables = replace(rig.tables, by_packers=halved)
    new_tables.save(rig.tables_dir)
    rig.configure("[daemon]\nmax_batch = 3")
    daemon.reload()
    kept = daemon.snapshots.next(lambda s: "reload_failed" in s.alarms)
    assert "max_batch" in kept.alarms["reload_failed"]
    assert (kept.tables.id, kept.in_control) == (rig.tables.id, True)

    rig.configure("[daemon]\nmax_batch_size = 3")
    daemon.reload()
    changed = daemon.snapshots.next(lambda s: s.site.daemon.max_batch_size == 3)
    assert (changed.tables.id, changed.in_control) == (new_tables.id, True)
    assert "reload_failed" not in changed.alarms
    assert [daemon.metric("reloads_total", result=r) for r in ("ok", "failed")] == [1, 1]


def test_the_page_hears_of_trouble_without_waiting_for_a_decision(rig):
    broker = rig.broker()
    client, daemon = rig.client(), rig.daemon().until_ready()
    client.publish(COUNTS, READING)
    daemon.sees(**READING)
    rig.configure("[daemon]\nmax_batch = 3")
    daemon.reload()
    assert daemon.notices.next(lambda n: "reload_failed" in n.alarms).in_control
    broker.stop()
    daemon.notices.next(lambda n: "broker_unreachable" in n.alarms and not n.in_control)
    assert len(daemon.snapshots.items) == 1


def test_a_full_stop_excuses_a_silent_gateway_until_work_resumes(rig):
    rig.broker()
    client = rig.client()
    client.publish(STAFFING, {"packers": 0, "pickers": 0}, retain=True)
    client.next(STAFFING)
    daemon = rig.daemon(speed=FAST)
    stopped = [daemon.snapshots.next(lambda s: s.decision.line_stopped) for _ in range(5)]
    assert not any(snapshot.alarms for snapshot in stopped)
    assert daemon.metric("line_stopped") == 1

    client.publish(STAFFING, {"packers": 14, "pickers": 40})
    assert "no_inputs" not in daemon.snapshots.next(lambda s: not s.decision.line_stopped).alarms
    assert daemon.alarm("no_inputs").count(COUNTS) == 1
    assert daemon.metric("line_stopped") == 0


def test_a_reload_moves_the_daemon_to_new_topics(rig):
    rig.broker()
    client, daemon = rig.client(["#"]), rig.daemon(speed=FAST).until_ready()
    rig.configure('[mqtt]\nprefix = "hall"')
    daemon.reload()
    client.next(STATUS, online=False)
    with feeding(client, "hall/counts"):
        client.next("hall/setpoint", mode="optimal")


def test_the_present_levels_item_delays_are_published(rig):
    zone = "[[zones]]\nname = '{}'\nshare = 0.5\nlocation_minutes = {}\nscale_minutes = [2, 2]\n"
    rig.configure(zone.format("near", [10, 12]) + zone.format("far", [20, 30]))
    ramp_tables(load_site(rig.site_file)).save(rig.tables_dir)
    rig.broker()
    client, _ = rig.client(), rig.daemon().until_ready()
    client.publish(COUNTS, READING | {"in_transit": 600})
    delays = client.next(DELAYS, level=1)["delay_minutes"]
    assert delays == pytest.approx({"near": 18, "far": 0})


def test_a_defect_in_the_core_stops_the_release_and_not_the_daemon(rig, monkeypatch):
    rig.broker()
    client, daemon = rig.client(), rig.daemon(speed=FAST)
    with feeding(client):
        with monkeypatch.context() as patch:
            patch.setattr(Decider, "decide", lambda *_: 1 / 0)
            failed = daemon.snapshots.next(lambda s: "decision_failed" in s.alarms)
        assert failed.decision.batch_size == 0
        daemon.snapshots.next(lambda s: s.decision.mode == "optimal")


def test_a_stuck_page_or_log_reader_does_not_delay_decisions(rig):
    rig.broker()
    client, daemon, released = rig.client(), rig.new_daemon(speed=FAST), threading.Event()
    daemon.observe = lambda _: released.wait()
    reading_end, writing_end = os.pipe()
    with os.fdopen(writing_end, "w") as pipe, log_to(pipe), daemon:
        log.info("more than a pipe holds" * 100_000)
        client.next(SETPOINT, where=lambda setpoint: setpoint["sequence"] >= 3)
        released.set()
        os.close(reading_end)


def test_metrics_follow_the_conventions_and_the_decision(rig):
    rig.broker()
    client, daemon = rig.client(), rig.daemon().until_ready()
    client.publish(COUNTS, READING)
    decision = daemon.sees(**READING).decision
    assert daemon.metric("setpoint_batch_size") == decision.batch_size
    assert daemon.metric("sorter_fill_ratio") == 190 / 320
    assert daemon.metric("mode", mode="optimal") == daemon.metric("in_control") == 1
    text = fetch(daemon.url + "/metrics")[1]
    subprocess.run([require("promtool"), "check", "metrics"], input=text, text=True, check=True)


def test_http_answers_only_its_routes_and_only_its_own_pages_posts():
    routes = {("POST", "/do"): lambda: Response.text("done"), ("GET", "/bug"): lambda: 1 / 0}
    with HttpServer("127.0.0.1:0", routes) as server:
        url = server.url
        assert fetch(url + "/do", method="POST", headers={"Origin": url}) == (200, "done\n")
        assert fetch(url + "/do", method="POST", headers={"Origin": "null"})[0] == 403
        assert [fetch(url + path)[0] for path in ("/do", "/none", "/bug?x")] == [405, 404, 500]
        with pytest.raises(WavelessError, match="--http"):
            HttpServer(url, {})
    with pytest.raises(InputError, match="HOST:PORT"):
        HttpServer("127.0.0.1", {})
