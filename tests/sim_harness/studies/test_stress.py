"""The stress trial: its stored figures, and how often its verdict is right."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from sim_harness.studies import stress_test as stress_module
from sim_harness.studies.budget_check import GridlockEvidence, judge
from sim_harness.studies.stress_test import stress, verdict
from sim_harness.studies.trials import DisruptionRisk, Episodes
from tests.support.paths import FIXTURES
from tests.support.plants import changed
from tests.support.tables import line_tables, ramp_tables

FIXTURE = FIXTURES / "plant-figures-v1.json"
PERIODS, RUNS = 4800, 300


@pytest.fixture(scope="module")
def guarded(small_site):
    return changed(small_site, control={"disruption_risk": 0.01})


@pytest.fixture(scope="module")
def figures(guarded):
    return stress(guarded, line_tables(guarded), [10], days=1, runs=1)


def keys(value, path=""):
    if isinstance(value, dict):
        return {key for name, inner in value.items() for key in keys(inner, f"{path}.{name}")}
    return keys(value[0], f"{path}[]") if isinstance(value, list | tuple) and value else {path}


def test_stress_keeps_the_stored_format_and_says_what_it_cannot_show(figures):
    released = json.loads(FIXTURE.read_text())
    assert keys(asdict(figures)) >= keys(released)
    assert (figures.format_version, figures.model, figures.missed) == (1, "plant", ())
    assert list(figures.unproven) == released["unproven"]
    assert (figures.days_to_test_budget, figures.runs_to_test_budget) == (6242, 299)
    # One gridlock would have failed, so the risk that is caught is the one that surely gives one.
    assert figures.detectable_gridlock_risk == pytest.approx(1 - 0.05 ** (1 / 480))
    assert figures.detectable_disruption_risk == pytest.approx(0.95)


def test_the_certificates_throughput_stands_beside_the_plants(guarded, figures):
    certified = line_tables(guarded).certificate(10).orders_per_hour
    assert figures.tables_model == "line"
    assert figures.results[0].certified_orders_per_hour == certified
    [between] = stress(guarded, line_tables(guarded), [12], days=1, runs=0).results
    assert between.certified_orders_per_hour is None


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


@pytest.fixture(scope="module")
def share_passed(guarded, figures):
    """How often made-up trials of three staffing levels pass, if one level has these risks."""
    site = changed(guarded, control={"gridlock_risk": 1e-3})
    tables, [template] = line_tables(site), figures.results

    def result(random, steady, disrupted):
        # Each gridlock jams the plant for up to two hours, which the certificate's line never does.
        gridlocked = np.zeros(PERIODS, dtype=bool)
        for first in np.flatnonzero(random.random(PERIODS) < steady):
            gridlocked[first : first + random.integers(1, 40)] = True
        episodes, at_risk = Episodes(site).count(gridlocked)
        lost = {name: random.binomial(RUNS, disrupted) for name in template.disruptions}
        risks = {
            name: DisruptionRisk(runs=RUNS, gridlocked=count, risk=count / RUNS, risk_upper=1)
            for name, count in lost.items()
        }
        return replace(template, episodes=episodes, periods_at_risk=at_risk, disruptions=risks)

    def share(steady, disrupted, trials):
        random, levels = np.random.default_rng(0), [(steady, disrupted), *[(1e-3, 0.01)] * 2]
        verdicts = [
            verdict(site, tables, 0, [result(random, *risks) for risks in levels])
            for _ in range(trials)
        ]
        return np.mean([not each.missed for each in verdicts])

    return share


def test_tables_exactly_on_every_budget_pass_19_times_in_20(share_passed):
    assert 0.95 <= share_passed(1e-3, 0.01, trials=600) < 0.995


@pytest.mark.parametrize(("steady", "disrupted"), [(6e-3, 0.01), (1e-3, 0.05), (1.0, 0.01)])
def test_tables_clearly_over_one_budget_fail(share_passed, steady, disrupted):
    assert share_passed(steady, disrupted, trials=40) <= 0.05


def test_the_detectable_risk_fails_19_times_in_20():
    def findings(gridlocks):
        return judge(
            [GridlockEvidence(gridlocks, 28_800, 1e-4), *[GridlockEvidence(0, 100, 1e-3)] * 3]
        )

    counts = np.random.default_rng(0).binomial(28_800, findings(0)[0].detectable_risk, 1000)
    assert np.mean([findings(count)[0].missed for count in counts]) == pytest.approx(0.95, abs=0.02)
    assert judge([GridlockEvidence(1, 1, 0.5)]) == [(False, None)]


def test_an_episode_runs_on_across_days_and_lasts_longer_with_wander(small_site):
    gridlocked = np.isin(np.arange(480), [0, 1, 50, 100, 479])
    steady, wandering = (
        Episodes(changed(small_site, variation={"pace_sd": sd})) for sd in (0, 0.05)
    )
    # An hour's clearing and three journeys of 45.9 minutes are 66 periods; three memories, 120.
    assert steady.count(gridlocked) == (3, 480 - 2 * 66)
    assert steady.count(gridlocked) == (2, 480 - 2 * 66)
    assert wandering.count(gridlocked) == (2, 480 - 186)
