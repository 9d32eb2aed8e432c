"""Chain tables, really solved, on the plant."""

import pytest

from controller.core.chain_tables import line_limits
from sim_harness.studies.closed_loop import DaemonControl, RuleControl
from sim_harness.studies.trials import run_trial


def test_busy_packers_are_given_their_capacity_and_room_to_catch_up(
    reference_site, reference_chain_tables
):
    limits = line_limits(reference_site, 32, reference_chain_tables.policy(32))
    assert limits.target_orders_per_hour == pytest.approx(1920, rel=0.002)
    assert limits.most_orders_per_hour == pytest.approx(1.06 * limits.target_orders_per_hour)
    # A continuous line at that flow, by Little's law, with a short queue at the packers.
    steady = limits.as_on_chain(32 * 47.5, 32 * 34.2, 140)
    assert reference_chain_tables.rate(32, *steady) == pytest.approx(1920, rel=0.02)


def test_the_limits_keep_a_table_from_gridlocking_the_plant(small_site, small_chain_tables):
    bare = run_trial(small_site, RuleControl(small_site, small_chain_tables.rate), 14, days=20)
    limited = run_trial(small_site, DaemonControl(small_site, small_chain_tables), 14, days=20)
    assert bare.gridlocks > 0 == limited.gridlocks
    assert limited.orders_per_hour > small_chain_tables.certificate(14).orders_per_hour


def test_the_reference_plant_rides_out_every_disruption(reference_site, reference_chain_tables):
    control = DaemonControl(reference_site, reference_chain_tables)
    trial = run_trial(reference_site, control, 32, days=10, runs=10)
    assert trial.packer_use >= 0.995
    assert [risk.gridlocked for risk in trial.disruptions.values()] == [0, 0, 0]
