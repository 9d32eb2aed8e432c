"""The plant's mechanics: conservation, repeatability, factors, stops and gridlock."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim_harness.plant import Conditions, Plant
from tests.support.plants import changed, one_level, sampled

CREW = Conditions(packers=14, pickers=40)
FACTOR = st.sampled_from([0.4, 0.8, 1.0, 1.5, 10.0])
CONDITIONS = st.tuples(st.integers(0, 20), st.integers(0, 60), *[FACTOR] * 4).map(
    lambda given: Conditions(*given)
)
STEPS = st.lists(st.tuples(st.floats(0, 90), st.integers(0, 400), CONDITIONS), max_size=10)


@pytest.fixture(scope="module")
def settled(small_site):
    plant = Plant(one_level(small_site, sorter={"chutes": 2000}), seed=1)
    plant.advance(300, 20, CREW)
    return plant


@given(steps=STEPS, chutes=st.sampled_from([30, 320]), delayed=st.booleans())
def test_orders_and_items_are_conserved(small_site, steps, chutes, delayed):
    delays = np.arange(12.0).reshape(6, 2) if delayed else None
    plant = Plant(changed(small_site, sorter={"chutes": chutes}), 0, delays, record_scans=True)
    for step in steps:
        plant.advance(*step)
        x, y, z, released, packed = plant.counts
        assert min(x, y, z) >= 0
        assert y + z <= plant.peak_busy_chutes <= chutes
        assert released == x + y + z + packed + plant.cleared_orders
        unscanned = np.count_nonzero(plant.scans()[0]["chute_at"] < 0)
        assert plant.items_under_way == unscanned or plant.cleared_orders

    while any(plant.counts[:3]) and plant.minutes < 100_000:
        plant.advance(120, 0, Conditions(20, 1))
    items, orders = plant.scans()
    assert plant.counts[:3] == (0, 0, 0)
    assert plant.items_under_way == 0
    assert np.count_nonzero(orders["packed_at"] >= 0) == plant.counts.packed_total
    # Every item is in a packed order's chute, or else belongs to an order cleared by hand.
    short = np.unique(items["order"][items["chute_at"] < 0])
    assert short.tolist() == np.flatnonzero(orders["packed_at"] < 0).tolist()
    assert len(short) == plant.cleared_orders
    assert (items["chute_at"] <= orders["packed_at"][items["order"]])[
        ~np.isin(items["order"], short)
    ].all()


def test_the_course_depends_on_the_seed_alone(small_site):
    whole, pieces, recorded, other = (
        Plant(small_site, seed, record_scans=record)
        for seed, record in ((3, False), (3, False), (3, True), (4, False))
    )
    for plant in (whole, recorded, other):
        plant.advance(700, 22, CREW)
    sampled(pieces, 700, 22, CREW, every=0.7)
    assert whole.counts == pieces.counts == recorded.counts != other.counts


def test_a_branch_leaves_its_parent_alone(settled):
    before = settled.counts
    twins = [settled.branch(), settled.branch(), settled.branch(seed=9)]
    for twin in twins:
        twin.advance(60, 20, CREW)
    assert settled.counts == before
    assert twins[0].counts == twins[1].counts != twins[2].counts


def test_a_larger_batch_is_no_pulse_and_takes_a_dead_time_to_arrive(settled):
    same, raised = settled.branch(), settled.branch()
    same.advance(4, 20, CREW)
    raised.advance(4, 700, CREW)
    assert raised.counts.released_total - settled.counts.released_total < 1.2 * 4 * 1929 / 60
    assert raised.counts.in_transit > same.counts.in_transit + 50
    assert raised.counts[1:3] == same.counts[1:3]


def test_nothing_is_released_at_batch_size_zero(settled):
    plant = settled.branch()
    plant.advance(60, 0, CREW)
    assert plant.counts.released_total == settled.counts.released_total


def test_a_full_stop_freezes_everything(settled):
    stopped, running = settled.branch(), settled.branch()
    stopped.advance(30, 20, Conditions(0, 0))
    assert (stopped.counts, stopped.minutes) == (settled.counts, 330)
    for plant in (stopped, running):
        plant.advance(60, 20, CREW)
    assert stopped.counts == running.counts


@pytest.mark.parametrize(
    ("stage", "ratios"),
    [
        ("conveyor", (1.2, 1, 1)),
        ("dwell", (1, 1.2, 1)),
        ("packing", (1, 1, 1.2)),
        ("picking", (1 / 1.2,) * 3),
    ],
)
def test_a_factor_stretches_its_own_stage(settled, stage, ratios):
    crew = Conditions(packers=40, pickers=40)
    usual, drifted = (
        sampled(settled.branch(), 6000, 20, conditions)[:3, 40:].mean(axis=1)
        for conditions in (crew, crew._replace(**{stage: 1.2}))
    )
    assert drifted / usual == pytest.approx(ratios, rel=0.04)


def test_a_factor_acts_on_items_already_under_way(settled):
    plant = settled.branch()
    plant.advance(10, 20, CREW._replace(dwell=10))
    assert plant.counts.incomplete_chutes > settled.counts.incomplete_chutes + 70


def test_gridlock_is_counted_at_once_then_stops_the_line_until_cleared(small_site):
    plant, flood = Plant(small_site), 400
    while not plant.gridlocks:
        plant.advance(1 / 60, flood, CREW)
    assert (plant.peak_busy_chutes, plant.gridlocked_seconds, plant.stops) == (320, 1, 0)
    while not plant.stops:
        plant.advance(1 / 60, flood, CREW)
    jammed = plant.counts
    plant.advance(59, flood, CREW)
    assert plant.counts.released_total == jammed.released_total
    assert plant.counts[:3] == (*jammed[:2], 0)
    plant.advance(1, 0, CREW)
    assert plant.counts.incomplete_chutes == 0
    assert plant.cleared_orders > jammed.incomplete_chutes
    assert plant.gridlocks == 1


def test_circling_items_slow_the_rest(small_site):
    """With no packers the chutes fill; the loop then fills more slowly than items would come."""
    narrow, wide = (Plant(one_level(small_site, sorter={"chutes": n})) for n in (2000, 20_000))
    while not narrow.stops:
        narrow.advance(1, 20, Conditions(0, 40))
    while wide.counts.incomplete_chutes + wide.counts.complete_chutes < 2000:
        wide.advance(1, 20, Conditions(0, 40))
    wide.advance(narrow.minutes - wide.minutes, 20, Conditions(0, 40))
    assert narrow.items_under_way - 1000 > 1.2 * wide.items_under_way


def test_impossible_steps_are_refused(small_site):
    with pytest.raises(ValueError, match="cannot run"):
        Plant(small_site).advance(5, -1, CREW)
    with pytest.raises(ValueError, match="zone by level"):
        Plant(small_site, delays=np.zeros((2, 6)))
