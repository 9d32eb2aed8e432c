"""Orders that run out, surges and stray orders, by hand and on the plant."""

from datetime import UTC, datetime

import numpy as np
import pytest

from controller.core import Controller, Limit, Mode, Report, Staffing
from policies.line.open_loop import open_loop_rate
from policies.site.batch_curve import BatchCurve
from policies.site.demand import Demand
from sim_harness.live.scenario import Event, Reported, Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from tests.support.decisions import Desk
from tests.support.demand import ordinary_demand
from tests.support.tables import line_tables

NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)


def loop_with(site, tables, orders_per_hour, *events, packers=32, **report):
    demand = Demand(orders_per_day=max(24 * orders_per_hour, 1), drop_minutes=0)
    scenario = Scenario(packers=packers, demand=demand, events=events, report=Reported(**report))
    return ClosedLoop(site, DaemonControl(site, tables), scenario)


def decisions(loop, minutes):
    period = loop.plant.site.control.period_minutes
    return [loop.run(period) and loop.control.decision for _ in range(round(minutes / period))]


def test_thin_demand_is_named_and_reported_and_winds_nothing_up(reference_site, reference_tables):
    made = decisions(loop_with(reference_site, reference_tables, 1500), 720)[24:]
    assert {(d.mode, d.trim, *d.alarms) for d in made} == {(Mode.OPTIMAL, 1)}
    assert np.mean([d.limit is Limit.ORDERS for d in made]) > 0.9
    assert np.mean([d.orders_per_hour for d in made]) == pytest.approx(1500, rel=0.03)
    assert max(d.batch_size for d in made) <= 140


def test_an_idle_line_is_healthy_but_gets_only_what_is_safe_unwatched(
    reference_site, reference_tables
):
    loop = loop_with(reference_site, reference_tables, 1500, Event(at_minutes=240, demand=0))
    made = decisions(loop, 900)
    assert {(d.mode, *d.alarms) for d in made} == {(Mode.OPTIMAL,)}
    assert (made[-1].limit, made[-1].orders_per_hour) == (Limit.ORDERS, 0)
    assert made[-1].reason.startswith("Releasing nothing: orders are the limit")
    assert 0 < made[-1].allowed_orders_per_hour <= open_loop_rate(reference_site, 32)


def test_a_surge_is_met_at_the_top_rate_at_once_and_safely(reference_site, reference_tables):
    loop = loop_with(reference_site, reference_tables, 0, Event(at_minutes=302, drop=20_000))
    loop.run(300)
    assert loop.run(15).released.sum() == pytest.approx(13 / 60 * 3000, rel=0.1)
    loop.run(180)
    assert loop.run(240).throughput == pytest.approx(1920, rel=0.03)
    assert (loop.plant.gridlocks, loop.control.alarms) == (0, {})
    assert loop.control.decision.limit is Limit.PACKERS


@pytest.mark.parametrize("orders_per_hour", [900, 1500, 1750])
def test_without_a_backlog_both_causes_are_named_and_orders_may_return(
    reference_site, reference_tables, orders_per_hour
):
    loop = loop_with(reference_site, reference_tables, orders_per_hour, backlog=False)
    made = decisions(loop, 720)[12:]
    doubting = [d for d in made if d.limit is Limit.ORDERS_OR_PICKERS]
    assert doubting
    assert all("either orders have run out or the pickers are slow" in d.reason for d in doubting)
    most = BatchCurve(reference_site).batch_size(1.2 * 1920 / 0.78, 120)
    assert max(d.batch_size for d in doubting) <= most
    surge = loop.branch(1, Event(at_minutes=720, drop=20_000))
    assert surge.run(360).gridlocks.sum() == 0


def test_slow_pickers_with_orders_to_spare_are_still_found(reference_site, reference_tables):
    loop = loop_with(reference_site, reference_tables, 2600, Event(at_minutes=300, picking=1.4))
    last = decisions(loop, 600)[-1]
    assert last.alarms["drift_picking"].startswith("Pickers take about 4")
    assert last.trim == pytest.approx(1 / 1.4, abs=0.03)


def test_a_frozen_message_is_found_although_it_says_that_orders_are_short(
    reference_site, reference_tables
):
    loop = loop_with(reference_site, reference_tables, 1000, Event(at_minutes=300, sensor="frozen"))
    assert "counts_frozen" in decisions(loop, 360)[-1].alarms


def test_ordinary_days_with_stray_orders_raise_nothing(small_site, small_tables):
    strays = Event(cancelled_share=0.01, held_share=0.01, held_minutes=240)
    site = ordinary_demand(small_site, 860)
    loop = ClosedLoop(
        site, DaemonControl(site, small_tables), Scenario(packers=14, events=[strays])
    )
    made = decisions(loop, 3 * 1440)
    assert {name for d in made for name in d.alarms} == set()
    assert {Limit.ORDERS, Limit.CHUTES} <= {d.limit for d in made}
    assert loop.plant.cancelled_orders > 300


@pytest.mark.parametrize(("held_share", "raised"), [(0.01, set()), (0, {"drift_dwell"})])
def test_held_orders_are_allowed_for_as_the_site_says(small_site, small_tables, held_share, raised):
    site = Desk(small_site, drift={"held_share": held_share}).site
    scenario = Scenario(packers=14, events=[Event(held_share=0.01, held_minutes=240)])
    made = decisions(ClosedLoop(site, DaemonControl(site, small_tables), scenario), 1440)
    assert {name for d in made for name in d.alarms} == raised


@pytest.mark.parametrize(
    ("event", "limit"),
    [
        (Event(pickers=40), Limit.PICKERS),
        (Event(dwell=1.4), Limit.CHUTES),
        (Event(conveyor=1.3), Limit.CONVEYORS),
        (Event(packing=1.3), Limit.PACKERS),
        (Event(sensor="silent"), Limit.HELD),
        (Event(stop=True), Limit.STOPPED),
    ],
)
def test_whatever_slows_the_line_is_named(reference_site, reference_tables, event, limit):
    loop = loop_with(
        reference_site, reference_tables, 3000, event.model_copy(update={"at_minutes": 300})
    )
    named = [d.limit for d in decisions(loop, 600)[-40:]]
    assert max(named, key=named.count) is limit


@pytest.mark.parametrize("bad", [-1, 2.5, float("nan"), 10**9, "many", True])
def test_a_bad_backlog_is_reported_and_counts_as_absent(small_site, bad):
    def step(**more):
        controller = Controller(small_site, line_tables(small_site))
        counts = {"in_transit": 190, "incomplete_chutes": 160, "complete_chutes": 30}
        return controller.step(NOON, **counts, packers=14, **more)

    absent, spoilt = step(), step(backlog=bad)
    assert spoilt.alarms == ("backlog_unusable",)
    assert (spoilt.batch_size, spoilt.reason) == (absent.batch_size, absent.reason)
    assert step(backlog=0).orders_per_hour == 0 < spoilt.orders_per_hour


def test_a_stale_backlog_no_longer_excuses_a_line_that_stands_still(reference_site):
    desk = Desk(reference_site)
    for _ in range(4):
        desk.moving((5, 5, 1), backlog=Report(0, desk.next_tick))
    for _ in range(30):
        assert not desk.tick((0, 0, 0), backlog=Report(0, desk.next_tick)).alarms
    later = [desk.tick((0, 0, 0)) for _ in range(8)][-1]
    assert (later.backlog, set(later.alarms)) == (None, {"backlog_unusable", "counts_frozen"})
    assert "orders have run out" in later.alarms["counts_frozen"]
    assert not desk.tick((0, 0, 0), staffing=Staffing(0, 0)).alarms
