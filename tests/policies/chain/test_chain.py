import numpy as np
import pytest
from scipy import stats

from policies.chain.ceiling import throughput_ceiling
from policies.chain.certifying import certify
from policies.chain.mean_flows import mean_packed
from policies.chain.release_rules import Conwip, compile_rule, look_up
from policies.chain.risk import gridlock_risk
from policies.chain.sampling import build_families, draw_many, draw_poisson, stream
from policies.chain.simulation import ChainSimulation
from policies.site.disruptions import Disruption
from policies.tables.confidence import share_upper
from tests.support.plants import changed, one_level
from tests.support.tables import ramp_grid

DRAWS = 200_000


def distance(draws, law):
    """The Kolmogorov distance between draws and a law, in units of its sampling noise."""
    seen = np.cumsum(np.bincount(draws)) / len(draws)
    return np.abs(seen - law.cdf(np.arange(len(seen)))).max() * np.sqrt(len(draws))


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.5), (63, 0.02), (1604, 0.1), (9000, 0.97)])
def test_binomial_draws_follow_their_law(trials, chance):
    family, counts, draws = (np.full(DRAWS, value, np.int32) for value in (1, trials, 0))
    state = stream(np.random.SeedSequence(1))
    draw_many(build_families(np.array([chance])), family, counts, draws, state)
    assert distance(draws, stats.binom(trials, chance)) < 1.6


@pytest.mark.parametrize("mean", [0.05, 1.0, 166.7, 2500.3])
def test_poisson_draws_follow_their_law(mean):
    draws, state = np.empty(DRAWS, np.int32), stream(np.random.SeedSequence(2))
    draw_poisson(build_families(np.array([0.5])), np.full(DRAWS, mean), draws, state)
    assert distance(draws, stats.poisson(mean)) < 1.6


def test_the_mean_packed_is_the_capped_poisson_mean():
    k = np.arange(200)
    expected = [np.minimum(k, z) @ stats.poisson.pmf(k, min(z, 10) * 3.3) for z in range(60)]
    assert mean_packed(np.arange(60), 10, 3.3) == pytest.approx(expected)


def test_the_simulator_reads_a_table_as_the_daemon_does(small_site):
    grid = ramp_grid(small_site, 10).scaled(0.83)
    counts = np.random.default_rng(0).integers(0, [[1200], [340], [120]], (3, 5000), np.int32)
    releases = np.empty(5000)
    look_up(compile_rule(small_site, grid), counts, releases)
    assert releases * 20 == pytest.approx(grid.rates(*counts), abs=1e-6)
    assert 0 < np.count_nonzero(releases) < 5000


@pytest.fixture(scope="module")
def open_line(small_site):
    """With packers to spare and a constant rate, every count is Poisson, and so is Y + Z."""
    site = one_level(small_site, sorter={"chutes": 115})
    stays = 1 / -np.expm1(-3 / np.array([18, 16]))
    return ChainSimulation(site, 500, Conwip(240), effort=0.3), 12 * stays


def test_the_steady_state_is_that_of_queueing_theory(open_line):
    simulation, (in_transit, incomplete) = open_line
    steady = simulation.steady
    assert steady.in_transit.mean() == pytest.approx(in_transit, rel=0.005)
    assert steady.incomplete_chutes.var() == pytest.approx(incomplete, rel=0.03)
    assert simulation.throughput[0] == pytest.approx(240, abs=2 * simulation.throughput[1])


def test_splitting_finds_a_risk_far_below_what_counting_could(open_line):
    simulation, (_, incomplete) = open_line
    site = changed(simulation.site, sorter={"chutes": 135})
    truth = stats.poisson.sf(135, incomplete + 12)
    assert truth < 1e-7
    risk = gridlock_risk(ChainSimulation(site, 500, Conwip(240), effort=0.3), 1e-7, effort=2)
    assert risk.estimate == pytest.approx(truth, rel=0.25)
    assert truth < risk.upper < 2 * truth


def test_the_upper_bound_covers_what_plain_counting_finds(small_site):
    site = changed(small_site, sorter={"chutes": 300})
    busy = ChainSimulation(site, 14, Conwip(1200, 516), effort=8).steady.busy_chutes
    by_walker = (busy > 300).mean(axis=0)
    counted, error = by_walker.mean(), stats.sem(by_walker)
    assert error < 0.03 * counted
    simulation = ChainSimulation(site, 14, Conwip(1200, 516), seed=1, effort=0.2)
    risks = [gridlock_risk(simulation, 1e-2, effort=0.02) for _ in range(20)]
    assert sum(risk.upper >= counted - error for risk in risks) >= 19
    assert np.mean([risk.estimate for risk in risks]) == pytest.approx(counted, rel=0.06)


def test_a_risk_too_small_to_reach_still_gets_a_bound_above_zero(small_site):
    risk = gridlock_risk(ChainSimulation(small_site, 14, Conwip(300), effort=0.2), 1e-6, effort=0.3)
    assert risk.estimate == 0 < risk.upper < 1e-7


def test_a_disruption_acts_for_its_own_length_even_within_a_period(small_site):
    simulation = ChainSimulation(small_site, 10, Conwip(1200, 600), effort=0.2)
    choke = Disruption("choke", minutes=10, packers_factor=0.5)
    legs = simulation._legs(choke, minutes=15)
    assert [periods for _, periods in legs] == [3, 1, 1]
    idle_minutes = sum(3 * periods * (10 - dynamics.packers) for dynamics, periods in legs)
    assert idle_minutes == pytest.approx(10 * 5)


def test_a_certificate_fails_a_rule_that_a_disruption_gridlocks(small_site):
    certificate = certify(small_site, 14, Conwip(680), 1e-6, disruption_budget=0.01, effort=0.3)
    assert certificate.gridlock_risk_upper < 1e-6
    assert certificate.disruption_risk["zone-shutdown"] > 0.1
    assert not certificate.meets_budget
    assert certificate.packer_use == pytest.approx(680 / 933.3, rel=0.005)
    assert certificate.cycle_minutes == pytest.approx(19.5 + 17.5 + 3, abs=0.5)


def test_no_loss_in_300_runs_shows_one_percent():
    assert share_upper(0, 300) == pytest.approx(1 - 0.05 ** (1 / 300))


def test_the_ceiling_is_the_tightest_of_packers_chutes_and_the_top_rate(small_site):
    site = one_level(small_site)
    by_chutes = 20 * 320 / (1 / -np.expm1(-3 / 16) + 1)
    assert throughput_ceiling(site, 10, 0) == pytest.approx(600 / 0.9)
    assert throughput_ceiling(site, 99, 0) == pytest.approx(by_chutes)
    assert throughput_ceiling(changed(site, sorter={"chutes": 999}), 99, 0) == pytest.approx(1200)


def test_a_tightly_controlled_line_is_resolved_down_to_the_least_budget(
    small_site, small_chain_tables
):
    simulation = ChainSimulation(
        small_site, 14, small_chain_tables.policy(14).scaled(0.9), effort=0.3
    )
    assert gridlock_risk(simulation, 1e-9, effort=0.5).upper < 1e-9
