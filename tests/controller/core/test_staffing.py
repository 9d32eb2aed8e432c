from dataclasses import replace

import numpy as np
import pytest

from controller.core import Mode, PlanStep, Staffing, StaffingChange
from controller.core.chain_tables import line_limits
from policies.line.open_loop import open_loop_rate
from policies.tables import RateGrid
from policies.tables.look_ahead import LookAhead
from tests.support.decisions import MONDAY_NOON, STEADY, Desk, configured
from tests.support.tables import line_tables, ramp_grid, ramp_tables

STOPPED = Staffing(0, 0)
RULE = {"packers": 32, "orders_per_hour": 3000, "max_open_orders": 1800}


def plan(*steps):
    return tuple(PlanStep(MONDAY_NOON + 60 * minutes, packers) for minutes, packers in steps)


@pytest.fixture(scope="module")
def tables(reference_site):
    """Tables that see two hours ahead, and release as for 10 packers in the last of them."""
    slow = [ramp_grid(reference_site, 10)] * 2
    ahead = LookAhead((20, 40), (0.0, 60.0), 120.0, {(40, 20): slow, (20, 40): slow})
    return replace(ramp_tables(reference_site), look_ahead=ahead)


def test_before_a_change_line_tables_give_exactly_their_rate_ahead(reference_site, tables):
    tables = replace(line_tables(reference_site), look_ahead=tables.look_ahead)
    desk = Desk(reference_site, tables)
    for _ in range(5):
        decision = desk.moving(staffing=Staffing(40, 120), plan=plan((0, 40), (100, 20)))
    counts = desk.inputs.counts.stages
    assert decision.orders_per_hour == tables.rate_ahead(40, *counts, decision.changes)
    assert 0 < decision.orders_per_hour < tables.rate(40, *counts)


def test_without_a_staffing_message_the_smallest_level_is_assumed(reference_site):
    decision = Desk(reference_site).tick(STEADY, staffing=None)
    assert (decision.mode, decision.packers, decision.pickers) == (Mode.OPTIMAL, 32, 120)
    assert "no staffing has been reported" in decision.reason
    assert set(decision.alarms) == {"staffing_missing"}
    assert decision.alarms["staffing_missing"].startswith("Assuming 32 packers")


def test_steady_staffing_is_never_stale(reference_site):
    desk = Desk(reference_site)
    desk.moving(staffing=Staffing(40, 120))
    assert {(d.packers, bool(d.alarms)) for d in (desk.moving() for _ in range(600))} == {
        (40, False)
    }


@pytest.mark.parametrize(
    ("present", "steps", "packers", "changes"),
    [
        pytest.param(40, [(0, 40), (60, 20)], 40, [(55, 20)], id="some may leave early"),
        pytest.param(40, [(0, 40), (3, 20)], 40, [(0, 20)], id="they may have left"),
        pytest.param(20, [(0, 20), (60, 40)], 20, [(65, 40)], id="some may come late"),
        pytest.param(40, [(0, 40), (200, 20)], 40, [], id="too far off"),
        pytest.param(40, [(60, 20)], 40, [(55, 20)], id="a plan that starts later"),
        pytest.param(40, [(0, 40), (30, 0), (900, 40), (930, 20)], 40, [(55, 20)], id="a stop"),
        pytest.param(40, [(0, 40), (30, 0), (60, 40)], 40, [], id="only a stop"),
        pytest.param(40, [(0, 40), (30, 20), (60, 40)], 40, [(25, 20), (65, 40)], id="a break"),
        pytest.param(25, [(0, 32), (60, 40)], 25, [(65, 33)], id="the missing stay missing"),
        pytest.param(25, [(0, 40), (60, 32)], 25, [], id="already below the next level"),
        pytest.param(25, [(0, 40), (60, 20)], 25, [(55, 20)], id="short, and a drop"),
        pytest.param(40, [(-5, 20)], 20, [], id="the old shift lingers"),
        pytest.param(20, [(0, 20), (30, 40), (32, 10)], 20, [(27, 10)], id="a moment's rise"),
        pytest.param(10, [(0, 10), (30, 40), (32, 20)], 10, [(35, 20)], id="an overshoot"),
        pytest.param(40, [(-1441, 0)], 40, [], id="a plan a day past its last step"),
    ],
)
def test_a_plan_becomes_changes_in_working_minutes(
    reference_site, tables, present, steps, packers, changes
):
    desk = Desk(reference_site, tables)
    decision = desk.tick(STEADY, staffing=Staffing(present, 120), plan=plan(*steps))
    assert (decision.packers, list(decision.changes)) == (packers, changes)
    assert decision.orders_per_hour == tables.rate_ahead(packers, *STEADY, changes)


def test_the_reason_and_the_alarms_tell_of_the_plan(reference_site, tables):
    desk = Desk(reference_site, tables)
    decision = desk.tick(STEADY, staffing=Staffing(36, 120), plan=plan((0, 40), (60, 20)))
    assert "36 packers of 40 planned, preparing for 20 in 55 minutes" in decision.reason
    assert decision.next_change == StaffingChange(60, 20)
    assert set(decision.alarms) == {"staffing_short"}


def test_a_plan_replaces_the_calendar_from_its_first_step(reference_site, tables):
    shifts = [
        {"start": "06:00", "end": "14:00", "packers": 40},
        {"start": "14:00", "end": "22:00", "packers": 20},
    ]
    site = configured(reference_site, calendar={"time_zone": "Europe/Berlin", "shifts": shifts})
    desk = Desk(site, tables)
    assert desk.moving(staffing=Staffing(40, 120)).changes == ((55, 20),)
    assert desk.moving(plan=plan((30, 40), (90, 32))).changes == ((80, 32),)


def test_the_fallback_allows_for_a_coming_drop(reference_site, tables):
    desk = Desk(reference_site, tables)
    desk.tick((200, 100, 5), staffing=Staffing(40, 120), plan=plan((0, 40), (130, 5)))
    desk.tick()
    assert 0 < desk.tick().orders_per_hour < open_loop_rate(reference_site, 5)


@pytest.mark.parametrize("told_by", [{"staffing": STOPPED}, {"plan": plan((5, 0), (185, 32))}])
@pytest.mark.parametrize("gateway_repeats", [True, False])
def test_a_full_stop_is_no_fault_and_control_resumes_at_once(
    reference_site, told_by, gateway_repeats
):
    desk = Desk(reference_site)
    before = desk.tick(STEADY)
    for _ in range(36):
        decision = desk.tick(STEADY if gateway_repeats else None, **told_by)
        assert (decision.mode, decision.batch_size, decision.alarms) == (Mode.PAUSED, 0, {})
        assert decision.line_stopped
    after = desk.tick(staffing=Staffing(32, 120))
    assert (after.mode, after.batch_size, after.alarms) == (Mode.OPTIMAL, before.batch_size, {})


def test_counts_that_do_not_return_after_a_stop_go_stale(reference_site):
    desk = Desk(reference_site)
    desk.tick(STEADY)
    desk.tick(staffing=STOPPED)
    desk.tick(staffing=Staffing(32, 120), after=3600)
    assert set(desk.tick().alarms) == {"counts_stale"}


def test_a_restart_does_not_surge(reference_site):
    desk = Desk(reference_site, policy="conwip", rules=[RULE])
    assert desk.moving().orders_per_hour == 0
    desk.moving(staffing=STOPPED)
    rates = [desk.moving((800, 880, 50), staffing=Staffing(32, 120)) for _ in range(3)]
    gentle = open_loop_rate(reference_site, 32)
    assert [decision.orders_per_hour for decision in rates] == [gentle, gentle, 3000]
    assert ["easing in" in decision.reason for decision in rates] == [True, True, False]


def test_packers_gone_from_a_running_line_is_not_a_stop(reference_site):
    decision = Desk(reference_site).tick(STEADY, staffing=Staffing(0, 120))
    assert (decision.batch_size, decision.line_stopped) == (0, False)
    assert "no packers" in decision.reason


@pytest.mark.parametrize(
    ("steps", "served"),
    [([(100, 20)], 40), ([(60, 20)], 20), ([(10, 20), (40, 40)], 40), ([(60, 20), (90, 40)], 20)],
)
def test_the_ceiling_is_that_of_the_packers_whom_new_orders_will_meet(
    reference_site, tables, steps, served
):
    eager = RateGrid.from_rates(reference_site, 3 * [(0, 1700)], np.full((2, 2, 2), 3000))
    ahead = replace(tables.look_ahead, grids={(40, 20): [eager] * 2, (20, 40): [eager] * 2})
    by_packers = {w: replace(table, grid=eager) for w, table in tables.by_packers.items()}
    tables = replace(tables, by_packers=by_packers, look_ahead=ahead)
    desk = Desk(reference_site, tables, start=MONDAY_NOON - 4 * 300)
    for _ in range(4):
        desk.moving((50, 20, 5), staffing=Staffing(40, 120))
    limits = line_limits(reference_site, served, tables.policy(served))
    decision = desk.moving((50, 20, 5), plan=plan((0, 40), *steps))
    assert decision.orders_per_hour == limits.most_orders_per_hour
