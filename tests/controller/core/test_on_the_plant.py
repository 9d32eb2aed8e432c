"""The core in the closed loop with the item-level plant, mostly on really solved tables."""

import pytest

from sim_harness.live.scenario import Event, Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from tests.support.faults import FAULTS, run_faults
from tests.support.tables import line_tables

HOURS = 60


@pytest.mark.parametrize("packers", [10, 14])
def test_losing_the_daemon_at_any_moment_never_gridlocks(small_site, small_tables, packers):
    """The worst case: no last will, and in the fill from empty, when the rate is highest."""
    running = ClosedLoop(
        small_site, DaemonControl(small_site, small_tables), Scenario(packers=packers)
    )
    for moment in range(30):
        running.run(small_site.control.period_minutes)
        now = running.warehouse.minutes
        cut = Event(at_minutes=now, for_minutes=3 * HOURS, sensor="silent", setpoints_lost=True)
        loop = running.branch(moment, cut)
        assert not loop.run(3 * HOURS).batch_size[2:].any()
        loop.control = DaemonControl(small_site, small_tables)
        assert loop.run(2 * HOURS).packed.sum() > 500
        assert loop.plant.gridlocks == 0


@pytest.mark.parametrize("packers", [4, 14])
def test_going_blind_at_any_moment_never_gridlocks(small_site, small_tables, packers):
    running = ClosedLoop(
        small_site, DaemonControl(small_site, small_tables), Scenario(packers=packers)
    )
    for moment in range(30):
        running.run(small_site.control.period_minutes)
        loop = running.branch(moment, Event(at_minutes=running.warehouse.minutes, sensor="silent"))
        loop.run(2 * HOURS)
        assert loop.plant.gridlocks == 0


def test_a_setpoint_that_never_expired_would_gridlock(small_site, small_tables):
    loop = ClosedLoop(small_site, DaemonControl(small_site, small_tables), Scenario(packers=10))
    batch_size = int(loop.run(small_site.control.period_minutes).batch_size[0])
    loop.warehouse.command(batch_size)
    loop.warehouse.run_until(6 * HOURS)
    assert loop.plant.gridlocks > 0


@pytest.mark.parametrize("packers", [10, 14])
def test_mixed_faults_leave_the_line_safe_and_working(small_site, small_tables, packers):
    tally = run_faults(small_site, small_tables, packers, list(FAULTS), seed=packers)
    assert (tally.gridlocks.total(), tally.outdated_setpoints) == (0, 0)
    assert 60 * tally.packed / tally.minutes > 0.5 * small_site.packing_capacity(10)


@pytest.mark.parametrize("packers", [1, 14])
def test_a_sound_line_is_never_doubted(small_site, small_tables, packers):
    control = DaemonControl(small_site, small_tables)
    loop = ClosedLoop(small_site, control, Scenario(packers=packers))
    for _ in range(480):
        loop.run(small_site.control.period_minutes)
        assert control.decision.mode == "optimal"


def test_in_steady_running_the_rate_is_the_line_tables_own(small_site):
    tables = line_tables(small_site)
    run = ClosedLoop(small_site, DaemonControl(small_site, tables), Scenario(packers=14)).run(
        8 * HOURS
    )
    counts = zip(run.in_transit, run.incomplete_chutes, run.complete_chutes, strict=True)
    assert run.orders_per_hour.tolist() == [tables.rate(14, *stages) for stages in counts]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"sensor": "silent"}, "the counts are out of date"),
        ({"sensor": "frozen"}, "held down until the counts move"),
        ({"stop": True, "at_minutes": 0, "for_minutes": 6}, "easing in after a stop"),
        ({"pickers": 8}, "to what 8 pickers can reach"),
        ({"picking": 1.3}, "the batch-size curve is trimmed"),
    ],
)
def test_each_safeguard_of_line_tables_is_named_in_the_reason(small_site, event, words):
    """Early in the fill from empty, when the table asks for more than any safeguard allows."""
    control = DaemonControl(small_site, line_tables(small_site))
    scenario = Scenario(packers=14, events=[Event(**{"at_minutes": 4} | event)])
    loop = ClosedLoop(small_site, control, scenario)
    reasons = []
    for _ in range(30):
        loop.run(small_site.control.period_minutes)
        reasons.append(control.decision.reason)
    assert [words in reason for reason in reasons].index(True) > 0
    assert loop.plant.gridlocks == 0
