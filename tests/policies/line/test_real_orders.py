"""Totes and holds, in the numpy line, its simulator and the plant."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from policies.line.holds import hold_factors, hold_variance, longest_hold
from policies.line.mean import mean_counts
from policies.line.open_loop import open_loop_rate
from policies.line.simulator.parameters import model_of
from policies.line.simulator.runs import Line, Simulation
from policies.line.totes import Totes, further_zones
from policies.line.transit import transit_model
from policies.rivals.wave_line import WaveLines, overlapping
from policies.site.batch_curve import BatchCurve
from policies.solver.on_line.candidates import Candidate
from policies.tables.site_values import assumptions, differences, site_values
from sim_harness.plant import Conditions, Plant
from tests.support.plants import changed, one_level, order_times
from tests.support.random_sites import named_site, with_real_orders


@pytest.fixture(scope="module")
def retail():
    return one_level(named_site("retail"), 20, 13, variation={"pace_sd": 0})


@given(st.lists(st.floats(1, 2), min_size=3, max_size=12), st.floats(0, 1))
def test_further_totes_lean_as_stated_and_keep_the_zones_shares(weights, same_zone):
    shares = np.array(weights) / sum(weights)
    further = further_zones(shares, same_zone)
    assert shares @ further == pytest.approx(shares, abs=0.003)
    assert shares @ further.diagonal() == pytest.approx(same_zone, abs=0.003)


@pytest.mark.parametrize("shares", [[1.0], [0.9, 0.1]])
def test_a_lean_that_the_zones_cannot_have_still_gives_chances(shares):
    further = further_zones(np.array(shares), 0.0)
    assert further.min() >= 0
    assert further.sum(axis=1) == pytest.approx(1)


def test_the_chance_for_an_order_is_that_of_drawing_its_totes():
    shares, chances = np.array([0.5, 0.3, 0.2]), np.array([0.9, 0.5, 0.1])
    totes = Totes.of({1: 0.25, 3: 0.75}, shares, 0.8)
    further = totes.further_zones * chances
    three = np.einsum("h,h,ha,hb->", shares, chances, further, further)
    assert totes.all_within(chances) == pytest.approx(0.25 * shares @ chances + 0.75 * three)
    by_chance = Totes.of({1: 0.25, 3: 0.75}, shares, shares @ shares).all_within(chances)
    assert by_chance == pytest.approx(
        Totes.of({1: 0.25, 3: 0.75}, shares, None).all_within(chances)
    )


@given(cv=st.floats(0, 1))
def test_holds_have_their_stated_spread_and_end(retail, cv):
    orders = changed(retail, orders={"held_cv": cv}).orders
    minutes = 240 * hold_factors(cv, 2000)
    assert (minutes.mean(), minutes.std()) == pytest.approx((240, 240 * cv), abs=0.1)
    assert minutes.min() >= 0
    assert minutes.max() == pytest.approx(longest_hold(orders), rel=0.002)
    assert hold_variance(orders) == pytest.approx(0.01 * np.mean(minutes**2) - 2.4**2, rel=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_derived_zones_give_the_stated_means_with_totes_and_holds(seed):
    site = with_real_orders(named_site(str(seed)), seed)
    for index, level in enumerate(site.congestion):
        stated = level.time_to_chute_minutes, site.travel_dwell(index)
        assert transit_model(site).order_means(index) == pytest.approx(stated, rel=0.002)


def test_the_plant_has_the_sites_orders(retail):
    plant = Plant(retail, record_scans=True)
    plant.advance(20 * 1440, 30, Conditions(30, 60))
    released, opened, completed, _ = order_times(plant)
    dwell = completed - opened
    assert ((opened - released).mean(), dwell.mean()) == pytest.approx((20, 13), rel=0.015)
    assert (np.mean(dwell == 0), np.mean(dwell > 120)) == pytest.approx((0.2, 0.01), rel=0.05)
    assert np.bincount(plant.scans()[0]["order"]).mean() == pytest.approx(retail.mean_items, 0.01)


def test_a_filling_line_gathers_held_orders_as_the_mean_prediction_does(retail):
    curve, pickers = BatchCurve(retail), retail.picking.pickers
    released = curve.rate(curve.batch_size(600, pickers), pickers) * 3 / 60
    simulation = Simulation(Line(retail, 14), Candidate("constant", 0, 600).grid(retail), (1,), 0)
    _, incomplete = mean_counts(retail, [released] * 149, minutes=3)
    filling = simulation.through(None, 500, 150).incomplete_chutes.mean(axis=0)
    assert filling[21:] == pytest.approx(incomplete[20:], abs=3)
    assert incomplete[-1] - incomplete[30] > 12
    assert simulation.mean_counts[1] == pytest.approx(released / 3 * 13, rel=0.03)


def test_waves_gain_from_totes_too(retail):
    def chute_minutes(site):
        site = changed(site, waves={"induction_items_per_minute": 60})
        lines = WaveLines(site, 14, overlapping(280, 100), 8, np.random.default_rng(0))
        lines.run_waves(5)
        return lines.state["in_chutes"].sum(), lines.state["inducting"].sum()

    alone, together = (
        chute_minutes(changed(retail, orders={"tote_shares": totes}))
        for totes in (None, retail.orders.totes)
    )
    assert together[0] < 0.85 * alone[0]
    assert together[1] == pytest.approx(alone[1], rel=0.05)


def test_the_margin_is_kept_by_certificates_and_the_open_loop_rate_but_not_the_plant(retail):
    plain, wider, margin = (
        changed(retail, variation={"pace_sd": sd, "pace_margin": more})
        for sd, more in ((0.05, 0), (0.07, 0), (0.05, 0.02))
    )
    assert model_of(margin).pace_sd == pytest.approx(0.07)
    assert open_loop_rate(margin, 14) == pytest.approx(open_loop_rate(wider, 14))
    assert open_loop_rate(margin, 14) < open_loop_rate(plain, 14)
    plants = [Plant(site) for site in (plain, margin)]
    for plant in plants:
        plant.advance(300, 30, Conditions(14, 60))
    assert plants[0].counts == plants[1].counts


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("orders", "tote_shares", {1: 1}),
        ("orders", "same_zone_share", 0),
        ("orders", "held_minutes", 200),
        ("variation", "pace_margin", 0.01),
    ],
)
def test_a_new_key_is_an_assumption_and_no_reason_to_refuse_tables(retail, section, key, value):
    other = changed(retail, **{section: {key: value}})
    assert site_values(other) == site_values(retail)
    assert differences(assumptions(retail), assumptions(other))[0].startswith(f"{section}.{key}")


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ({"tote_shares": {0: 1}}, "not a number of totes"),
        ({"tote_shares": {1: 0.5, 5: 0.5}}, "only 30% that many items"),
        ({"held_minutes": 1400}, "includes the 14 minutes"),
    ],
)
def test_orders_that_cannot_be_are_refused(retail, orders, message):
    with pytest.raises(ValidationError, match=message):
        changed(retail, orders=orders)
