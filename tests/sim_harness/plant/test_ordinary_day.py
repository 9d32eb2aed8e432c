"""The plant with a backlog, closed chutes, and orders that are cancelled or held."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.site.batch_curve import BatchCurve
from sim_harness.plant import Conditions, Deadline, Plant
from tests.support.plants import order_times, sampled

CREW = Conditions(packers=14, pickers=40)
EARLY, LATE = Deadline(70, "early"), Deadline(600, "late")


def test_the_earliest_deadline_is_released_first_and_booked_as_the_scans_show(small_site):
    plant = Plant(small_site, record_scans=True)
    plant.receive(300, LATE)
    plant.receive(400, EARLY)
    plant.advance(10, 20, CREW)
    assert plant.order_book.waiting() == {EARLY: 400 - plant.counts.released_total, LATE: 300}
    assert plant.order_book.finished_minutes(EARLY) is None

    plant.advance(290, 20, CREW)
    released, *_, packed = order_times(plant)
    early, late = plant.order_book.deadlines()
    assert (plant.backlog, *plant.counts) == (0, 0, 0, 0, 700, 700)
    assert (early.on_time, late.on_time) == ((packed[:400] <= 70).sum(), 300)
    assert (early.finished_minutes, late.finished_minutes) == (max(packed[:400]), max(packed[400:]))
    assert plant.order_book.service() == pytest.approx(
        (early.on_time / 400, packed.mean(), (packed - released).mean())
    )
    assert plant.order_book.waiting() == {LATE: 0}

    plant.receive(5, LATE)
    assert plant.order_book.finished_minutes(LATE) is None
    assert plant.order_book.finished_minutes(LATE, known_at_minutes=299) == late.finished_minutes


def test_a_batch_that_the_backlog_cannot_fill_picks_at_the_pace_of_its_orders(small_site):
    plant, backlogs = Plant(small_site), []
    for _ in range(6000):
        plant.receive(1)
        plant.advance(0.1, 500, CREW)
        backlogs.append(plant.backlog)
    assert np.mean(backlogs) == pytest.approx(BatchCurve(small_site).batch_size(600, 40), rel=0.1)


def test_a_closed_chute_goes_out_of_service_once_it_is_empty(small_site):
    plant, closed = Plant(small_site), CREW._replace(chutes_closed=160)
    plant.advance(200, 15, CREW)
    before = plant.counts
    plant.advance(0, 0, closed)
    assert plant.counts == before
    assert plant.chutes_out == pytest.approx((320 - sum(before[1:3])) / 2, abs=15)
    plant.advance(200, 0, closed)
    assert plant.chutes_out == 160
    plant.advance(0, 0, CREW._replace(chutes_closed=40))
    assert plant.chutes_out == 40


def test_it_gridlocks_when_the_open_chutes_are_full(small_site):
    plant = Plant(small_site)
    plant.advance(200, 15, CREW._replace(chutes_closed=220))
    assert (plant.gridlocks > 0, plant.peak_busy_chutes) == (True, 100)


def test_cancelled_orders_are_never_packed(small_site):
    plant = Plant(small_site)
    plant.receive(4000, LATE)
    plant.advance(900, 15, CREW._replace(cancelled_share=0.1))
    (record,) = plant.order_book.deadlines()
    assert record.cancelled == plant.cancelled_orders == pytest.approx(400, rel=0.15)
    assert plant.counts == (0, 0, 0, 4000, 4000 - record.cancelled)


def test_held_orders_keep_their_chutes_as_littles_law_says(small_site):
    holding = CREW._replace(held_share=0.05, held_minutes=120)
    plain, held = (sampled(Plant(small_site), 9000, 10, c)[:, 100:] for c in (CREW, holding))
    flow = np.diff(held[3]).mean() / 5
    assert held[1].mean() - plain[1].mean() == pytest.approx(0.05 * flow * 120, rel=0.08)


def test_a_deadline_is_finished_without_its_held_orders(small_site):
    plant = Plant(small_site)
    plant.receive(300, LATE)
    plant.advance(200, 15, CREW._replace(held_share=0.1, held_minutes=600))
    finish = plant.order_book.finished_minutes(LATE)
    assert finish is not None
    assert plant.counts.incomplete_chutes > 10
    plant.advance(900, 15, CREW)
    assert plant.order_book.deadlines()[0][4::2] == (300, finish)


_STEPS = st.tuples(
    st.integers(0, 1500), st.integers(0, 400), st.integers(0, 320), st.floats(0, 1), st.floats(0, 1)
)


@settings(max_examples=30, deadline=None)
@given(st.lists(_STEPS, min_size=1, max_size=6))
def test_orders_and_chutes_are_conserved_however_time_is_cut(small_site, steps):
    whole, cut = Plant(small_site), Plant(small_site)
    for orders, due, closed, cancelled, held in steps:
        amiss = CREW._replace(chutes_closed=closed, cancelled_share=cancelled, held_share=held)
        for plant, parts in ((whole, [50.5]), (cut, [7.25, 43.25])):
            plant.receive(orders, Deadline(due))
            for minutes in parts:
                plant.advance(minutes, 60, amiss)
        x, y, z, released, packed = whole.counts
        assert (cut.counts, cut.chutes_out) == (whole.counts, whole.chutes_out)
        assert released == x + y + z + packed + whole.cancelled_orders + whole.cleared_orders
        assert 0 <= whole.chutes_out <= min(closed, 320 - y - z)
        assert whole.backlog == sum(whole.order_book.waiting().values())
    assert whole.backlog + released == sum(step[0] for step in steps)
    whole.advance(6000, 0, CREW)
    assert (*whole.counts[:3], whole.chutes_out, whole.items_under_way) == (0,) * 5
