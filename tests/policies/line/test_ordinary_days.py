"""The line under demand, against arithmetic, its own endless running and the plant."""

from dataclasses import replace

import numpy as np
import pytest

from policies.errors import InputError
from policies.line.simulator.ordinary_days import run_days
from policies.line.simulator.runs import Line, Simulation
from policies.solver.on_line.candidates import Candidate
from policies.tables import Table
from policies.tables.look_ahead import LeadTimes
from sim_harness.live.scenario import Scenario
from sim_harness.studies.closed_loop import ClosedLoop, RuleControl
from tests.support.demand import ordinary_demand
from tests.support.plants import changed, one_level
from tests.support.tables import line_tables, made_up_certificate, ramp_grid

ENDLESS = {"orders_per_day": 100_000}


def constant(site, orders_per_hour):
    return Candidate("constant", 0, orders_per_hour).grid(site)


def calendar(*shifts, zone="Asia/Tokyo"):
    keys = "start", "end", "packers"
    return {"time_zone": zone, "shifts": [dict(zip(keys, s, strict=True)) for s in shifts]}


@pytest.fixture(scope="module")
def site(small_site):
    """An order takes 18 + 16 minutes to complete, and 0.9 to pack."""
    return one_level(small_site)


def test_with_more_orders_than_it_can_pack_it_is_the_endless_line(site):
    site = changed(site, demand=ENDLESS, sorter={"chutes": 235})
    endless = Simulation(Line(site, 14), constant(site, 740), (1,), 0.1)
    figures = run_days(site, endless.grid, 14, days=28)
    throughput, overrun = endless.throughput[0], endless.steady.peak_busy_chutes > 235
    assert figures.orders_per_hour == pytest.approx(throughput, rel=0.005)
    assert figures.release_to_packed_minutes == pytest.approx(
        60 * sum(endless.mean_counts) / throughput, rel=0.005
    )
    assert figures.gridlocked_periods / figures.periods == pytest.approx(overrun.mean(), rel=0.15)
    assert not figures.keeps_up
    assert figures.on_time_share is None


def test_thin_demand_passes_straight_through(site):
    site = changed(site, demand={"orders_per_day": 2400})
    figures = run_days(site, ramp_grid(site, 14), 14, days=14)
    assert figures.orders_per_hour == pytest.approx(100, rel=0.02)
    assert figures.release_to_packed_minutes == pytest.approx(34.9, abs=0.3)
    assert 0 < figures.arrival_to_packed_minutes - figures.release_to_packed_minutes < 4
    assert figures.keeps_up


def test_the_earliest_deadline_goes_first(site):
    """Ten hours' work comes at midnight. Only if its urgent half goes first is that on time."""

    def on_time(urgent):
        deadlines = [{"time": time, "cutoff": "00:00"} for time in ("20:00", urgent)]
        demand = {"orders_per_day": 6000, "drop_minutes": 1440, "deadlines": deadlines}
        return run_days(changed(site, demand=demand), constant(site, 600), 14, 7).on_time_share

    assert on_time("07:30") == 1
    # By 03:35, the orders of the first three hours are packed.
    assert on_time("03:35") == pytest.approx((3000 + 1800) / 6000, abs=0.01)


def test_the_calendar_stops_and_staffs_the_line(site):
    shifts = calendar(("06:00", "10:00", 10), ("12:00", "16:00", 14))
    site = changed(site, demand=ENDLESS, calendar=shifts)
    tables = line_tables(site)
    few, planned, many = (run_days(site, tables, crew, 7) for crew in (10, None, 14))
    assert planned.periods == 14 * 8 * 20
    assert few.orders_per_hour < planned.orders_per_hour < many.orders_per_hour
    nonstop = run_days(site.model_copy(update={"calendar": None}), tables, 10, 7)
    assert few.orders_per_hour == pytest.approx(nonstop.orders_per_hour / 3, rel=0.02)


def test_tables_prepare_for_a_smaller_crew(site):
    shifts = calendar(("06:00", "18:00", 14), ("18:00", "06:00", 4))
    site = changed(site, demand=ENDLESS, calendar=shifts)
    by_packers = {
        crew: Table(constant(site, rate), made_up_certificate(site, crew))
        for crew, rate in {4: 200, 14: 800}.items()
    }
    sudden = replace(line_tables(site), by_packers=by_packers)
    prepared = replace(sudden, look_ahead=LeadTimes((4, 14), ((0, 15), (40, 0))))
    assert run_days(site, sudden, None, 7).gridlocked_periods > 14
    assert run_days(site, prepared, None, 7).gridlocked_periods == 0


def test_the_plant_serves_the_same_drops_alike(small_site):
    shifts = calendar(("05:00", "12:00", 14), ("12:31", "23:00", 14), zone="UTC")
    site = changed(ordinary_demand(small_site, 900), calendar=shifts)
    grid = ramp_grid(site, 14)
    services = []
    for seed in range(2):
        loop = ClosedLoop(
            site, RuleControl(site, lambda _, *counts: grid.rate(*counts)), Scenario(), seed
        )
        loop.run(7 * 24 * 60)
        services.append(loop.plant.order_book.service())
    on_time, from_arrival, from_release = np.mean(services, axis=0)

    figures = run_days(site, grid, None, days=7, seed=0, runs=2)
    assert 0.3 < on_time < 0.95
    assert figures.on_time_share == pytest.approx(on_time, abs=0.02)
    assert figures.arrival_to_packed_minutes == pytest.approx(from_arrival, rel=0.03)
    assert figures.release_to_packed_minutes == pytest.approx(from_release, rel=0.02)


def test_a_seed_gives_every_policy_the_same_orders(site):
    site = ordinary_demand(site, 500)
    slow, fast = (run_days(site, constant(site, rate), 14, 7, seed=3) for rate in (500, 700))
    assert slow.orders_per_hour == fast.orders_per_hour
    assert slow.arrival_to_packed_minutes > fast.arrival_to_packed_minutes
    assert fast == run_days(site, constant(site, 700), 14, 7, seed=3)


def test_a_policy_that_releases_nothing_has_no_cycle_time(site):
    figures = run_days(ordinary_demand(site, 500), constant(site, 500).stopped(), 14, 2, runs=1)
    assert (figures.on_time_share, figures.arrival_to_packed_minutes) == (0, None)


def test_a_site_without_demand_is_refused(site):
    with pytest.raises(InputError, match=r"no \[demand\]"):
        run_days(site, constant(site, 500), 14, 7)
