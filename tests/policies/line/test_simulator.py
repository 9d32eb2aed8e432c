"""The compiled line against its numpy definition, queueing theory, the daemon and the plant."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from controller.core import Controller
from policies import load_site
from policies.line.mean import mean_counts
from policies.line.simulator.budgets import STEADY, Budgets
from policies.line.simulator.certification import prove
from policies.line.simulator.pilot import learn_danger
from policies.line.simulator.runs import Line, Simulation
from policies.line.simulator.steady_risk import steady_risk
from policies.line.simulator.upsets import count
from policies.line.simulator.walkers import Walkers
from policies.site import example_path
from policies.site.batch_curve import BatchCurve
from policies.site.disruptions import STANDARD_DISRUPTIONS
from policies.solver.on_line.candidates import Candidate, Ramp
from policies.tables import Table
from sim_harness.live.scenario import Scenario, disruption
from sim_harness.studies.closed_loop import ClosedLoop, RuleControl
from tests.support.plants import changed, one_level
from tests.support.tables import line_tables

ZONES = [
    {"name": "near", "share": 0.7, "location_minutes": [14], "scale_minutes": [2]},
    {"name": "far", "share": 0.3, "location_minutes": [40], "scale_minutes": [5]},
]


def constant(site, orders_per_hour):
    return Candidate("constant", 0, orders_per_hour).grid(site)


def batch_rate(site, orders_per_hour):
    curve, pickers = BatchCurve(site), site.picking.pickers
    return curve.rate(curve.batch_size(orders_per_hour, pickers), pickers)


@pytest.fixture(scope="module")
def wall():
    return load_site(example_path("wall"))


@pytest.mark.parametrize("zones", [[], ZONES], ids=["derived", "zones"])
def test_a_filling_line_follows_the_mean_prediction(small_site, zones):
    site = one_level(small_site, zones=zones)
    filling = Simulation(Line(site, 14), constant(site, 700), (1,), 0).through(None, 2000, 25)
    released = [batch_rate(site, 700) * 3 / 60] * 24
    in_transit, incomplete = mean_counts(site, released, minutes=3)
    assert filling.in_transit.mean(axis=0)[1:] == pytest.approx(in_transit, abs=2.5)
    assert filling.incomplete_chutes.mean(axis=0)[1:] == pytest.approx(incomplete, abs=2.5)


@pytest.mark.parametrize("cycle", [0.1, 0.9, 6])
def test_steady_counts_obey_little_s_law_however_long_packing_takes(small_site, cycle):
    site = one_level(small_site, packing={"minutes_per_order": cycle}, sorter={"chutes": 900})
    simulation = Simulation(Line(site, 200), constant(site, 700), (1,), 0.05)
    per_minute = batch_rate(site, 700) / 60
    expected = per_minute * 18, per_minute * 16, per_minute * cycle
    assert simulation.mean_counts == pytest.approx(expected, rel=0.01)
    assert simulation.throughput[0] == pytest.approx(60 * per_minute, rel=0.003)


def test_wander_spreads_the_counts_by_its_share_of_their_mean(small_site):
    """Slow wander in picking and in dwell each move Y by their deviation."""
    steady = one_level(small_site, sorter={"chutes": 900})
    wandering = changed(steady, variation={"pace_sd": 0.05, "memory_minutes": 600})
    calm, wide = (
        Simulation(Line(site, 40), constant(site, 700), (1,), 0.15).steady.incomplete_chutes
        for site in (steady, wandering)
    )
    added = math.sqrt(wide.var() - calm.var()) / wide.mean()
    assert added == pytest.approx(0.05 * math.sqrt(2), rel=0.08)


@pytest.mark.parametrize("upset", STANDARD_DISRUPTIONS, ids=lambda upset: upset.name)
def test_a_disruption_fills_the_sorter_as_it_does_on_the_plant(small_site, upset):
    site = one_level(small_site, sorter={"chutes": 600})
    line = Simulation(Line(site, 14), constant(site, 750), (1,), 0).through(upset, 1000, 40)
    loop = ClosedLoop(site, RuleControl(site, lambda *_: 750), Scenario(packers=14))
    on_plant = []
    for seed in range(100):
        loop.run(120)
        branch = loop.branch(seed, disruption(upset.name, loop.warehouse.minutes))
        on_plant.append(branch.run(120).busy_chutes)
    assert np.ptp(np.mean(on_plant, axis=0)) > 30
    assert line.busy_chutes.mean(axis=0) == pytest.approx(np.mean(on_plant, axis=0), abs=8)


@pytest.mark.parametrize(
    "limits", [{}, {"min_batch_size": 12, "max_batch_size": 40, "max_batch_rise": 9}]
)
def test_the_simulator_commands_the_batch_that_the_daemon_does(small_site, limits):
    site = changed(small_site, daemon=limits)
    ramps = {"open_orders": Ramp(1, 0.04), "load": Ramp(1.1, 0.2), "in_transit": Ramp(1.05, 0.2)}
    grid = Candidate("optimal", 0, 850, 0.4, 1.3, 0.8, **ramps).grid(site)
    tables = line_tables(site)
    tables = replace(tables, by_packers={14: Table(grid, tables.certificate(14))})
    line, controller = Line(site, 14), Controller(site, tables)
    walkers, now = Walkers.empty(line.model, 1, (1,)), datetime(2026, 1, 5, tzinfo=UTC)
    batches = set()
    for period in range(300):
        run = line.run([grid], line.script(), walkers, 1)
        counts = {name: getattr(run, name).item() for name in list(vars(run))[:3]}
        setpoint = controller.step(now + period * timedelta(minutes=3), packers=14, **counts)
        assert run.orders_per_hour.item() == pytest.approx(grid.rate(*counts.values()), rel=1e-6)
        assert setpoint.batch_size == walkers.lines["batch"].item()
        batches.add(setpoint.batch_size)
    assert len(batches) > 15


def test_the_peak_of_a_period_counts_every_moment_in_it(wall):
    """A line seen only at the ends of its steps would fall short of one with far finer steps."""
    coarse = changed(wall, control={"period_minutes": 4})
    fine = changed(wall, control={"period_minutes": 0.25})
    peaks = [
        Simulation(Line(site, 8), constant(site, 400), (1,), 0.1).steady.peak_busy_chutes
        for site in (coarse, fine)
    ]
    in_four_minutes = peaks[1][:, : peaks[1].shape[1] // 16 * 16].reshape(-1, 16).max(axis=1)
    assert peaks[0].mean() == pytest.approx(in_four_minutes.mean(), abs=0.4)


@pytest.mark.parametrize("pace_sd", [0, 0.05])
def test_splitting_agrees_with_plain_counting(wall, pace_sd):
    site = changed(wall, variation={"pace_sd": pace_sd})
    grid = Candidate("conwip", 0, 435, 0.4, open_orders=Ramp(1.02, 0)).grid(site)
    simulation = Simulation(Line(site, 8), grid, (1,), 0.7)
    counted = np.mean(simulation.steady.peak_busy_chutes > 120)
    risk = steady_risk(simulation, learn_danger(simulation, 1e-4), 1e-4, 0.6).periods
    assert 5e-5 < counted < 2e-3
    assert risk.estimate == pytest.approx(counted, rel=0.3)
    assert counted < risk.upper < 2 * counted


def test_a_seed_fixes_every_figure(wall):
    def peaks(seed):
        return count(Simulation(Line(wall, 8), constant(wall, 400), seed, 0), None, 256).peaks

    assert np.array_equal(peaks((1,)), peaks((1,)))
    assert not np.array_equal(peaks((1,)), peaks((2,)))


@pytest.mark.parametrize(
    ("candidate", "guard", "missed"),
    [
        (Candidate("constant", 0, 300), 0.02, None),
        (Candidate("constant", 0, 450), None, "gridlock_risk_upper"),
        (Candidate("constant", 0, 375), 0.02, "disruption_risk_upper"),
        (Candidate("conwip", 0, 400, 0.75, open_orders=Ramp(1.11, 0)), None, "start_risk_upper"),
    ],
)
def test_a_certificate_fails_on_the_budget_that_is_missed(wall, candidate, guard, missed):
    site = changed(wall, control={"gridlock_risk": 1e-3, "max_orders_per_hour": 2000})
    site = changed(site, picking={"pickers": 60})
    if missed == "start_risk_upper":
        candidate = replace(candidate, headroom=4)
    simulation = Simulation(Line(site, 8), candidate.grid(site), (1,), 0.01)
    found = prove(simulation, Budgets(1e-3, guard), {STEADY}, 0.1).certificate(site.sorter.chutes)
    over = {
        "gridlock_risk_upper": found.gridlock_risk_upper > 1e-3,
        "disruption_risk_upper": max(found.disruption_risk_upper.values(), default=0) > 0.02,
        "start_risk_upper": (found.start_risk_upper or 0) > found.start_budget,
    }
    assert found.meets_budget == (missed is None)
    assert missed is None or over[missed]
