"""The forecast of the deadlines, against what the plant then does."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from controller.core import Counts, Mode, Pause
from controller.core.outlook import Outlook
from controller.core.policy import Policy
from controller.deadlines import Forecaster, Standing, wording
from controller.deadlines.result import MOST_DEADLINES
from controller.intake.orders import Due
from policies.chain.release_rules import Conwip
from policies.tables.look_ahead import LeadTimes
from sim_harness.live.scenario import Event, Scenario
from sim_harness.studies.closed_loop import ClosedLoop
from sim_harness.studies.conwip import conwip_control
from tests.support.forecast_loop import ForecastLoop, under_conwip
from tests.support.plants import changed
from tests.support.tables import line_tables

HOUR = 60
MORE_WORK = Event(drop=20_000)


@pytest.fixture(scope="module")
def site(small_site):
    """Five packers do about 320 orders an hour, and ten about 620."""
    rules = [
        {"packers": crew, "orders_per_hour": 70 * crew, "max_open_orders": 38 * crew}
        for crew in range(3, 11)
    ]
    return changed(small_site, daemon={"policy": "conwip", "rules": rules})


def truck(orders, hours, name="DHL", **more):
    return Event(drop=orders, due_minutes=HOUR * hours, name=name, **more)


def after(minutes, site, *events, packers=10, seed=0):
    run = ForecastLoop(site, None, Scenario(packers=packers, events=events), seed)
    run.loop.run(minutes)
    return run


def first(run, **options):
    return run.forecaster.forecast(**{"with_advice": False} | options).deadlines[0]


def finishes(run, deadline, *events, hours=8, futures=12):
    """The minutes at which the plant finishes it, in several futures."""
    minutes = []
    for seed in range(futures):
        twin = run.branch(seed, *events)
        twin.loop.run(HOUR * hours)
        minutes.append(twin.finished(deadline))
    return np.array(minutes)


def is_centred(run, deadline, true):
    return (
        run.minute(deadline.finish.earliest) < np.median(true) < run.minute(deadline.finish.latest)
    )


@pytest.mark.parametrize("pace_sd", [0, 0.05])
def test_the_interval_holds_about_four_finishes_in_five(site, pace_sd):
    site = under_conwip(changed(site, variation={"pace_sd": pace_sd}), 10)
    events = truck(1500, 5), MORE_WORK
    run = after(3, site, *events)
    deadline = first(run)
    earliest, latest = map(run.minute, (deadline.finish.earliest, deadline.finish.latest))
    # Fresh plants, since a branch would keep this one's pace, which the forecast does not know.
    rule, true = site.daemon.rules[0], []
    for seed in range(50):
        control = conwip_control(site, Conwip(rule.orders_per_hour, rule.max_open_orders))
        loop = ClosedLoop(site, control, Scenario(packers=10, events=events), seed)
        loop.run(5 * HOUR)
        true.append(loop.plant.order_book.deadlines()[0].finished_minutes)
    assert 0.66 <= np.mean([earliest <= minute <= latest for minute in true]) <= 0.94
    assert (
        deadline.sentence
        == f"05:00 DHL: done by {wording.clock_time(deadline.finish.latest, deadline.by)}"
    )


def test_orders_under_way_count_after_their_backlog_is_gone(site):
    run = after(70, site, truck(600, 3), MORE_WORK)
    deadline = first(run)
    assert deadline.backlog == 0
    assert is_centred(run, deadline, finishes(run, deadline, hours=2))
    run.loop.run(90)
    assert first(run).verdict == wording.ALL_PACKED
    run.loop.run(30)
    assert run.forecaster.forecast().deadlines == ()


def test_the_packers_that_it_asks_for_make_it_and_the_late_orders_are_right(site):
    run = after(30, site, truck(1400, 4), MORE_WORK, packers=5)
    deadline = first(run, with_advice=True)
    more = deadline.more_packers
    assert deadline.standing is Standing.LATE
    assert deadline.verdict.endswith(f"more packers from {more.start:%H:%M} would make it")

    help_comes = Event(at_minutes=run.minute(more.start), packers=5 + more.packers)
    assert np.mean(finishes(run, deadline, help_comes, hours=5) <= 4 * HOUR) >= 0.75
    too_few = Event(at_minutes=30, packers=4 + more.packers)
    assert np.mean(finishes(run, deadline, too_few, hours=6) <= 4 * HOUR) < 0.9
    run.loop.run(4 * HOUR)
    record = run.loop.plant.order_book.deadlines()[0]
    assert deadline.orders_late == pytest.approx(record.orders - record.on_time, abs=80)


def test_no_staffing_beats_the_conveyors(site):
    slow = changed(
        site, daemon={"rules": [{"packers": 14, "orders_per_hour": 500, "max_open_orders": 400}]}
    )
    deadline = first(after(3, slow, truck(300, 0.5)), with_advice=True)
    assert deadline.more_packers is None
    assert deadline.verdict.endswith("orders late; no staffing would make it")


def test_the_packers_that_it_spares_are_not_missed(site):
    run = after(30, site, truck(1200, 4), MORE_WORK)
    forecast = run.forecaster.forecast()
    spare = forecast.spare_packers
    assert forecast.notes[0].startswith(f"{spare.packers} packers could be spared from")
    leaving = Event(at_minutes=run.minute(spare.start), packers=10 - spare.packers)
    assert np.mean(finishes(run, forecast.deadlines[0], leaving, hours=5) <= 4 * HOUR) >= 0.75


def test_it_follows_the_calendar_across_a_break_and_a_night_in_the_sites_zone(site):
    shift = {"start": "01:00", "end": "04:00", "packers": 8}
    shift["breaks"] = [{"start": "02:00", "minutes": 30}]
    site = changed(site, calendar={"time_zone": "Europe/Berlin", "shifts": [shift]})
    run = after(30, site, truck(1400, 27), MORE_WORK, packers=None)
    deadline = first(run)
    assert deadline.label == "Tue 04:00 DHL"
    assert is_centred(run, deadline, finishes(run, deadline, hours=27, futures=5))


def test_closed_chutes_slow_it(site):
    events = truck(800, 6), MORE_WORK
    run = after(30, site, *events, Event(chutes_out=120))
    deadline = first(run)
    assert deadline.finish.earliest > first(after(30, site, *events)).finish.latest
    assert is_centred(run, deadline, finishes(run, deadline, hours=5, futures=5))


def test_a_deadline_beyond_the_horizon_is_unknown_and_one_within_it_late(site):
    run = after(3, site, truck(50_000, 8), truck(10, 200, "UPS"))
    near, far = run.forecaster.forecast(with_advice=False).deadlines
    assert (near.standing, near.finish) == (Standing.LATE, None)
    assert near.orders_late == pytest.approx(45_500, abs=500)
    assert (far.standing, far.chance_on_time) == (Standing.UNKNOWN, None)


@pytest.fixture(scope="module")
def seen(site):
    return after(90, site, truck(2000, 6), MORE_WORK).seen


def forecast_of(site, *sightings):
    forecaster = Forecaster(site, None)
    for sighting in sightings:
        forecaster.observe(sighting)
    return forecaster.forecast(with_advice=False)


def test_what_was_released_since_the_message_is_taken_off(site, seen):
    old = seen._replace(orders=seen.orders._replace(time=seen.orders.time - 1200))
    now, then = (forecast_of(site, each).deadlines[0].backlog for each in (seen, old))
    assert now - then == pytest.approx(620 / 3, rel=0.2)


def test_a_deadline_that_is_moved_leaves_no_ghost(site, seen):
    ((due, orders),) = seen.orders.backlogs.items()
    moved = seen.orders._replace(backlogs={due._replace(by=due.by + 3600): orders})
    (deadline,) = forecast_of(site, seen, seen._replace(orders=moved)).deadlines
    assert deadline.label == "07:00 DHL"


def test_a_pause_and_a_shadow_say_what_they_assume(site, seen):
    inputs = replace(seen.inputs, pause=Pause(seen.inputs.now + 7200))
    pausing = seen._replace(inputs=inputs, decision=replace(seen.decision, mode=Mode.PAUSED))
    watching = seen._replace(inputs=replace(seen.inputs, commanding=False))
    usual, paused, shadow = (forecast_of(site, each) for each in (seen, pausing, watching))
    delay = paused.deadlines[0].finish.likely - usual.deadlines[0].finish.likely
    assert abs(delay - timedelta(hours=2)) < timedelta(minutes=15)
    assert paused.notes == ("This assumes that the pause runs its time.",)
    assert "the control system goes on releasing" in shadow.notes[0]


def test_it_says_why_it_has_nothing_to_say(site, seen):
    assert forecast_of(site, seen._replace(orders=None)) is None
    blind = seen._replace(memory=type(seen.memory)())
    assert forecast_of(site, blind).notes == (wording.NO_COUNTS,)
    nobody = replace(seen.inputs, staffing=replace(seen.inputs.staffing, packers=0))
    assert forecast_of(site, seen._replace(inputs=nobody)).notes == (wording.NO_WORK,)


def test_only_the_first_deadlines_are_forecast(site, seen):
    backlogs = {Due(seen.inputs.now + 600 * n, "van"): 20 for n in range(1, 101)}
    forecast = forecast_of(site, seen._replace(orders=seen.orders._replace(backlogs=backlogs)))
    assert len(forecast.deadlines) == MOST_DEADLINES
    assert forecast.notes == ("Not forecast: 76 later deadlines.",)


@pytest.mark.parametrize("chutes_out", [0, 64])
@pytest.mark.parametrize("changes", [(), ((10.0, 10),), ((50.0, 10),)])
def test_rates_in_bulk_are_the_cores(site, small_site, chutes_out, changes):
    lead = LeadTimes((10, 14), ((0, 20), (30, 0)))
    tables = replace(line_tables(small_site), look_ahead=lead)
    outlook = Outlook(14, 40, 14, None, False, changes, chutes_out=chutes_out)
    states = 4 * np.random.default_rng(0).integers(0, (90, 70, 15), (50, 3))
    for policy in Policy(small_site, tables), Policy(site, None):
        each = [policy.rate(Counts(*state, 0.0), outlook, True) for state in states.tolist()]
        assert policy.rates(*states.T.astype(float), outlook) == pytest.approx(each)
