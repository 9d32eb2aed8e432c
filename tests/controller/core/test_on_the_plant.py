"""The core in the closed loop with the item-level plant, on really solved tables."""

import pytest

from benchmarks.faults import FAULTS, run_faults
from sim_harness.loop import DaemonControl, Loop
from sim_harness.scenario import Event, Scenario

HOURS = 60


@pytest.mark.parametrize("packers", [10, 14])
def test_losing_the_daemon_at_any_moment_never_gridlocks(small_site, small_tables, packers):
    """The worst case: no last will, and in the fill from empty, when the rate is highest."""
    running = Loop(small_site, DaemonControl(small_site, small_tables), Scenario(packers=packers))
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
    running = Loop(small_site, DaemonControl(small_site, small_tables), Scenario(packers=packers))
    for moment in range(30):
        running.run(small_site.control.period_minutes)
        loop = running.branch(moment, Event(at_minutes=running.warehouse.minutes, sensor="silent"))
        loop.run(2 * HOURS)
        assert loop.plant.gridlocks == 0


def test_a_setpoint_that_never_expired_would_gridlock(small_site, small_tables):
    loop = Loop(small_site, DaemonControl(small_site, small_tables), Scenario(packers=10))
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
    loop = Loop(small_site, control, Scenario(packers=packers))
    for _ in range(480):
        loop.run(small_site.control.period_minutes)
        assert control.decision.mode == "optimal"
