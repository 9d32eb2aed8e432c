from math import exp

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.prediction import (
    MEMORYLESS,
    TYPICAL,
    Estimate,
    Flows,
    Means,
    MeansByLoad,
    Shadow,
    Shape,
    Stocks,
    flows_between,
    forecast_busy_chutes,
    predict_chain,
    predict_continuous,
    running_share,
)
from policies.prediction.packing import queue_after

MEANS = Means(18, 16)
EMPTY = Stocks(0, 0, 0)
BEFORE, AFTER = Stocks(200, 180, 20), Stocks(204, 177, 21)
FLOWS = Flows(released=40, opened=36, completed=39, packed=38)


@pytest.mark.parametrize(
    ("released", "packed"),
    [
        pytest.param((1000, 1040), (500, 538), id="both"),
        pytest.param((1000, 1040), (None, None), id="released alone"),
        pytest.param((None, None), (500, 538), id="packed alone"),
        pytest.param((65_530, 34), (500, 538), id="released wraps"),
        pytest.param((1000, 1040), (500, 12), id="packed resets"),
        pytest.param((1000, 1000), (500, 538), id="released sticks"),
        pytest.param((1000, 1040), (500, 500), id="packed sticks"),
        pytest.param((0, 91_040), (500, 538), id="released jumps"),
    ],
)
def test_one_sound_total_gives_every_flow(small_site, released, packed):
    assert flows_between(small_site, 3, BEFORE, AFTER, released, packed) == FLOWS


def test_flows_are_unknown_when_both_totals_reset(small_site):
    assert flows_between(small_site, 3, BEFORE, AFTER, (1000, 7), (500, 6)) is None


@pytest.mark.parametrize(
    ("flows", "share"),
    [
        pytest.param(FLOWS, None, id="running"),
        pytest.param(Flows(40, 36, 39, 0), None, id="packers away"),
        pytest.param(Flows(40, 0, 0, 0), 0, id="standing"),
        pytest.param(Flows(0, 8, 9, 11), pytest.approx(0.25, abs=0.01), id="stops early on"),
    ],
)
def test_a_stop_needs_every_stage_to_stand(small_site, flows, share):
    assert running_share(small_site, 3, BEFORE, flows, MEANS, 14, known=False) == share


def test_a_filling_line_is_not_a_stop(small_site):
    filling = Stocks(200, 0, 0), Flows(40, 0, 0, 0)
    assert running_share(small_site, 3, *filling, MEANS, 14, known=False) is None


def test_means_blend_only_near_an_edge(small_site):
    levels, at_edge = MeansByLoad(small_site), 1500 / small_site.mean_items
    assert levels.blended(at_edge, 0) == pytest.approx((22, 17.5))
    assert levels.surroundings(0.7 * at_edge, 0) == (MEANS, MEANS, MEANS)
    assert levels.surroundings(at_edge, 0)[::2] == (MEANS, (26, 19))


@given(
    shape=st.builds(Shape, st.integers(1, 16), st.integers(1, 8), st.booleans()),
    minutes=st.floats(2, 30),
)
def test_a_shadow_obeys_littles_law_for_any_shape_and_step(shape, minutes):
    shadow = Shadow.steady(shape, EMPTY, MEANS)
    for _ in range(int(300 / minutes)):
        shadow = shadow.advanced(minutes, MEANS, released=10 * minutes)
    assert (shadow.in_transit, shadow.incomplete_chutes) == pytest.approx((180, 160), rel=1e-3)


def test_a_conveyor_has_dead_time_and_one_tank_has_none():
    def opened_in_three_minutes(shape):
        return 30 - Shadow.steady(shape, EMPTY, MEANS).advanced(3, MEANS, 30).in_transit

    assert opened_in_three_minutes(MEMORYLESS) == pytest.approx(30 - 180 * (1 - exp(-3 / 18)))
    assert opened_in_three_minutes(TYPICAL) < 0.2


def test_the_chains_moments_match_draws_from_it(small_site):
    rng, draws = np.random.default_rng(0), 200_000
    x, y, z = stocks = Stocks(200, 180, 45)
    released = rng.poisson(36, draws)
    opened = rng.binomial(x, 1 - exp(-3 / 18), draws)
    completed = rng.binomial(y, 1 - exp(-3 / 16), draws)
    packed = np.minimum(z, rng.poisson(14 * 3 / 0.9, draws))
    after = [x + released - opened, y + opened - completed, z + completed - packed]
    predicted = predict_chain(small_site, 3, stocks, MEANS, Estimate(36, 36), 14)
    for estimate, counts in zip(predicted, [*after, after[1] + after[2]], strict=True):
        assert estimate.mean == pytest.approx(counts.mean(), abs=0.1)
        assert estimate.variance == pytest.approx(counts.var(), rel=0.02)


def test_a_steady_continuous_line_is_predicted_to_stay_put(small_site):
    stocks = Stocks(180, 160, 9)
    shadow = Shadow.steady(TYPICAL, stocks, MEANS)
    predicted = predict_continuous(small_site, 3, stocks, MEANS, Estimate(30, 0), 30, shadow)
    assert [estimate.mean for estimate in predicted] == pytest.approx([180, 160, 9, 169])


def test_the_packers_queue_has_the_right_limits(small_site):
    idle = queue_after(small_site, 9, start=0, packers=100, arrivals=90, spread=90)
    assert (idle.mean, idle.variance) == pytest.approx((9, 9), rel=0.01)
    swamped = queue_after(small_site, 9, start=500, packers=10, arrivals=90, spread=90)
    assert (swamped.mean, swamped.variance) == pytest.approx((490, 190))


def forecast(site, packers_at, rate):
    stocks = Stocks(180, 160, 9)
    shadow = Shadow.steady(TYPICAL, stocks, MEANS)
    return forecast_busy_chutes(site, shadow, stocks, packers_at, lambda *_: rate, 60)


def test_a_forecast_starts_from_now_and_widens(small_site):
    points = forecast(small_site, lambda _: 30, rate=600)
    assert points[0] == (0, 169, 169, 169)
    assert [point.minutes for point in points] == list(range(0, 61, 3))
    assert [point.busy for point in points] == pytest.approx([169] * 21)
    assert points[-1].low < points[1].low < 169 < points[1].high < points[-1].high


def test_a_forecast_stands_still_in_a_break_and_stays_within_the_sorter(small_site):
    points = forecast(small_site, lambda minutes: 0 if minutes < 15 else 1, rate=600)
    assert {point[1:] for point in points[:6]} == {(169, 169, 169)}
    assert points[-1].busy == points[-1].high == small_site.sorter.chutes
