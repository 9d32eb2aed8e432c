"""The wander comes back from made-up times whose truth is known, and biases nothing else."""

import numpy as np
import pytest
from scipy.signal import lfilter

from policies.history.fitting.congestion import Level, TimedOrders, find_levels
from policies.history.fitting.doubts import about_variation
from policies.history.fitting.margin import pace_margin
from policies.history.fitting.spells import FittedMean, Spells, Stays
from policies.history.fitting.variation import fit_variation
from policies.site.line import Variation

DAY = 1440


def times(random, released, mean, sd, memory=120):
    """Each order's time: its own draw, stretched by the mean pace over its stay."""
    kept, own = np.exp(-1 / memory), random.gamma(6, mean / 6, len(released))
    shocks = random.normal(0, sd * np.sqrt(1 - kept**2), int(released.max()) + 2 * DAY)
    pace = np.cumsum(1 + lfilter([1], [1, -kept], shocks)[DAY:])
    return np.diff(np.interp([released, released + own], np.arange(len(pace)), pace), axis=0)[0]


def fitted(spreads, days=3, an_hour=600, mean=30, memory=120, stated=0.0):
    random = np.random.default_rng(0)
    released = np.sort(random.uniform(0, days * DAY, round(24 * days * an_hour)))
    spells = {
        name: Spells(Stays(times(random, released, mean, sd, memory), released))
        for name, sd in zip("abc", spreads, strict=True)
    }
    return fit_variation(spells, Variation(pace_sd=stated))


@pytest.mark.parametrize(("mean", "memory"), [(2, 120), (90, 40), (30, 400)])
def test_spread_and_memory_come_back_however_much_a_stay_averages_them(mean, memory):
    found = fitted([0.05] * 3, days=10, mean=mean, memory=memory)
    assert found.pace_sd_low < 0.05 < found.pace_sd_high < 0.065
    assert found.memory_minutes == pytest.approx(memory, rel=0.35)
    assert (found.written, found.calmer_stages) == (True, ())


def test_a_steady_log_gives_next_to_none_whatever_the_file_says():
    found = fitted([0, 0, 0], stated=0.05)
    assert (found.shown, found.written, list(about_variation(found))) == (False, True, [])
    assert found.section.pace_sd < 0.005


def test_unequal_stages_get_the_larger_wander():
    found = fitted([0.01, 0.08, 0.03])
    assert (found.stages, found.calmer_stages) == (("b",), ("a", "c"))
    assert found.pace_sd == pytest.approx(0.08, rel=0.2)


def test_a_thin_log_keeps_the_files_value_unless_that_is_clearly_too_low():
    thin = fitted([0.05] * 3, days=0.3, an_hour=20, stated=0.05)
    assert (thin.told, thin.written) == (False, False)
    assert "[variation] is kept" in next(about_variation(thin))
    too_low, high_enough = (fitted([0.1] * 3, days=0.3, stated=sd) for sd in (0.0, 0.1))
    assert (too_low.told, too_low.written, high_enough.written) == (False, True, False)


def test_more_wander_than_a_file_can_hold_is_warned_of():
    found = fitted([0.28] * 3)
    assert found.section.pace_sd == 0.2
    assert "understate the risk" in next(about_variation(found))


def swept(seed, mean_of_load, sd):
    random, released = np.random.default_rng(seed), np.linspace(0, 3 * DAY, 60_000)
    load = 5000 + 3000 * np.sin(released / 229) + random.normal(0, 150, len(released))
    stages = (times(random, released, mean_of_load(load), sd) for _ in range(2))
    return find_levels(TimedOrders(released, *stages, load, load, mean_items=4.0))


@pytest.mark.parametrize("seed", range(3))
def test_a_step_as_small_as_the_wander_is_found_and_measured(seed):
    low, high = swept(seed, lambda load: np.where(load > 6000, 33, 30), sd=0.08).levels
    assert high.from_items == pytest.approx(6000, abs=100)
    step = high.chute_dwell_minutes.mean / low.chute_dwell_minutes.mean
    assert step == pytest.approx(1.1, abs=0.04)


def test_a_smooth_rise_with_the_load_is_not_taken_for_wander():
    spells = swept(0, lambda load: 20 + load / 300, sd=0).spells
    assert fit_variation(dict(zip("ab", spells, strict=True)), Variation()).pace_sd < 0.01


def test_the_margin_covers_what_a_log_leaves_unknown():
    def margin(variation, dwell_error=0.015, stated=0.0):
        dwell = FittedMean.of(20, 20 * dwell_error)
        return pace_margin(variation, [Level(0, dwell, dwell, 1, 1.0)], stated)

    three_days, thin = fitted([0.05] * 3), fitted([0.05] * 3, days=0.3, an_hour=20)
    assert 0 < margin(fitted([0.05] * 3, days=12), 0.007) < margin(three_days) < 0.01
    assert margin(three_days, 0.05) > 0.02
    assert margin(fitted([0, 0, 0])) == 0
    assert (thin.written, margin(thin) > thin.pace_sd, margin(thin, stated=0.2)) == (False, True, 0)
