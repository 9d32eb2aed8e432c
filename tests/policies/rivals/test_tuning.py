from dataclasses import replace

import pytest

from policies.chain.simulation import ChainSimulation
from policies.rivals import Tuner
from policies.site.line import Conveyor
from tests.support.wave_site import write_wave_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_wave_site(tmp_path_factory.mktemp("tuning"))[1]


@pytest.fixture(scope="module")
def tuner(site):
    return Tuner(site, 4)


def counted_risk(site, rule):
    return (ChainSimulation(site, 4, rule, seed=99).steady.busy_chutes > site.sorter.chutes).mean()


def test_the_constant_rate_is_at_the_edge_of_the_budget(site, tuner):
    rule = tuner.constant(1e-3).rule
    faster = replace(rule, orders_per_hour=1.025 * rule.orders_per_hour)
    assert counted_risk(site, rule) < 1e-3 < counted_risk(site, faster)


def test_conwip_meets_the_budget_and_beats_the_constant_rate(site, tuner):
    conwip = tuner.conwip(1e-3)
    assert counted_risk(site, conwip.rule) < 1e-3
    constant = tuner.constant(1e-3)
    assert conwip.certificate.orders_per_hour > 1.03 * constant.certificate.orders_per_hour


def test_conwip_can_be_pushed_to_a_throughput(site, tuner):
    rule = tuner.conwip_matching(115)
    assert ChainSimulation(site, 4, rule, seed=99).throughput[0] == pytest.approx(115, abs=1)


def test_no_rule_wins_by_overloading_the_conveyors(site):
    limited = site.model_copy(update={"conveyor": Conveyor(max_items=130)})
    steady = ChainSimulation(limited, 4, Tuner(limited, 4).conwip(1e-3).rule, seed=99).steady
    load = site.mean_items * (steady.in_transit + steady.incomplete_chutes / 2)
    assert 0.001 < (load >= 130).mean() < 0.015


def test_conwip_reaches_the_best_known_figure_for_the_small_site(small_site):
    certificate = Tuner(small_site, 14).conwip(1e-6).certificate
    assert certificate.gridlock_risk_upper <= 1e-6
    assert certificate.orders_per_hour == pytest.approx(757, abs=3.5)
