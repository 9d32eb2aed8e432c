from math import exp

import numpy as np
import pytest

from policies.chain.moments import predict_chain
from policies.line.flows import Flows, flows_between, running_share
from policies.line.forecast import Forecast
from policies.line.levels import Levels, Means
from policies.line.mean import MeanLine, mean_counts
from policies.line.packing import queue_after
from policies.line.prediction import Estimate, predict
from policies.line.steady import steady_counts
from policies.line.stocks import Stocks
from policies.line.transit import transit_model
from policies.line.wander import mean_pace_sd
from tests.support.decisions import configured
from tests.support.lines import wandering, wandering_factors
from tests.support.stage_times import with_times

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


def test_levels_blend_only_near_an_edge(small_site):
    levels, at_edge = Levels(small_site), 1500 / small_site.mean_items
    shares, means = levels.blended(at_edge, 0)
    assert dict(shares) == pytest.approx({0: 0.5, 1: 0.5})
    assert means == pytest.approx((22, 17.5))
    assert [blend.means for blend in levels.surroundings(0.7 * at_edge, 0)] == [MEANS] * 3
    assert [blend.means for blend in levels.surroundings(at_edge, 0)[::2]] == [MEANS, (26, 19)]


def test_a_steady_flow_holds_its_rate_times_each_mean(small_site):
    assert steady_counts(small_site, 600, level=1) == pytest.approx((260, 190, 9))


@pytest.mark.parametrize("minutes", [0.7, 3, 11.3, 30])
@pytest.mark.parametrize(
    ("to_chute", "dwell", "error"), [(1, 1, 1e-3), (3, 0.1, 1e-2), (0.1, 2, 1e-2)]
)
def test_the_mean_obeys_littles_law_for_any_step(small_site, minutes, to_chute, dwell, error):
    site = with_times(small_site, conveyors=to_chute, dwell=dwell)
    x, y = mean_counts(site, [minutes] * int(300 / minutes), minutes)[:, -1]
    assert (x, y) == pytest.approx((18 * to_chute, 16 * dwell), rel=error)


def drawn_arrivals(site, level, orders=20_000):
    """The first and the last arrival of orders drawn item by item."""
    rng, transit, shares = np.random.default_rng(0), transit_model(site), site.orders.size_shares
    sizes = rng.choice(list(shares), orders, p=list(shares.values()))
    zones = rng.choice(len(transit.shares), sizes.sum(), p=transit.shares)
    items = rng.gumbel(transit.location[zones, level], transit.scale[zones, level])
    items, starts = np.maximum(items, transit.earliest[level]), np.cumsum(sizes) - sizes
    return np.minimum.reduceat(items, starts), np.maximum.reduceat(items, starts)


def test_a_burst_passes_as_its_items_would_at_the_level_of_its_release(small_site):
    # The second minute's orders find the line at level 1, and keep its times as it drains.
    x, y = mean_counts(small_site, [500, 500] + [0] * 78, 1)
    ages, expected = np.arange(1.5, 80)[:, None], np.zeros((2, 79))
    for level in (0, 1):
        waiting = [times > ages - level for times in drawn_arrivals(small_site, level)]
        expected += 500 * np.mean(waiting, axis=2)
    assert x[1:] == pytest.approx(expected[0], abs=20)
    assert (x + y)[1:] == pytest.approx(expected[1], abs=10)
    assert y[2] == pytest.approx(0, abs=0.01), "nothing arrives within the dead time"


def test_a_sites_own_zones_give_the_shape_and_its_levels_the_means(small_site):
    zone = {"name": "all", "share": 1, "location_minutes": [30, 40], "scale_minutes": [1, 1]}
    x, y = mean_counts(configured(small_site, zones=[zone]), [1] * 200, 1)
    assert x[13] == pytest.approx(14, abs=0.01), "such regular times have a long dead time"
    assert (x[-1], y[-1]) == pytest.approx((18, 16), rel=1e-3)


def test_chutes_are_predicted_from_those_that_really_opened(small_site):
    line, blend = MeanLine(small_site), Levels(small_site).exact(0, 0)
    under_way = line.steady(EMPTY, blend)
    for _ in range(60):
        under_way = line.advanced(under_way, 3, blend, released=30, opened=15)
    assert (under_way.in_transit, under_way.incomplete_chutes) == pytest.approx((180, 80), rel=0.01)


@pytest.mark.parametrize("minutes", [1, 30, 300])
def test_wander_averages_out_as_drawn_paces_do(small_site, minutes):
    site = wandering(small_site, 0.05, memory_minutes=30)
    means = wandering_factors(site, 150_000, seed=0).reshape(-1, minutes).mean(axis=1)
    assert mean_pace_sd(site.variation, minutes) == pytest.approx(means.std(), rel=0.04)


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
    line, blend = MeanLine(small_site), Levels(small_site).exact(0, 0)
    moves = line.moves(line.steady(stocks, blend), stocks, 3, blend, released=30)
    predicted = predict(small_site, 3, stocks, MEANS, Estimate(30, 0), 30, moves)
    assert [estimate.mean for estimate in predicted] == pytest.approx([180, 160, 9, 169])


def test_the_packers_queue_has_the_right_limits(small_site):
    idle = queue_after(small_site, 9, start=0, packers=100, arrivals=90, spread=90)
    assert (idle.mean, idle.variance) == pytest.approx((9, 9), rel=0.01)
    swamped = queue_after(small_site, 9, start=500, packers=10, arrivals=90, spread=90)
    assert (swamped.mean, swamped.variance) == pytest.approx((490, 190))


def forecast(site, packers_at, rate):
    stocks = Stocks(180, 160, 9)
    line = MeanLine(site)
    under_way = line.steady(stocks, Levels(site).exact(0, 0))
    return Forecast(site, line, packers_at, lambda *_: rate).busy_chutes(under_way, stocks, 60)


def test_a_forecast_starts_from_now_and_widens(small_site):
    points = forecast(small_site, lambda _: 30, rate=600)
    assert points[0] == (0, 169, 169, 169)
    assert [point.minutes for point in points] == list(range(0, 61, 3))
    assert [point.busy for point in points] == pytest.approx([169] * 21)
    assert points[-1].low < points[1].low < 169 < points[1].high < points[-1].high


def test_wander_widens_a_forecast_most_where_the_packers_are_busy(small_site):
    def added_margin(packers):
        steady, loose = (
            forecast(site, lambda _: packers, rate=600)[-1]
            for site in (small_site, wandering(small_site, 0.05))
        )
        assert loose.busy == steady.busy
        return np.sqrt((loose.high - loose.busy) ** 2 - (steady.high - steady.busy) ** 2)

    # Picking and dwell each move the 160 incomplete chutes by 1.96 × 5%.
    assert added_margin(30) == pytest.approx(np.sqrt(2) * 0.098 * 160, rel=0.15)
    assert added_margin(9) > 2 * added_margin(30)


def test_a_forecast_stands_still_in_a_break_and_stays_within_the_sorter(small_site):
    points = forecast(small_site, lambda minutes: 0 if minutes < 15 else 1, rate=600)
    assert {point[1:] for point in points[:6]} == {(169, 169, 169)}
    assert points[-1].busy == points[-1].high == small_site.sorter.chutes
