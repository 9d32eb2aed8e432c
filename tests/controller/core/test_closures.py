"""Chutes out of service: the solver's spans, and the decisions that are made from them."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core import Controller, Counts, Inputs, Limit, Report, Staffing
from controller.core.policy import Policy
from controller.journal import Record
from controller.journal.record import VERSION
from policies import load_site, load_tables
from policies.line.open_loop import open_loop_rate
from policies.line.simulator.runs import Line, Simulation
from policies.site import example_path
from policies.solver import solve
from sim_harness.live.scenario import Event, Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from tests.support.decisions import MONDAY_NOON, STEADY, Desk


@pytest.fixture(scope="module")
def wall():
    return load_site(example_path("wall"))


def decided(controller, stages, chutes_out, packers=8):
    now = MONDAY_NOON
    inputs = Inputs(
        now, Counts(*stages, now), Staffing(packers), chutes_out=Report(chutes_out, now)
    )
    return controller.decide(inputs)


@pytest.mark.parametrize("out", [17, 52])
def test_a_smaller_sorter_keeps_its_budget_and_nearly_its_own_tables_throughput(
    wall, closure_tables, out
):
    smaller = wall.with_chutes(120 - out)
    run = Simulation(Line(smaller, 8), closure_tables.fit(8, 120 - out).grid, (5,), 0.5)
    assert np.mean(run.steady.peak_busy_chutes > 120 - out) <= wall.control.gridlock_risk
    own = solve(smaller, [8], effort=0.3).certificate(8).orders_per_hour
    assert run.throughput[0] >= 0.97 * own
    capacity = Policy(wall, closure_tables).capacity(8, out)
    assert capacity == (pytest.approx(run.throughput[0], rel=0.01), True)


def test_every_end_of_a_span_is_certified_and_survives_saving(closure_tables, tmp_path):
    ends = [end for span in closure_tables.spans for end in (span.small, span.large)]
    assert all(end.certificate.meets_budget for end in ends)
    assert min(end.chutes for end in ends) <= 60
    closure_tables.save(tmp_path)
    loaded = load_tables(tmp_path)
    assert (loaded.spans, loaded.id) == (closure_tables.spans, closure_tables.id)


@given(st.integers(0, 120), st.integers(0, 9), st.tuples(*[st.integers(0, 130)] * 3))
def test_any_closure_gets_a_rate_and_a_full_sorter_gets_none(
    wall, closure_tables, out, packers, stages
):
    decision = decided(Controller(wall, closure_tables), stages, out, packers)
    assert 0 <= decision.orders_per_hour <= wall.control.max_orders_per_hour
    assert ("closure_not_certified" in decision.alarms) == (out > 60)
    if sum(stages[1:]) >= 120 - out:
        assert decision.batch_size == 0
    elif out > 60:
        assert decision.orders_per_hour <= open_loop_rate(wall.with_chutes(120 - out), packers)


@pytest.mark.parametrize(("out", "alarms"), [(24, []), (84, ["closure_not_certified"])])
def test_the_plant_runs_on_with_chutes_closed_only_if_the_daemon_is_told(
    wall, closure_tables, out, alarms
):
    def run(**report):
        scenario = Scenario(packers=8, events=[Event(chutes_out=out)], report=report)
        loop = ClosedLoop(wall, DaemonControl(wall, closure_tables), scenario)
        return loop.run(600), loop.control

    told, control = run()
    assert (told.gridlocks.sum(), list(control.alarms)) == (0, alarms)
    assert told.throughput > 0.75 * Policy(wall, closure_tables).capacity(8, out)[0] > 40
    assert control.decision.limit is Limit.CHUTES
    assert run(chutes_out_of_service=False)[0].gridlocks.sum() > 0


def test_tables_without_spans_are_held_to_what_is_safe_unwatched(reference_site, reference_tables):
    closure = Report(176, MONDAY_NOON)
    decision = Desk(reference_site, reference_tables).tick((0, 0, 0), chutes_out=closure)
    assert decision.orders_per_hour == open_loop_rate(reference_site.with_chutes(1584), 32)
    assert list(decision.alarms) == ["closure_not_certified"]


@pytest.mark.parametrize("value", [None, -3, 1761])
def test_a_bad_closure_keeps_the_last_good_one(reference_site, value):
    desk = Desk(reference_site)
    good = desk.moving(chutes_out=Report(300, desk.next_tick))
    bad = desk.moving(chutes_out=Report(value, desk.next_tick))
    assert (good.chutes_out, bad.chutes_out) == (300, 300)
    assert bad.alarms.keys() - good.alarms.keys() == {"chutes_out_unusable"}
    assert not desk.moving(chutes_out=Report(0, desk.next_tick)).alarms


def test_a_closure_outlives_its_reports_a_restart_and_a_failed_decision(reference_site):
    desk = Desk(reference_site)
    decision = desk.tick(STEADY, chutes_out=Report(300, MONDAY_NOON))
    about = {"site": "", "tables": "", "broker": "", "speed": 1, "published": True, "sequence": 1}
    facts = {"inputs": desk.inputs, "decision": decision, "time": datetime.now(UTC)}
    desk.memory = Record(journal=VERSION, release="", **about, **facts).memory_after_restart()
    after = [desk.moving(chutes_out=None) for _ in range(4)]
    assert [d.chutes_out for d in after] == [300] * 4
    assert ["chutes_out_unusable" in d.alarms for d in after] == [False, False, True, True]

    controller = Controller(desk.site, desk.tables)
    controller.memory = desk.memory
    controller.give_up("of a test")
    assert controller.decide(desk.inputs).chutes_out == 300
