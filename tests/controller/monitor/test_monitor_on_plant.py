"""Short versions of `python -m benchmarks.drift` and `python -m benchmarks.wander`."""

import pytest

from controller.monitor import STAGES
from sim_harness.live.scenario import Event, Scenario
from tests.support import wander
from tests.support.drifting import DAY, TARGET_MINUTES, Line, minutes_to_flag, with_shifts
from tests.support.lines import wandering
from tests.support.plants import changed, one_level
from tests.support.random_sites import named_site


@pytest.fixture(scope="module")
def settled(reference_site, reference_tables):
    return Line.settled(reference_site, reference_tables, Scenario(packers=32), seed=0)


@pytest.mark.parametrize("factor", [1.2, 0.8])
@pytest.mark.parametrize("stage", STAGES)
def test_a_drift_of_a_fifth_is_named_within_two_hours(settled, stage, factor):
    minutes, misnamed = minutes_to_flag(settled, stage, factor, seed=1)
    assert minutes <= TARGET_MINUTES
    assert not misnamed


@pytest.mark.parametrize("seed", range(4))
def test_a_site_without_held_orders_loses_the_benefit_of_the_doubt(small_site, small_tables, seed):
    line = Line.settled(small_site, small_tables, Scenario(packers=14), seed)
    line.loop.run(DAY)
    assert line.daemon.memory.monitor.held.belief < 0.2
    assert minutes_to_flag(line, "dwell", 1.2, seed)[0] <= TARGET_MINUTES


def test_days_of_shifts_and_breaks_raise_nothing(small_site, small_tables):
    line = Line.empty(with_shifts(small_site), small_tables, Scenario(), seed=0)
    assert list(line.alarms(3 * DAY)) == []


@pytest.mark.parametrize("speed", [1.2, 0.8])
def test_the_trim_keeps_throughput_when_the_pickers_change_pace(reference_site, settled, speed):
    line = Line(settled.loop.branch(2, Event(picking=1 / speed)))
    throughput = line.loop.run(2 * DAY).throughput
    assert throughput == pytest.approx(reference_site.packing_capacity(32), rel=0.01)
    assert line.loop.plant.gridlocks == 0
    assert line.daemon.memory.monitor.trim == pytest.approx(speed, abs=0.04)


@pytest.fixture(scope="module")
def wandering_loop(reference_site):
    return wander.settled_loop(wandering(reference_site, 0.05), packers=32, seed=0)


def test_wander_raises_nothing_and_trims_nothing_if_it_is_declared(reference_site, wandering_loop):
    run = wandering_loop.branch(1).run(6 * DAY)
    *_, alarmed, trimmed = wander.shares_up(reference_site, run)
    assert min(alarmed, trimmed) > 0.05
    assert max(wander.shares_up(wandering_loop.plant.site, run)) == 0


@pytest.mark.parametrize("factor", [1.2, 0.8])
@pytest.mark.parametrize("stage", STAGES)
def test_a_drift_of_a_fifth_is_told_from_wander_within_a_day(wandering_loop, stage, factor):
    assert wander.minutes_to_flag(wandering_loop, stage, factor, seed=1) <= DAY


ONE_TOTE = {"tote_shares": {1: 1}}


@pytest.mark.parametrize(
    ("dwell", "orders"),
    [
        (13, {"size_shares": {2: 0.7, 6: 0.28, 100: 0.02}, "held_minutes": 480, "held_cv": 0.8}),
        (2.41, ONE_TOTE),
        (0.01, ONE_TOTE | {"held_share": 0}),
    ],
    ids=["long tails", "one tote or held", "no dwell"],
)
def test_real_shaped_orders_raise_nothing_and_a_drift_still_shows(dwell, orders):
    rule = {"policy": "constant", "rules": [{"packers": 14, "orders_per_hour": 400}]}
    orders = {"tote_shares": {1: 0.3, 2: 0.7}} | orders
    site = one_level(named_site("retail"), 20, dwell, orders=orders, daemon=rule)
    line = Line.empty(changed(site, variation={"pace_sd": 0}), None, Scenario(packers=14), seed=0)
    assert list(line.alarms(4 * DAY)) == []
    assert minutes_to_flag(line, "conveyors", 1.2, seed=1)[0] <= 2 * TARGET_MINUTES
