"""The plant against queueing theory, its site file, and an independent SimPy model."""

import math

import numpy as np
import pytest

from policies.line.transit import transit_model
from policies.site.batch_curve import BatchCurve
from sim_harness.plant import Conditions, Plant
from tests.support.plants import changed, one_level, order_times, sampled
from tests.support.simpy_line import SimpyLine

DAY = 1440
CREW = Conditions(packers=14, pickers=40)


def test_littles_law_holds_at_each_stage(small_site):
    plant = Plant(small_site, record_scans=True)
    counts = sampled(plant, 10 * DAY, 25, CREW, every=3)
    per_minute = plant.counts.packed_total / (10 * DAY)
    stays = np.diff(order_times(plant), axis=0).mean(axis=1)
    assert counts[:3].mean(axis=1) == pytest.approx(per_minute * stays, rel=0.02)


def test_orders_in_transit_are_an_infinite_server_queue(small_site):
    """The mean is rate x time whatever the times' shape. For arrivals whose counts have dispersion
    D, variance / mean = 1 + (D - 1) * integral(S^2) / integral(S), S being the times' survival."""
    picking, pairs_only = {"pickers": 2000, "seconds_per_item": 6}, {"size_shares": {2: 1}}
    site = one_level(small_site, picking=picking, orders=pairs_only)
    plant = Plant(site, record_scans=True)
    in_transit, *_ = sampled(plant, 20 * DAY, 2, Conditions(14, 2000), every=10)[:, 20:]
    per_minute = BatchCurve(site).rate(2, 2000) / 60
    assert in_transit.mean() == pytest.approx(per_minute * 18, rel=0.01)

    dispersion = 1 / 2  # picks are Poisson, and every second one releases an order
    released, opened, *_ = order_times(plant)
    pairs = (opened - released)[:200_000].reshape(2, -1)
    expected = 1 + (dispersion - 1) * pairs.min(axis=0).mean() / pairs.mean()
    assert in_transit.var() / in_transit.mean() == pytest.approx(expected, rel=0.07)


def erlang_c_queue(load, servers):
    idle = sum(load**k / math.factorial(k) for k in range(servers))
    full = load**servers / math.factorial(servers) / (1 - load / servers)
    return full / (idle + full) * load / (servers - load)


@pytest.mark.parametrize(("packers", "cycle_cv"), [(3, None), (1, 0.5), (1, 0)])
def test_packers_are_an_m_m_c_or_m_g_1_queue(small_site, packers, cycle_cv):
    # Long, scattered transit times make completions Poisson on the packers' time scale.
    packing = {"minutes_per_order": 0.2, "cycle_cv": cycle_cv}
    site = one_level(small_site, 200, 200, packing=packing, sorter={"chutes": 9000})
    plant = Plant(site, seed=2)
    batch_size = BatchCurve(site).batch_size(0.7 * site.packing_capacity(packers), 40)
    plant.advance(DAY, batch_size, Conditions(packers, 40))
    *_, complete, _, packed = sampled(plant, 30 * DAY, batch_size, Conditions(packers, 40))
    load = (packed[-1] - packed[0]) / (30 * DAY) * 0.2
    spread = 1 if cycle_cv is None else cycle_cv**2
    assert complete.mean() == pytest.approx(
        load + erlang_c_queue(load, packers) * (1 + spread) / 2, rel=0.05
    )


@pytest.mark.parametrize(("batch_size", "pickers"), [(1, 40), (20, 40), (700, 40), (9, 3), (4, 1)])
def test_the_pickers_land_on_the_curve(small_site, batch_size, pickers):
    plant = Plant(changed(small_site, sorter={"chutes": 5000}))
    plant.advance(20 * DAY, batch_size, Conditions(99, pickers))
    expected = BatchCurve(small_site).rate(batch_size, pickers)
    assert plant.counts.released_total / (20 * 24) == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize(("rate", "level"), [(900, 0), (1400, 1), (1900, 2)])
def test_a_sites_means_are_reproduced_at_its_levels(reference_site, rate, level):
    plant = Plant(reference_site, record_scans=True)
    batch_size = BatchCurve(reference_site).batch_size(rate, 120)
    x, y, *_ = sampled(plant, 2 * DAY, batch_size, Conditions(40, 120))
    released, opened, completed, _ = order_times(plant)
    steady = (released > 400) & (released < 2 * DAY - 400)
    means = reference_site.congestion[level]
    assert reference_site.level(x[-1], y[-1]) == level
    assert (opened - released)[steady].mean() == pytest.approx(means.time_to_chute_minutes, 0.01)
    assert (completed - opened)[steady].mean() == pytest.approx(means.chute_dwell_minutes, 0.015)
    assert (opened - released).min() > 36 / 4 - 1 / 60


def test_a_level_begins_where_the_site_file_says(small_site):
    """On the controller's measure, although the plant goes by its true item count."""
    levels = [
        {"from_items": start, "time_to_chute_minutes": minutes, "chute_dwell_minutes": 30}
        for start, minutes in ((0, 10), (20_000, 20))
    ]
    site = changed(
        small_site, congestion=levels, sorter={"chutes": 20_000}, picking={"pickers": 500}
    )
    edge_rate = 60 * 20_000 / site.mean_items / (10 + 30 / 2)
    for share, to_chute in ((0.97, 10), (1.03, 20)):
        plant = Plant(site)
        batch_size = BatchCurve(site).batch_size(share * edge_rate, 500)
        in_transit, *_ = sampled(plant, 600, batch_size, Conditions(500, 500))[:, -40:]
        assert in_transit.mean() == pytest.approx(share * edge_rate / 60 * to_chute, rel=0.02)


def test_delays_shorten_the_dwell_and_keep_items_off_the_conveyors(small_site):
    site = one_level(small_site)
    means = transit_model(site).mean_minutes
    plain, held = (Plant(site, 0, delays, True) for delays in (None, means.max() - means))
    for plant in (plain, held):
        plant.advance(DAY, 20, CREW)
    dwells = [np.diff(order_times(plant)[1:3], axis=0).mean() for plant in (plain, held)]
    scale = transit_model(site).scale[0, 0]
    zone = {"name": "A", "share": 1, "location_minutes": [50], "scale_minutes": [scale]}
    aligned = transit_model(one_level(site, zones=[zone])).order_means(0)
    assert dwells == pytest.approx([16, aligned[1]], rel=0.025)
    assert (order_times(held)[0, :1000] == order_times(plain)[0, :1000]).all()


def test_simpy_agrees(small_site):
    site = changed(small_site, packing={"cycle_cv": 0.5})
    line, rows = SimpyLine(site, batch_size=25, packers=15, seed=0), []
    for minute in range(200, 200 + DAY // 2, 5):
        line.env.run(minute)
        rows.append((line.in_transit, line.incomplete, line.complete))
    ours = sampled(Plant(site), 10 * DAY, 25, Conditions(15, 40))[:3, 40:]
    theirs = np.array(rows).T
    assert ours[:2].mean(axis=1) == pytest.approx(theirs[:2].mean(axis=1), rel=0.03)
    assert ours[2].mean() == pytest.approx(theirs[2].mean(), rel=0.08)
    assert ours.std(axis=1) == pytest.approx(theirs.std(axis=1), rel=0.25)
