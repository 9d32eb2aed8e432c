"""Demand and closures in scenarios, and what a controller is told of them."""

import math
from itertools import takewhile

import numpy as np
import pytest

from policies.errors import InputError
from policies.line.demand import drops
from sim_harness.live.scenario import Event, Scenario, load_scenario
from sim_harness.live.warehouse import DEFAULT_START, Signals, Warehouse
from sim_harness.plant import Deadline, Plant
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl, RuleControl
from tests.support.demand import ordinary_demand
from tests.support.tables import ramp_tables

DROP = Event(at_minutes=31, drop=900, due_minutes=300, name="DHL")


def idle_until(minute, site, *events, **settings):
    warehouse = Warehouse(Plant(site, seed=4), Scenario(events=events, **settings))
    warehouse.run_until(minute)
    return warehouse


def test_the_plant_receives_the_drops_of_its_seed_times_the_demand_factor(small_site):
    site, start = ordinary_demand(small_site, 600), DEFAULT_START.timestamp()
    sent = takewhile(lambda drop: drop.time <= start + 60 * 600, drops(site, start, 4))
    orders = sum(drop.orders for drop in sent)
    assert idle_until(600, site).plant.backlog == orders
    assert idle_until(600, small_site, demand=site.demand, backlog=7).plant.backlog == orders + 7
    assert idle_until(600, site, Event(demand=0.25)).plant.backlog == orders // 4
    assert idle_until(600, site, endless_orders=True).plant.backlog is None


def test_signals_are_sent_only_where_the_scenario_has_and_reports_them(small_site):
    events = DROP, Event(at_minutes=40, chutes_out=64), Event(at_minutes=50, sensor="silent")
    assert idle_until(40, small_site).signals() == Signals(None, None)
    assert idle_until(30, small_site, *events).signals() == Signals(0, 0)
    told = idle_until(40, small_site, *events)
    assert (told.signals(), told.orders_due()) == ((900, 64), {Deadline(300, "DHL"): 900})
    assert idle_until(50, small_site, *events).signals() == Signals(None, None)
    report = dict.fromkeys(("backlog", "chutes_out_of_service", "orders"), False)
    untold = idle_until(40, small_site, *events, report=report)
    assert (untold.signals(), untold.orders_due()) == ((None, None), None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[events]]\nchutes_out = 321", "closes 321 chutes, but the site has 320"),
        ("[[events]]\ndemand = 2", r"no \[demand\] to scale"),
        ("[[events]]\ndue_minutes = 60", "describe a drop"),
        ("endless_orders = true\nbacklog = 5", "rules out"),
    ],
)
def test_an_impossible_scenario_is_refused(small_site, tmp_path, text, words):
    (path := tmp_path / "scenario.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        Warehouse(Plant(small_site), load_scenario(str(path), small_site))


def test_a_branch_gets_the_same_orders_unless_it_has_a_seed(small_site):
    site = ordinary_demand(small_site, 600)
    loop = ClosedLoop(site, RuleControl(site, lambda *_: 600))
    loop.run(480)
    same, other, own = (each.run(600).backlog for each in (loop.branch(), loop.branch(9), loop))
    assert np.array_equal(same, own)
    assert not np.array_equal(other, own)


def test_the_daemon_hears_of_a_closure_and_answers_a_drop_at_once(small_site):
    control = DaemonControl(small_site, ramp_tables(small_site))
    loop = ClosedLoop(small_site, control, Scenario(events=(Event(chutes_out=20), DROP)))
    trace = loop.run(33)
    assert (set(trace.backlog), set(trace.chutes_out)) == ({0}, {20})
    assert (control.decision.backlog, control.decision.chutes_out) == (900, 20)
    assert ClosedLoop(small_site, control).run(3).backlog == [math.inf]
