"""The cure for drift: a site file that was fitted anew takes over from the old one."""

import pytest

from controller.core import Controller, Counts, Inputs, Staffing
from tests.support.decisions import MONDAY_NOON, slow_pickers
from tests.support.plants import changed, one_level
from tests.support.tables import line_tables


def controller_of(site):
    return Controller(site, line_tables(site))


def reloaded(controller, site):
    successor = controller_of(site)
    successor.take_over_from(controller)
    return successor


def drifts(controller, periods):
    """Run a line whose chutes take 24 minutes to fill, and return each period's alarms."""
    found = []
    for period in periods:
        now, total, wobble = MONDAY_NOON + 180 * period, 25 * period, period % 2
        counts = Counts(150 + wobble, 200 - wobble, 8 + wobble, now, True, total + wobble, total)
        decision = controller.decide(Inputs(now, counts, Staffing(14), commanding=False))
        assert decision.mode == "optimal"
        found.append(set(decision.alarms))
    return found


@pytest.fixture
def drifted(small_site):
    controller = controller_of(one_level(small_site, dwell=16))
    assert drifts(controller, range(120))[-1] == {"drift_dwell"}
    return controller


def test_a_refit_clears_the_alarm_at_once_and_for_good(drifted):
    refitted = reloaded(drifted, one_level(drifted.site, dwell=24))
    assert drifts(refitted, range(120, 240)) == [set()] * 120


def test_a_wrong_refit_brings_the_alarm_back(drifted):
    refitted = reloaded(drifted, one_level(drifted.site, dwell=15))
    assert drifts(refitted, range(120, 240))[-1] == {"drift_dwell"}


def test_a_reload_of_other_settings_keeps_the_alarm(drifted):
    site = changed(drifted.site, daemon={"manual_control": True}, packing={"packers": [12, 14]})
    assert drifts(reloaded(drifted, site), [120]) == [{"drift_dwell"}]


def test_the_curve_correction_lasts_as_long_as_the_curve(small_site):
    controller = controller_of(small_site)
    for inputs in slow_pickers(controller, 90):
        controller.decide(inputs)
    trim = controller.memory.monitor.trim
    assert reloaded(controller, one_level(small_site)).memory.monitor.trim == trim < 0.85
    for section in {"picking": {"seconds_per_item": 32}}, {"orders": {"size_shares": {4: 1.0}}}:
        assert reloaded(controller, changed(small_site, **section)).memory.monitor.trim == 1
