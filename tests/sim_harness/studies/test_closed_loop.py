"""The closed loop, and the experiments built on it."""

import numpy as np
import pytest

from policies.chain.release_rules import Conwip
from sim_harness.live.scenario import Event, Scenario, disruption
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl, RuleControl
from sim_harness.studies.conwip import conwip_control, tune_conwip
from sim_harness.studies.trials import run_trial
from tests.support.plants import one_level
from tests.support.tables import ramp_tables


def constant(site, rate):
    return RuleControl(site, lambda *_: rate)


def test_a_history_has_a_row_a_period_and_carries_on(small_site):
    loop = ClosedLoop(small_site, constant(small_site, 500))
    first, second = loop.run(200), loop.run(3000)
    assert (len(first.minutes), second.minutes[0]) == (67, 201)
    assert second.released_total[0] == first.end.released_total == first.released.sum()
    assert set(second.batch_size) == {14}
    assert second.throughput == pytest.approx(510, rel=0.02)


def test_a_branch_copies_the_daemons_memory(small_site):
    loop = ClosedLoop(small_site, DaemonControl(small_site, ramp_tables(small_site)))
    loop.run(200)
    twin, choked = loop.branch(), loop.branch(None, disruption("downstream-choke", 201))
    histories = [each.run(12) for each in (choked, twin, loop)]
    assert histories[0].end.complete_chutes > histories[1].end.complete_chutes + 20
    assert histories[1].end == histories[2].end
    assert twin.control.memory == loop.control.memory


def test_a_blind_or_cut_off_daemon_winds_the_line_down(small_site):
    for fault in ({"sensor": "silent"}, {"setpoints_lost": True}):
        scenario = Scenario(events=(Event(at_minutes=150, **fault),))
        history = ClosedLoop(
            small_site, DaemonControl(small_site, ramp_tables(small_site)), scenario
        )
        history = history.run(900)
        assert history.batch_size[49] > 0
        assert (history.end[:3], history.gridlocks.sum()) == ((0, 0, 0), 0)


def test_a_change_of_staffing_is_answered_within_the_period(small_site):
    control = RuleControl(small_site, lambda packers, *_: 600 * (packers == 10))
    history = ClosedLoop(
        small_site, control, Scenario(events=(Event(at_minutes=0.5, packers=3),))
    ).run(3)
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
