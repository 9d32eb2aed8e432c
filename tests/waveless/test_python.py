"""`import waveless`: the public names, and the controller as a site would embed it."""

import copy
import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import policies
import waveless
from policies import solver
from tests.support.decisions import configured
from tests.support.paths import DOCS
from tests.support.tables import line_tables, ramp_tables

NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)
PERIOD = timedelta(minutes=3)
READING = {"in_transit": 190, "incomplete_chutes": 160, "complete_chutes": 30, "packers": 14}


@pytest.fixture(scope="module")
def tables(small_site):
    return line_tables(small_site)


@pytest.fixture
def controller(small_site, tables):
    return waveless.Controller(small_site, tables)


def test_the_public_names():
    assert set(waveless.__all__) == {*policies.__all__, "Controller", "Setpoint", "solve"}
    assert all(getattr(waveless, name) is getattr(policies, name) for name in policies.__all__)
    assert all(hasattr(waveless, name) and name in dir(waveless) for name in waveless.__all__)
    assert not hasattr(waveless, "Decider")


def test_the_documented_example_runs_and_loads_nothing_heavy(small_site_file, tables, tmp_path):
    page = (DOCS / "python.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    heavy = "{'numba', 'scipy', 'paho', 'structlog', 'typer'}"
    example += f"import sys; print({heavy} & sys.modules.keys())"
    (tmp_path / "site.toml").write_text(small_site_file.read_text())
    tables.save(tmp_path / "tables")
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)
    assert printed.startswith("16 optimal Releasing 567 orders an hour")
    assert printed.endswith("\nset()\n")


def test_solve_hands_its_arguments_to_the_solver(small_site, monkeypatch):
    monkeypatch.setattr(solver, "solve", lambda *given, **named: (given, named))
    named = {"model": "chain", "risk": 0.01, "seed": 7}
    named["closures"] = False
    assert waveless.solve(small_site, [14], **named) == ((small_site, [14]), named)
    defaults = {"model": "line", "risk": None, "seed": 0, "closures": 0.5}
    assert waveless.solve(small_site)[1] == defaults


@pytest.mark.parametrize("wobble", [0, 7], ids=["a fixed message", "counts that move"])
def test_the_rate_is_the_tables_own(controller, tables, wobble):
    for period in range(8):
        x = 180 + wobble * (period % 3)
        setpoint = controller.step(NOON + period * PERIOD, **READING | {"in_transit": x})
        assert setpoint.orders_per_hour == tables.rate(14, x, 160, 30)
        assert (setpoint.mode, setpoint.alarms) == ("optimal", ())
    assert controller.notice is None


def test_a_setpoint_lasts_two_periods_even_as_the_clocks_change(controller):
    now = datetime(2026, 10, 25, 2, 58, tzinfo=ZoneInfo("Europe/Berlin"))
    valid_until = controller.step(now, **READING).valid_until
    assert valid_until.timestamp() - now.timestamp() == 360


def test_it_refuses_what_the_daemon_refuses(small_site, reference_site, tables):
    with pytest.raises(waveless.InputError, match=r"sorter\.chutes"):
        waveless.Controller(reference_site, tables)
    with pytest.raises(waveless.InputError, match="needs tables"):
        waveless.Controller(small_site)
    risky = ramp_tables(small_site, gridlock_risk_upper=0.5)
    with pytest.raises(waveless.InputError, match="must not command"):
        waveless.Controller(small_site, risky)
    trial = waveless.Controller(small_site, risky, require_budget=False)
    assert trial.step(NOON, **READING).batch_size == 16


def test_a_changed_assumption_is_an_alarm_that_names_the_key(small_site, tables):
    controller = waveless.Controller(configured(small_site, variation={"pace_sd": 0.05}), tables)
    setpoint = controller.step(NOON, **READING)
    assert (setpoint.mode, setpoint.alarms) == ("optimal", ("assumptions_changed",))
    assert "variation.pace_sd is 0.05 but was 0" in controller.alarms["assumptions_changed"]


@pytest.mark.parametrize("kind", [np.int64, np.uint8, np.float32, float, Decimal])
def test_any_kind_of_whole_number_is_taken(controller, kind):
    usual = copy.copy(controller).step(NOON, **READING)
    setpoint = controller.step(NOON, **{name: kind(value) for name, value in READING.items()})
    assert setpoint == usual
    assert (type(setpoint.batch_size), type(setpoint.orders_per_hour)) == (int, float)


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        ({"now": NOON.replace(tzinfo=None)}, "with a time zone"),
        ({"now": NOON.timestamp()}, "now must be a datetime"),
        ({"in_transit": "190"}, "in_transit must be a number, not '190'"),
        ({"complete_chutes": True}, "complete_chutes must be a number"),
        ({"packed_total": [1]}, "packed_total must be a number"),
        ({"packers": None}, "packers must be a whole number"),
        ({"pickers": -1}, "pickers must be a whole number from 0"),
    ],
)
def test_a_wrong_argument_is_named_and_changes_nothing(controller, wrong, complaint):
    before = controller.memory
    with pytest.raises(waveless.InputError, match=complaint):
        controller.step(**{"now": NOON} | READING | wrong)
    assert controller.memory is before


@pytest.mark.parametrize("count", [-1, 0.5, float("nan"), float("inf"), 10**400])
def test_an_impossible_count_brings_the_fallback(controller, count):
    usual = controller.step(NOON, **READING)
    setpoint = controller.step(NOON + PERIOD, **READING | {"incomplete_chutes": count})
    assert (setpoint.mode, setpoint.alarms) == ("fallback", ("counts_bad_quality",))
    assert setpoint.orders_per_hour < usual.orders_per_hour


def test_without_a_new_reading_the_last_holds_until_it_is_stale(controller):
    silent = READING | {"in_transit": None}
    assert controller.step(NOON - PERIOD, **silent).alarms == ("counts_missing",)
    usual = controller.step(NOON, **READING)
    held = controller.step(NOON + PERIOD, **silent)
    assert held == replace(usual, valid_until=usual.valid_until + PERIOD)
    assert controller.step(NOON + 2 * PERIOD, **silent).alarms == ("counts_stale",)


def test_a_copy_is_independent(controller):
    controller.step(NOON, **READING)
    twin = copy.copy(controller)
    assert twin.step(NOON + PERIOD, **READING | {"in_transit": 9000}).mode == "fallback"
    assert controller.step(NOON + PERIOD, **READING).mode == "optimal"
