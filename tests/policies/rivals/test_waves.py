import numpy as np
import pytest

from policies.errors import InputError
from policies.rivals import measure_waves, overlapping, split_sorter, tune_waves, wave_cycles
from policies.rivals.wave_line import WaveLines
from tests.support.wave_site import write_wave_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_wave_site(tmp_path_factory.mktemp("waves"))[1]


def run(site, packers, rule, lines, waves):
    sorters = WaveLines(site, packers, rule, lines, np.random.default_rng(7))
    sorters.run_waves(10)
    sorters.clear_totals()
    sorters.run_waves(waves)
    return sorters.state


@pytest.mark.parametrize(
    ("rule", "packers", "percent_of_baseline", "sorter_percent"),
    [
        (overlapping(1760, 60), 36, 106.1, 69.9),
        (overlapping(1760, 100), 40, 78.5, 49.4),
        (split_sorter(1760), 32, 105.0, 58.7),
        (split_sorter(1760), 36, 110.7, 37.7),
    ],
)
def test_agrees_with_an_independent_implementation(
    reference_site, rule, packers, percent_of_baseline, sorter_percent
):
    figures = measure_waves(reference_site, packers, rule)
    assert figures.orders_per_hour / 18.28 == pytest.approx(percent_of_baseline, abs=0.5)
    assert 100 * figures.sorter_use == pytest.approx(sorter_percent, abs=0.5)


def test_one_order_a_wave_takes_its_induction_and_its_packing(site):
    figures = measure_waves(site, 4, split_sorter(2)._replace(busy_at_most=0))
    minutes = 2.4 / 6 + 2
    assert figures.cycle_minutes == pytest.approx(minutes, rel=0.02)
    assert figures.orders_per_hour == pytest.approx(60 / minutes, rel=0.02)


@pytest.mark.parametrize("rule", [overlapping(80, 100), split_sorter(80)])
def test_rules_reported_as_riskless_never_overfill(site, rule):
    assert measure_waves(site, 1, rule).gridlock_risk_upper == 0
    state = run(site, 1, rule, lines=10, waves=100)
    for name in ("gridlocked", "incomplete", "unopened", "items_left"):
        assert not state[name].any()


def test_splitting_agrees_with_plain_counting(site):
    rule = overlapping(80, 60)
    state = run(site, 4, rule, lines=200, waves=1000)
    counted = state["gridlocked"].sum() / state["elapsed"].sum()
    runs = [measure_waves(site, 4, rule, seed) for seed in range(5)]
    assert np.mean([r.gridlock_risk for r in runs]) == pytest.approx(counted, rel=0.25)
    assert sum(counted < r.gridlock_risk_upper < 3 * counted for r in runs) >= 4


def test_tuning_meets_the_budget_and_wastes_little_of_it(site):
    overlap, figures = tune_waves(site, 4, 1e-3)

    def counted(percent):
        state = run(site, 4, overlapping(80, percent), lines=50, waves=200)
        return state["gridlocked"].sum() / state["elapsed"].sum()

    assert figures.gridlock_risk_upper <= 1e-3
    assert counted(overlap) < 1e-3 < counted(overlap - 3)


def test_a_cycle_empties_the_sorter_between_waves_that_do_not_overlap(site):
    minutes, busy = wave_cycles(site, 4, overlapping(80, 100), 200)
    assert minutes[0] == 0
    assert minutes[-1] >= 200
    assert np.all(np.diff(minutes) >= 0)
    assert busy[0] == busy[-1] == 0
    assert 40 < busy.max() <= 80


def test_a_site_without_an_induction_rate_is_refused(small_site):
    with pytest.raises(InputError, match=r"\[waves\]"):
        measure_waves(small_site, 10, split_sorter(320))
