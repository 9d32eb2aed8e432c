from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from policies import InputError, WavelessError, compiled
from policies.chain.mean_flows import leaving_chances
from policies.chain.release_rules import Conwip
from policies.chain.simulation import ChainSimulation
from policies.solver import program, solving
from policies.solver.lattice import choose_lattice
from policies.solver.monotone import lowered, pressing_on
from policies.solver.on_chain import packer_counts, pricing
from policies.solver.operating_point import candidate_points
from policies.solver.program import Prices, Program
from policies.tables import Table
from tests.support.exact_optimum import exact_optimum, tiny_site
from tests.support.explicit_mdp import write_out
from tests.support.plants import changed, one_level
from tests.support.random_sites import random_site

solve = partial(solving.solve, model="chain")


def program_for(site, packers, fineness):
    point = candidate_points(site, packers)[0]
    return Program(site, packers, choose_lattice(site, point, fineness), point)


@pytest.fixture(scope="module")
def roomy_site(small_site):
    """A few packers and chutes to spare, which is quick to solve."""
    return one_level(small_site, packing={"minutes_per_order": 0.9, "packers": [3]})


@pytest.mark.parametrize(
    ("tables", "packers", "floor"),
    [
        ("small_chain_tables", 10, 663),
        ("small_chain_tables", 14, 786),
        ("reference_chain_tables", 32, 1912),
    ],
)
def test_the_example_sites_reach_their_floors_within_budget(request, tables, packers, floor):
    certificate = request.getfixturevalue(tables).certificate(packers)
    assert floor <= certificate.orders_per_hour <= certificate.orders_per_hour_ceiling
    assert certificate.orders_per_hour >= 0.99 * certificate.orders_per_hour_lattice_ceiling
    assert certificate.gridlock_risk <= certificate.gridlock_risk_upper <= 1e-6


def test_the_guard_holds_and_its_cost_is_stated(reference_chain_tables):
    certificate = reference_chain_tables.certificate(32)
    assert len(certificate.disruption_risk_upper) == 3
    assert max(certificate.disruption_risk_upper.values()) <= 1e-3
    assert 0 < certificate.guard_cost_orders_per_hour < 8
    assert certificate.rate_standard_deviation < 0.1 * certificate.orders_per_hour


def test_a_table_holds_the_line_under_the_edge_of_its_best_level(reference_site):
    unguarded = changed(reference_site, control={"disruption_risk": None})
    assert solve(unguarded, [36]).certificate(36).orders_per_hour >= 2005


def test_a_guard_on_a_crowded_sorter_overrules_a_loose_gridlock_budget(small_site):
    site = changed(small_site, control={"gridlock_risk": 1e-3, "disruption_risk": 0.01})
    certificate = solve(site, [14]).certificate(14)
    assert certificate.gridlock_risk_upper < 0.01 / 960
    assert certificate.guard_cost_orders_per_hour > 30


def test_no_rate_rises_with_a_count(small_chain_tables):
    counts = np.meshgrid(
        np.arange(0, 600, 7), np.arange(0, 340, 3), np.arange(0, 340, 11), indexing="ij"
    )
    rates = small_chain_tables.rate(14, *counts)
    assert (rates[0, 0, 0], rates[-1, -1, -1]) == (1200, 0)
    assert all(np.diff(rates, axis=axis).max() <= 1e-9 for axis in range(3))


@given(arrays(np.float32, (5, 4, 3), elements=st.integers(0, 9)), st.integers(0, 6))
def test_both_ways_of_making_a_policy_monotone_do(policy, edge):
    below = np.add.outer(np.arange(5), np.arange(4) / 2) < edge
    safe, pressing = lowered(policy), pressing_on(policy, below)
    assert np.all(safe <= policy)
    assert np.all(safe <= pressing)
    assert all(np.diff(p, axis=axis).max() <= 0 for p in (safe, pressing) for axis in range(3))


def test_a_tiny_site_is_solved_to_within_half_a_percent_of_its_exact_optimum():
    site = tiny_site(chutes=5, risk=1e-3)
    best = exact_optimum(site, packers=2, most_orders=11)
    assert solve(site, [2]).certificate(2).orders_per_hour == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize(
    ("seed", "staffing", "tuned"),
    [(0, 0, Conwip(1597.4, 1200)), (0, 1, Conwip(2176.1, 1364)), (4, 1, Conwip(3718.6, 6288))],
)
def test_tables_match_or_beat_tuned_conwip_on_random_sites(seed, staffing, tuned):
    # The rivals are as `benchmarks.random_sites` tunes them, which takes too long to repeat here.
    site = random_site(seed)
    packers = site.packing.packers[staffing]
    rival, _ = ChainSimulation(site, packers, tuned, effort=0.3).throughput
    assert solve(site, [packers]).certificate(packers).orders_per_hour >= 0.999 * rival


@pytest.mark.parametrize("fineness", [0.1, 1, 20])
def test_lattice_moves_keep_the_mean_and_variance_of_the_flows(small_site, fineness):
    lattice_program = program_for(small_site, 14, fineness)
    lattice, (first, _, weights) = lattice_program.lattice, lattice_program.transitions.opened
    node = int(250 / lattice.spacing)
    orders = lattice.spacing * (first[node] + np.arange(weights.shape[1]))
    chance = leaving_chances(small_site)[0][0] * lattice.periods
    mean = node * lattice.spacing * chance
    assert weights[node] @ orders == pytest.approx(mean, rel=1e-4)
    assert weights[node] @ (orders - mean) ** 2 == pytest.approx(mean * (1 - chance), rel=0.02)


def test_a_sweep_is_the_bellman_operator_of_the_written_out_mdp(reference_site):
    lattice_program, prices = program_for(reference_site, 32, 0.004), Prices(100, guard_from=1400)
    start = (
        np.random.default_rng(0).normal(0, 100, lattice_program.lattice.shape).astype(np.float32)
    )
    lattice_program.start_from(start)
    lattice_program.iterate(lattice_program.rewards(prices), 1)
    mdp = write_out(lattice_program, prices)
    by_pair = mdp.rewards + mdp.transitions @ start.ravel()
    expected = np.maximum.reduceat(by_pair, np.flatnonzero(mdp.actions == 0))
    assert lattice_program.values.ravel() == pytest.approx(expected, rel=1e-5, abs=0.01)


def test_every_count_is_served_and_changes_are_planned(roomy_site):
    tables = solve(roomy_site)
    assert tables.certified == (1, 2, 3)
    assert all(tables.certificate(count).packer_use >= 0.99 for count in tables.certified)
    tables.check_commandable()

    def ahead(before, after):
        steady = ChainSimulation(roomy_site, before, tables.policy(before), effort=0.05).steady
        stages = steady.in_transit, steady.incomplete_chutes, steady.complete_chutes
        rate = tables.rate_ahead(before, *(float(s.mean()) for s in stages), [(20, after)])
        return rate / roomy_site.packing_capacity(before)

    assert ahead(3, 1) < 0.8
    assert ahead(1, 3) > 2


def test_the_same_seed_gives_the_same_table_on_any_thread_count(roomy_site, monkeypatch):
    solved = []
    for threads in (1, 3):
        monkeypatch.setattr(compiled, "thread_count", lambda threads=threads: threads)
        monkeypatch.setattr(program, "thread_count", compiled.thread_count)
        solved.append(solve(roomy_site, [3], seed=5))
    assert solved[0] == solved[1]


def test_an_unconverged_program_is_an_error(roomy_site, monkeypatch):
    monkeypatch.setattr(program, "_MOST_PASSAGES", 0.1)
    with pytest.raises(WavelessError, match=r"did not converge.*merge"):
        solve(roomy_site, [3])


def test_a_table_whose_bound_misses_the_budget_is_never_returned(roomy_site, monkeypatch):
    real_certify = pricing.certify

    def loose(*arguments, **options):
        return replace(real_certify(*arguments, **options), gridlock_risk_upper=2e-6)

    monkeypatch.setattr(pricing, "certify", loose)
    monkeypatch.setattr(pricing, "_MOST_CERTIFICATES", 2)
    with pytest.raises(WavelessError, match=r"Raise control\.gridlock_risk"):
        solve(roomy_site, [3])


def test_requests_past_the_limits_are_refused(small_site):
    with pytest.raises(InputError, match="limit of 50,000"):
        solve(changed(small_site, sorter={"chutes": 60_000}))
    with pytest.raises(InputError, match="--risk"):
        solve(small_site, risk=5)
    with pytest.raises(InputError, match="--packers"):
        solve(small_site, [0])


def test_a_search_that_ends_below_its_promise_gives_way_to_the_next(monkeypatch):
    def ending_at(promised, delivered):
        table = Table(None, SimpleNamespace(orders_per_hour=delivered))
        return SimpleNamespace(promised=promised, best_table=lambda progress: table)

    monkeypatch.setattr(packer_counts, "_worth", lambda search: search.promised)
    searches = [ending_at(775, 680), ending_at(720, 715), ending_at(700, 999)]
    assert packer_counts._finish_best(searches, progress=None)[1] is searches[1]
