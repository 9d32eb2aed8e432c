"""The closed loop, and the experiments built on it."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from policies.chain import Conwip
from sim_harness import stress as stress_module
from sim_harness.conwip import conwip_control, tune_conwip
from sim_harness.loop import DaemonControl, Loop, RuleControl
from sim_harness.scenario import Event, Scenario, disruption
from sim_harness.stress import stress
from sim_harness.trials import run_trial
from tests.support.plants import changed, one_level
from tests.support.tables import ramp_tables

FIXTURE = Path(__file__).parents[1] / "fixtures" / "plant-figures-v1.json"


def constant(site, rate):
    return RuleControl(site, lambda *_: rate)


def test_a_history_has_a_row_a_period_and_carries_on(small_site):
    loop = Loop(small_site, constant(small_site, 500))
    first, second = loop.run(200), loop.run(3000)
    assert (len(first.minutes), second.minutes[0]) == (67, 201)
    assert second.released_total[0] == first.end.released_total == first.released.sum()
    assert set(second.batch_size) == {14}
    assert second.throughput == pytest.approx(510, rel=0.02)


def test_a_branch_copies_the_daemons_memory(small_site):
    loop = Loop(small_site, DaemonControl(small_site, ramp_tables(small_site)))
    loop.run(200)
    twin, choked = loop.branch(), loop.branch(None, disruption("downstream-choke", 201))
    histories = [each.run(12) for each in (choked, twin, loop)]
    assert histories[0].end.complete_chutes > histories[1].end.complete_chutes + 20
    assert histories[1].end == histories[2].end
    assert twin.control.memory == loop.control.memory


def test_a_blind_or_cut_off_daemon_winds_the_line_down(small_site):
    for fault in ({"sensor": "silent"}, {"setpoints_lost": True}):
        scenario = Scenario(events=(Event(at_minutes=150, **fault),))
        history = Loop(small_site, DaemonControl(small_site, ramp_tables(small_site)), scenario)
        history = history.run(900)
        assert history.batch_size[49] > 0
        assert (history.end[:3], history.gridlocks.sum()) == ((0, 0, 0), 0)


def test_a_change_of_staffing_is_answered_within_the_period(small_site):
    control = RuleControl(small_site, lambda packers, *_: 600 * (packers == 10))
    history = Loop(small_site, control, Scenario(events=(Event(at_minutes=0.5, packers=3),))).run(3)
    assert 0 < history.released[0] < 12


def test_a_trial_reports_littles_law_and_an_honest_bound(small_site):
    trial = run_trial(small_site, constant(small_site, 500), packers=14, days=4, runs=2)
    assert trial.cycle_minutes == pytest.approx(18 + 16 + 0.9, rel=0.01)
    assert trial.sorter_use == pytest.approx(trial.orders_per_hour / 60 * 16.9 / 320, rel=0.01)
    assert (trial.gridlocks, trial.gridlock_risk) == (0, 0)
    assert trial.gridlock_risk_upper == pytest.approx(-np.log(0.05) / (4 * 480))
    assert trial.disruptions["zone-shutdown"].risk_upper == pytest.approx(1 - 0.05**0.5)


def test_a_trial_sees_which_disruption_gridlocks(small_site):
    site = one_level(small_site, 18, 60, sorter={"chutes": 800})
    trial = run_trial(site, conwip_control(site, Conwip(700, 10_000)), packers=99, days=1, runs=2)
    assert trial.disruptions["zone-shutdown"].gridlocked == 2
    assert trial.disruptions["downstream-choke"].gridlocked == 0


def test_conwip_is_tuned_up_to_what_the_packers_allow(small_site):
    site = one_level(small_site, 10, 10, control={"period_minutes": 30}, sorter={"chutes": 150})
    _, trial = tune_conwip(site, packers=1, days=20)
    assert trial.gridlocks == 0
    assert trial.packer_use > 0.96


def test_stress_keeps_the_stored_format_and_says_what_it_cannot_show(small_site):
    site = changed(small_site, control={"disruption_risk": 0.01})
    figures = stress(site, ramp_tables(site), [10], days=1, runs=1)

    def shape(value):
        if isinstance(value, dict):
            return {key: shape(inner) for key, inner in value.items()}
        return shape(value[0]) if isinstance(value, list | tuple) and value else None

    assert shape(asdict(figures)) == shape(json.loads(FIXTURE.read_text()))
    assert (figures.format_version, figures.model, figures.missed) == (1, "plant", ())
    assert "6,242 days" in figures.unproven[0]
    assert "299 clean runs" in figures.unproven[1]


def test_stress_gives_the_same_figures_on_any_number_of_cores(small_site, monkeypatch):
    site = changed(small_site, control={"period_minutes": 10})
    monkeypatch.setattr(stress_module, "_DAYS_A_LINE", 1)
    figures = []
    for cores in (1, 2):
        monkeypatch.setattr(stress_module, "thread_count", lambda cores=cores: cores)
        figures.append(stress(site, ramp_tables(site), [10], days=3, runs=1))
    [result] = figures[0].results
    assert figures[0] == figures[1]
    assert (result.days, result.disruptions["zone-shutdown"].runs) == (3, 1)
