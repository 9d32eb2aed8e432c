"""The control system's rules for taking a setpoint."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim_harness.live.control_system import Accepted, SetpointGate

NOW = datetime(2026, 1, 5, 8, tzinfo=UTC)


def after(seconds):
    return NOW + timedelta(seconds=seconds)


def setpoint(decided, expires):
    times = {"time": after(decided).isoformat(), "valid_until": after(expires).isoformat()}
    return json.dumps({"batch_size": 90, "mode": "optimal", **times}).encode()


def test_a_setpoint_lasts_until_its_expiry():
    assert SetpointGate(600).judge(setpoint(-1, 30), False, NOW) == Accepted(90, 30)
    assert SetpointGate(600).judge(setpoint(-30, 0), False, NOW) == "outdated"


def test_an_older_setpoint_is_refused_only_while_the_newer_is_in_force():
    gate = SetpointGate(600)
    gate.judge(setpoint(0, 30), False, NOW)
    assert gate.judge(setpoint(-5, 100), False, after(10)) == "outdated"
    assert gate.judge(setpoint(-5, 100), False, after(40)) == Accepted(90, 60)


@pytest.mark.parametrize("payload", [b"90", b"90.0\n", b'{"batch_size": 90}'])
def test_without_an_expiry_it_gets_the_sites_but_is_never_taken_retained(payload):
    assert SetpointGate(600).judge(payload, False, NOW) == Accepted(90, 600)
    assert SetpointGate(600).judge(payload, True, NOW) == "outdated"


def test_an_offline_controllers_retained_setpoint_is_refused():
    gate = SetpointGate(600)
    assert not gate.goes_offline(b'{"online": true}')
    assert gate.judge(setpoint(0, 30), True, NOW) == Accepted(90, 30)
    assert gate.goes_offline(b'{"online": false}')
    assert gate.judge(setpoint(0, 30), True, NOW) == "outdated"


@pytest.mark.parametrize(
    "payload",
    [
        *(b"", b"-1", b"9.5", b"true", b"NaN", b"1e99", b"[90]", b"\xff", b"{}", b"[" * 70_000),
        b'{"batch_size": 90, "valid_until": "2026-01-05T09:00:00"}',
    ],
    ids=lambda payload: repr(payload[:20]),
)
def test_junk_is_unreadable(payload):
    assert SetpointGate(600).judge(payload, False, NOW) == "unreadable"
    assert not SetpointGate(600).goes_offline(payload)


@given(st.binary(max_size=30))
def test_any_payload_gets_a_verdict(payload):
    verdict = SetpointGate(600).judge(payload, False, NOW)
    assert verdict == "unreadable" or verdict.batch_size == json.loads(payload)
