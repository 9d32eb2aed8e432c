"""Scenario files, and what the warehouse makes of them."""

from datetime import UTC, datetime

import pytest

from policies.errors import InputError
from sim_harness.live.scenario import Event, Scenario, disruption, load_scenario
from sim_harness.live.warehouse import Warehouse
from sim_harness.plant import Conditions, Plant
from tests.support.paths import FIXTURES
from tests.support.plants import changed

FIXTURE = FIXTURES / "scenario-v1.toml"


def running(site, *events, **settings):
    warehouse = Warehouse(Plant(site), Scenario(events=events, **settings))
    warehouse.command(15)
    return warehouse


def situation_at(warehouse, minute):
    warehouse.run_until(minute)
    return warehouse.situation


def test_version_1_plays_out_as_written(small_site):
    scenario = load_scenario(str(FIXTURE), small_site)
    warehouse = Warehouse(Plant(small_site), scenario)
    assert (scenario.minutes, scenario.expect.min_orders_per_hour) == (600, 400.5)
    assert situation_at(warehouse, 120).staffing == (0, 0)
    assert situation_at(warehouse, 150).staffing == (14, 40)
    assert situation_at(warehouse, 224).sensor == "silent"
    assert situation_at(warehouse, 309)[:2] == (Conditions(7, 40), (14, 40))
    assert situation_at(warehouse, 310).conditions == Conditions(14, 40)
    assert situation_at(warehouse, 420)[:2] == (Conditions(12, 40, picking=1.2), (12, 40))


@pytest.mark.parametrize(
    ("name", "minutes", "conditions"),
    [
        ("conveyor-speedup", 360, Conditions(10, 40, conveyor=0.8)),
        ("zone-shutdown", 60, Conditions(10, 40, dwell=1.5)),
        ("downstream-choke", 10, Conditions(5, 40)),
    ],
)
def test_the_standard_disruptions_are_built_in(small_site, name, minutes, conditions):
    scenario = load_scenario(name, small_site)
    start = scenario.events[0].at_minutes
    during = situation_at(Warehouse(Plant(small_site), scenario), start)
    assert (during.conditions, during.until_minutes) == (conditions, start + minutes)


def test_overlapping_factors_multiply(small_site):
    warehouse = running(small_site, Event(dwell=2), disruption("zone-shutdown", 0))
    assert warehouse.situation.conditions.dwell == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[events]]\nat_minutes = 5", "changes nothing"),
        ("[[events]]\nat_minute = 5\nstop = true", "at_minutes"),
        ('[[events]]\ndisruption = "flood"', "conveyor-speedup"),
        ('[[events]]\nsensor = "odd"', "frozen"),
        ("[[events]]\ndwell = 0", r"events\[1\].dwell"),
        ("start = 2026-01-05T06:00:00", "timezone"),
        ("# nothing yet", "is empty"),
        ("format_version = 2", "Upgrade"),
    ],
)
def test_a_bad_file_gets_a_clear_message(small_site, tmp_path, text, message):
    (path := tmp_path / "day.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(str(path), small_site)


def test_an_unknown_name_lists_the_known(small_site):
    with pytest.raises(InputError, match="downstream-choke"):
        load_scenario("choke", small_site)


def test_sensor_faults_change_the_reading_and_not_the_line(small_site):
    faults = "silent", "garbled", "frozen", "zero", "spike", "totals-reset"
    readings = {}
    for fault in (None, *faults):
        warehouse = running(small_site, Event(at_minutes=100, sensor=fault))
        warehouse.run_until(100)
        before = warehouse.plant.counts
        warehouse.run_until(110)
        readings[fault] = warehouse.reading()
    x, y, z, released, packed = readings[None]
    assert readings["silent"] is readings["garbled"] is None
    assert readings["frozen"] == before != readings[None]
    assert readings["zero"] == (0, 0, 0, released, packed)
    assert readings["spike"] == (10 * x, 10 * y, 10 * z, released, packed)
    assert readings["totals-reset"] == (x, y, z, released - before[3], packed - before[4])


def test_a_setpoint_expires_to_zero_when_the_next_is_lost(small_site):
    lost, cut = running(small_site, Event(at_minutes=1, setpoints_lost=True)), running(small_site)
    lost.command(15, valid_minutes=7)
    lost.run_until(3)
    lost.command(15, valid_minutes=100)
    lost.run_until(60)
    cut.run_until(7)
    assert (lost.batch_size, lost.expiries) == (0, 1)
    assert lost.plant.counts.released_total == cut.plant.counts.released_total > 0


def test_the_calendar_sets_the_staffing_unless_the_scenario_does(small_site):
    rest = {"start": "08:00", "minutes": 20}
    shift = {"days": ["mon"], "start": "06:00", "end": "14:00", "packers": 14, "breaks": [rest]}
    site = changed(small_site, calendar={"time_zone": "Europe/Berlin", "shifts": [shift]})
    start = datetime(2026, 1, 5, 4, tzinfo=UTC)
    warehouse = running(site, start=start)
    minutes = 59, 60, 180, 200, 540, 7 * 1440 + 60
    packers = [situation_at(warehouse, minute).staffing[0] for minute in minutes]
    assert packers == [0, 14, 0, 14, 0, 14]
    assert running(site, start=start, packers=9).situation.staffing == (9, 40)
