"""A pair of daemons on a real broker. `test_lease` tries the protocol under any timing."""

import json
import signal
from datetime import UTC, datetime, timedelta
from itertools import groupby

import pytest

from controller.intake.manual import Command, CommandFile
from controller.service import seat
from controller.web.page import Page
from tests.support.command_line import waveless
from tests.support.rig import COUNTS, READING, SETPOINT, STANDBY, STATUS, feeding, fetch

SPEED = 90  # a period of 2 s, and so a lease of 1 s
MANUAL = "[daemon]\nmanual_control = true\noverride_max_minutes = 600\n"


@pytest.fixture
def line(rig):
    """A client that feeds counts, on a running broker."""
    rig.broker()
    client = rig.client()
    with feeding(client):
        yield client


def standing_by(rig, ready=True, **options):
    daemon = rig.daemon(
        **{"standby": True, "speed": SPEED, "state_dir": rig.folder / "b"} | options
    )
    daemon.snapshots.next(lambda s: s.charge.standing_by and s.charge.standby_ready == ready)
    return daemon


def holder(rig, line, *flags):
    process = rig.process("--standby", "--speed", SPEED, *flags)
    line.next(SETPOINT)
    return process


def holders(line):
    """Each instance that has held the site, in order."""
    statuses = (json.loads(message.payload) for message in line.heard[STATUS])
    held = (status["instance"] for status in statuses if status["online"] and "claim" not in status)
    return [instance for instance, _ in groupby(held)]


@pytest.mark.parametrize(
    "loss", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP], ids=lambda s: s.name
)
def test_the_standby_continues_from_the_last_setpoint_before_it_expires(rig, line, loss):
    rig.configure("[daemon]\nmax_batch_rise = 2")
    first = holder(rig, line)
    line.next(SETPOINT, where=lambda setpoint: setpoint["batch_size"] > 2)
    second = standing_by(rig)
    line.next(STANDBY, ready=True)
    assert second.metric("setpoints_published_total") == 0

    line.skip(SETPOINT)
    last = line.next(SETPOINT)
    first.popen.send_signal(loss)
    following = line.next(SETPOINT)
    assert following["sequence"] == last["sequence"] + 1
    assert last["batch_size"] <= following["batch_size"] <= last["batch_size"] + 2
    assert last["time"] < following["time"] < last["valid_until"]

    if loss == signal.SIGSTOP:
        first.popen.send_signal(signal.SIGCONT)
        second.notices.next(lambda notice: notice.in_control and notice.charge.standby_ready)
    assert len(holders(line)) == 2


def test_a_holder_that_is_cut_off_stops_commanding_and_comes_back_as_the_standby(rig, line):
    relay = rig.relay()
    first = rig.daemon(standby=True, speed=SPEED, broker=relay.url).until_ready()
    second = standing_by(rig)
    first.notices.next(lambda notice: notice.charge.standby_ready)
    relay.partition()
    taken = second.snapshots.next(lambda s: s.in_control)
    assert not first.snapshots.next(lambda s: s.time > taken.time).in_control
    relay.heal()
    first.notices.next(lambda notice: notice.charge.standing_by)
    second.notices.next(lambda notice: notice.in_control and notice.charge.standby_ready)
    setpoints = [json.loads(message.payload) for message in line.heard[SETPOINT]]
    assert setpoints == sorted(setpoints, key=lambda setpoint: setpoint["time"])
    assert second.metric("alarm", alarm="second_controller") == 0


def test_a_standby_that_is_cut_off_or_lost_disturbs_nobody(rig, line, monkeypatch):
    monkeypatch.setattr(seat, "UNREADY_SECONDS", 0.2)
    first, relay = rig.daemon(standby=True, speed=SPEED).until_ready(), rig.relay()
    assert STANDBY in first.raises("standby_not_ready")
    second = standing_by(rig, broker=relay.url)
    first.notices.next(
        lambda notice: notice.charge.standby_ready and "standby_not_ready" not in notice.alarms
    )
    relay.partition()
    second.notices.next(lambda notice: not notice.charge.standing_by)
    relay.heal()
    second.notices.next(lambda notice: notice.charge.standing_by)
    relay.reset()
    second.stop()
    first.raises("standby_not_ready")
    assert len(holders(line)) == 1
    assert all(json.loads(message.payload)["online"] for message in line.heard[STATUS])


def test_the_page_and_the_metrics_say_who_is_in_charge(rig, line):
    first = rig.daemon(standby=True, speed=SPEED).until_ready()
    second = standing_by(rig)
    for daemon, gauges, sentence in (
        (first, [1, 0, 1], "In charge. The standby on"),
        (second, [0, 1, 1], "Standing by, and ready"),
    ):
        page = Page()
        page.observe(daemon.snapshots.next(lambda s: s.charge.standby_ready))
        assert page.view().pair.startswith(sentence)
        assert [daemon.metric(n) for n in ("in_control", "standing_by", "standby_ready")] == gauges
        assert fetch(daemon.url + "/readyz")[0] == 200


def test_a_pause_carries_over_and_its_end_reaches_the_old_holder(rig, line):
    rig.configure(MANUAL)
    first, second = holder(rig, line), standing_by(rig)
    assert waveless("pause", rig.site_file, "--state", rig.state_dir, "--note", "jam") == 0
    second.snapshots.next(lambda s: s.decision.mode == "paused")
    first.kill()
    assert "jam" in second.snapshots.next(lambda s: s.in_control).decision.reason
    assert CommandFile(rig.folder / "b", "small").command.action == "pause"

    assert waveless("resume", rig.site_file, "--state", rig.folder / "b") == 0
    again = standing_by(rig, state_dir=rig.state_dir)
    second.stop()
    assert again.snapshots.next(lambda s: s.in_control).decision.mode == "optimal"


def test_a_command_given_on_the_standby_is_not_kept_for_later(rig, line, capsys):
    rig.configure(MANUAL)
    first, second = holder(rig, line), standing_by(rig)
    assert waveless("pause", rig.site_file, "--state", rig.folder / "b") == 1
    assert "the host that is in control" in capsys.readouterr().err
    first.kill()
    assert second.snapshots.next(lambda s: s.in_control).decision.mode == "optimal"


@pytest.mark.parametrize(
    ("own", "expected"),
    [(MANUAL + "override_max_batch_size = 7", ("manual", True)), ("", ("optimal", False))],
    ids=["lower bound", "no manual control"],
)
def test_an_override_is_held_to_the_standbys_own_bounds(rig, line, own, expected):
    rig.configure(MANUAL)
    rig.state_dir.mkdir()
    Command.issue(rig.state_dir, site="small", action="override", batch_size=50, minutes=600)
    first = holder(rig, line)
    rig.configure(own)
    second = standing_by(rig, ready=bool(own))
    line.next(
        STANDBY,
        ready=bool(own),
        where=lambda presence: own or "manual_control" in presence["problem"],
    )
    first.kill()
    decision = second.snapshots.next(lambda s: s.in_control).decision
    assert (decision.mode, decision.batch_size == 7) == expected


def test_nobody_but_the_holder_can_hand_a_command_over(rig, line):
    rig.configure(MANUAL)
    first, second = holder(rig, line), standing_by(rig)
    status = line.next(STATUS, where=lambda status: "handover" in status)
    command = {"id": "x", "action": "override", "batch_size": 50, "minutes": 600}
    forged = status | {"handover": {"command": command | {"issued": datetime.now(UTC).isoformat()}}}
    first.popen.send_signal(signal.SIGSTOP)
    for topic, instance in (
        (STANDBY, status["instance"]),
        (COUNTS, status["instance"]),
        (STATUS, "z"),
    ):
        line.publish(topic, forged | {"instance": instance})
    assert second.snapshots.next(lambda s: s.in_control).decision.mode == "optimal"


def test_the_first_setpoint_is_dated_after_the_last_though_the_holders_clock_was_ahead(rig):
    rig.broker()
    client, daemon = rig.client(), rig.new_daemon(standby=True)
    ahead = datetime.now(UTC) + timedelta(seconds=100)
    last = {"sequence": 41, "batch_size": 9, "orders_per_hour": 99, "curve_correction": 0.01}
    last |= {"time": ahead.isoformat(), "valid_until": (ahead + timedelta(minutes=6)).isoformat()}
    status = {"online": True, "instance": "a", "term": 1, "handover": {"setpoint": last}}
    client.publish(STATUS, status, retain=True)
    rig.enter_context(daemon).until_ready()
    client.publish(STATUS, status), client.publish(COUNTS, READING)
    daemon.sees(**READING)
    client.publish(STATUS, {"online": False, "instance": "a"})
    assert datetime.fromisoformat(client.next(SETPOINT, sequence=42)["time"]) >= ahead
    assert daemon.snapshots.next(lambda s: s.in_control).decision.trim == pytest.approx(
        0.7, abs=0.01
    )


def test_a_shadow_cannot_be_a_standby(rig, capsys):
    assert waveless("run", rig.site_file, "--shadow", "--standby") == 2
    assert "only one" in capsys.readouterr().err
