from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies import InputError, WavelessError, compiled, load_site, load_tables
from policies.line.simulator.budgets import Budgets
from policies.line.simulator.dynamics import PACKERS, RULE
from policies.line.simulator.runs import Line, Simulation
from policies.site import example_path
from policies.site.disruptions import Disruption
from policies.solver import solve
from policies.solver.on_line import sizing, tune_rival
from policies.solver.on_line.candidates import Candidate, Ramp
from policies.solver.on_line.proposals import programmed, steady_flows
from policies.tables.look_ahead import LeadTimes
from sim_harness.studies.closed_loop import DaemonControl
from sim_harness.studies.trials import run_trial
from tests.support.plants import changed
from tests.support.random_sites import random_site

QUICK = 0.1


@pytest.fixture(scope="module")
def wall():
    return load_site(example_path("wall"))


@pytest.fixture(scope="module")
def wall_tables(wall):
    """Every staffing level, and the look-ahead."""
    return solve(wall, effort=0.3)


@pytest.mark.parametrize(
    ("tables", "packers", "floor"),
    [
        ("wall_tables", 5, 358),
        ("wall_tables", 8, 430),
        ("small_tables", 10, 664),
        ("small_tables", 14, 845),
        ("reference_tables", 32, 1915),
    ],
)
def test_the_example_sites_reach_their_floors_within_budget(request, tables, packers, floor):
    certificate = request.getfixturevalue(tables).certificate(packers)
    assert floor <= certificate.orders_per_hour <= certificate.orders_per_hour_ceiling
    assert (certificate.model, certificate.meets_budget) == ("line", True)
    assert certificate.candidates.keys() == {"optimal", "conwip", "constant"}
    assert certificate.orders_per_hour >= 0.9995 * max(certificate.candidates.values())


def test_the_certified_risk_holds_by_plain_counting(wall, wall_tables):
    simulation = Simulation(Line(wall, 8), wall_tables.policy(8), (5,), 1.5)
    counted = np.mean(simulation.steady.peak_busy_chutes > wall.sorter.chutes)
    certificate = wall_tables.certificate(8)
    assert 0.2e-4 < counted <= 1e-4
    assert simulation.throughput[0] == pytest.approx(certificate.orders_per_hour, rel=0.002)
    assert 0.02 < certificate.risk_cost_orders_per_hour / certificate.orders_per_hour < 0.12


def test_the_table_is_no_worse_than_conwip_tuned_apart(wall, wall_tables):
    rule, rival = tune_rival(wall, 8, "conwip", effort=0.3)
    assert rival.grid.rate(rule.limit - 91, 80, 10) == pytest.approx(rule.orders_per_hour)
    assert rival.grid.rate(rule.limit - 90, 80, 10) == 0
    assert 428 < rival.certificate.orders_per_hour <= wall_tables.certificate(8).orders_per_hour


def test_every_staffing_level_is_certified_and_more_packers_pack_more(wall_tables):
    certificates = [wall_tables.certificate(packers) for packers in range(1, 9)]
    assert all(certificate.meets_budget for certificate in certificates)
    assert [c.packer_use > 0.99 for c in certificates[:4]] == [True] * 4
    assert np.all(np.diff([certificate.orders_per_hour for certificate in certificates]) > 0)


@pytest.mark.parametrize(("before", "after"), [(8, 2), (8, 5), (2, 8), (5, 8)])
def test_a_planned_change_keeps_its_budget_on_the_line(wall, wall_tables, before, after):
    line, periods, change_at = Line(wall, before), 100, 40
    steady = Simulation(line, wall_tables.policy(before), (5,), 0)

    def lost(lead):
        script = np.repeat(line.script(), change_at * line.model.steps + 1, axis=0)
        script[(change_at - lead) * line.model.steps :, RULE], script[-1, PACKERS] = 1, after
        grids = [wall_tables.policy(before), wall_tables.policy(after)]
        run = line.run(grids, script, steady.walkers.clones(1500, (6,)), periods)
        return np.mean(run.peak_busy_chutes.max(axis=1) > wall.sorter.chutes)

    lead = round(wall_tables.look_ahead.lead(before, after))
    assert lost(lead - 1 if after < before else lead) <= Budgets(1e-4, None).for_a_change(
        line, periods
    )
    if after == 2:
        assert lost(0) > 0.5
    if before == 2:
        assert lead >= wall.congestion[0].time_to_chute_minutes / 2


def test_the_coming_crew_s_table_takes_over_at_the_lead_time(wall_tables, tmp_path):
    wall_tables.save(tmp_path)
    tables, counts = load_tables(tmp_path), (70, 85, 8)
    lead = tables.look_ahead.lead(8, 2)
    assert (tables.id, tables.certificate(8)) == (wall_tables.id, wall_tables.certificate(8))
    assert tables.rate_ahead(8, *counts, [(lead + 0.1, 2)]) == tables.rate(8, *counts) > 0
    assert tables.rate_ahead(8, *counts, [(lead - 0.1, 2)]) == tables.rate(2, *counts) == 0


def test_staffing_between_the_planned_levels_gets_the_most_cautious_lead():
    leads = LeadTimes((1, 10, 20), ((0, 30, 40), (50, 0, 20), (70, 60, 0)))
    assert [leads.lead(15, after) for after in (5, 12, 18, 25)] == [70, 60, 20, 20]
    assert (leads.lead(30, 25), leads.lead(30, 10)) == (0, 60)


def test_the_guard_holds_on_the_line_and_on_the_plant(reference_site, reference_tables):
    certificate = reference_tables.certificate(32)
    assert len(certificate.disruption_risk_upper) == 3
    assert max(certificate.disruption_risk_upper.values()) <= 1e-3
    trial = run_trial(
        reference_site, DaemonControl(reference_site, reference_tables), 32, 5, runs=3
    )
    assert trial.orders_per_hour == pytest.approx(certificate.orders_per_hour, rel=0.01)
    assert [risk.gridlocked for risk in trial.disruptions.values()] == [0, 0, 0]


def test_the_fill_packs_sooner_and_leaves_steady_running_alone(reference_site, reference_tables):
    grid, line = reference_tables.policy(32), Line(reference_site, 32)
    steady = Simulation(line, grid, (5,), 0)
    after_the_fill = grid.steps[2, 0, 0] / grid.steps[0, 0, 0] * grid.top_rate
    assert steady.steady.orders_per_hour.max() <= after_the_fill + 0.01 < 2700
    assert grid.rate(0, 0, 0) == pytest.approx(3000, rel=1e-3)
    constant = Candidate("constant", 2, 1920).grid(reference_site)
    filled, plain = (
        Simulation(line, each, (5,), 0).through(None, 64, periods=20).packed.sum()
        for each in (grid, constant)
    )
    assert filled > 1.3 * plain


def test_a_lasting_drift_in_dwell_costs_its_share_and_sets_off_no_cycle(
    reference_site, reference_tables
):
    steady = Simulation(Line(reference_site, 32), reference_tables.policy(32), (5,), 0)
    drifted = steady.through(Disruption("drift", 1440, chute_dwell_factor=1.2), 32, periods=288)
    assert drifted.packed.mean() > steady.steady.packed.mean() / 1.2


def test_wander_is_budgeted_for_and_its_cost_is_stated(wall, wall_tables):
    site = changed(wall, variation={"pace_sd": 0.1})
    certificate = solve(site, [8], effort=0.3).certificate(8)
    cost = wall_tables.certificate(8).orders_per_hour - certificate.orders_per_hour
    assert certificate.wander_cost_orders_per_hour == pytest.approx(cost, abs=8)
    assert cost > 15
    unaware = Simulation(Line(site, 8), wall_tables.policy(8), (5,), 0.1)
    assert np.mean(unaware.steady.peak_busy_chutes > site.sorter.chutes) > 1e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("risk", "pace_sd"), [(0.01, 0), (0.05, 0.05), (0.1, 0.2)])
def test_the_loosest_budgets_are_solved_too(wall, risk, pace_sd):
    site = changed(wall, variation={"pace_sd": pace_sd})
    certificate = solve(site, [8], risk=risk, effort=QUICK).certificate(8)
    assert risk / 10 < certificate.gridlock_risk_upper <= risk
    periods_between = 60 * certificate.hours_between_gridlocks / site.control.period_minutes
    assert 1 <= periods_between * certificate.gridlock_risk * (1 + 1e-9) < 20
    assert risk > 0.01 or certificate.risk_cost_orders_per_hour > 5


@pytest.mark.parametrize("packers", [12, [12.5], ["12"], [0]])
def test_staffing_that_is_no_list_of_whole_numbers_is_refused(wall, packers):
    with pytest.raises(InputError, match=r"list|whole number"):
        solve(wall, packers)


def test_the_plant_packs_what_the_certificate_says_on_a_random_site():
    site = random_site(12)
    packers = site.packing.packers[-1]
    tables = solve(site, [packers], risk=1e-4, effort=QUICK)
    trial = run_trial(site, DaemonControl(site, tables), packers, days=15)
    certified = tables.certificate(packers).orders_per_hour
    assert trial.orders_per_hour == pytest.approx(certified, rel=0.01)


def test_the_daemon_s_largest_batch_is_the_certificate_s_limit(wall):
    site = changed(wall, daemon={"max_batch_size": 6})
    certificate = solve(site, [8], effort=QUICK).certificate(8)
    # Six open orders keep 16 pickers busy for 6/21 of the time.
    assert certificate.orders_per_hour == pytest.approx(16 * 3600 / 21 / 2.78 * 6 / 21, rel=0.01)


def test_a_seed_gives_the_same_tables_on_any_number_of_threads(wall, monkeypatch):
    first = solve(wall, [2], effort=0.02)
    monkeypatch.setattr(compiled, "thread_count", lambda: 1)
    second = solve(wall, [2], effort=0.02)
    assert (second.id, second.certificate(2)) == (first.id, first.certificate(2))


def test_a_budget_that_no_release_can_meet_is_an_error(wall):
    site = changed(wall, sorter={"chutes": 4}, daemon={"min_batch_size": 20})
    with pytest.raises(WavelessError, match=r"daemon\.min_batch_size"):
        solve(site, [8], effort=0.02)


def test_no_certificates_are_spent_on_a_rate_that_one_batch_overshoots(monkeypatch):
    site = changed(random_site(29), control={"gridlock_risk": 1e-6}, variation={"pace_sd": 0.05})
    certified, certify = [], sizing.prove

    def recording(simulation, *budgets):
        certified.append(simulation.throughput[0])
        return certify(simulation, *budgets)

    monkeypatch.setattr(sizing, "prove", recording)
    certificate = solve(site, [1], effort=0.05).certificate(1)
    assert not certificate.candidates.get("constant")
    assert certified == pytest.approx([certificate.orders_per_hour] * len(certified), rel=0.12)


def test_a_rival_for_which_every_batch_is_too_much_releases_nothing(wall):
    site = changed(wall, sorter={"chutes": 4}, daemon={"min_batch_size": 20})
    rule, table = tune_rival(site, 8, "constant", effort=0.02)
    assert rule.orders_per_hour == table.certificate.orders_per_hour == 0
    assert table.certificate.meets_budget


def test_an_unknown_model_is_refused(wall):
    with pytest.raises(InputError, match='"line" or "chain"'):
        solve(wall, model="plant")


def test_the_program_weighs_the_queue_where_packers_are_the_limit_and_not_at_an_edge(
    reference_site,
):
    def complete_weight(packers):
        steady = steady_flows(reference_site, packers)[0]
        return next(programmed(reference_site, packers, 1e-6, steady)).complete_weight

    assert complete_weight(40) < 0.5 < complete_weight(20)


RAMPS = st.builds(Ramp, st.floats(0.5, 2), st.floats(1e-3, 1))
COUNTS = st.tuples(*[st.integers(0, 400)] * 3)


@given(RAMPS, RAMPS, RAMPS, st.floats(-0.5, 4), st.floats(0.1, 5), COUNTS)
def test_no_candidate_rises_with_a_count(small_site, a, b, c, headroom, weight, counts):
    candidate = Candidate("optimal", 0, 800, headroom, weight, 1 / weight, a, b, c)
    grid = candidate.grid(small_site)
    rate = grid.rate(*counts)
    assert 0 <= rate <= grid.rate(0, 0, 0) <= small_site.control.max_orders_per_hour
    assert grid.rates(*counts) == pytest.approx(rate)
    assert np.all(grid.rates(*(np.eye(3) + np.array(counts)[:, None])) <= rate + 1e-9)
    assert replace(grid, chutes=10**9).rate(2e9, 0, 0) == 0


@pytest.mark.parametrize("bad", [-1, float("nan"), float("inf"), 1e308])
@pytest.mark.parametrize("stage", range(3))
def test_a_count_that_no_line_has_gets_no_release(wall_tables, stage, bad):
    counts = [bad if each == stage else 5 for each in range(3)]
    assert wall_tables.rate(8, *counts) == 0
    assert wall_tables.rate(8, *([count] for count in counts)).tolist() == [0]
