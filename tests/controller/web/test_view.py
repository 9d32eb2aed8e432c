from dataclasses import replace

import pytest

from controller.alarms import Alarm
from controller.core import Limit, Pause, PlanStep, Report, Staffing
from controller.core.policy import Policy
from controller.web.page import Page
from controller.web.page.ahead import one_more_packer
from controller.web.snapshot import Notice
from tests.support.decisions import STEADY, Desk
from tests.support.tables import line_tables, made_up_certificate, ramp_tables
from tests.support.watched import WatchedDesk


@pytest.fixture
def desk(reference_site):
    return WatchedDesk(reference_site, manual_control=True)


def test_there_is_no_view_before_the_first_decision():
    assert Page().view() is None


def test_throughput_is_what_was_packed_in_the_last_hour(desk):
    desk.flowing(20, orders_a_period=100)
    view = desk.flowing(6, orders_a_period=160)
    assert (view.throughput.orders_per_hour, view.throughput.minutes) == (1560, 60)
    assert view.history[-1].packed_per_hour == 1920


def test_a_reset_of_the_totals_does_not_bend_the_throughput(desk):
    desk.flowing(6)
    desk.total = 0
    view = desk.flowing(4)
    assert (view.throughput.orders_per_hour, view.throughput.minutes) == (1920, 40)


def test_without_totals_there_is_a_forecast_but_no_throughput(desk):
    for _ in range(3):
        desk.moving()
    view = desk.page.view()
    assert view.throughput is None
    assert [band.minute for band in view.forecast] == list(range(0, 65, 5))


def test_history_covers_the_last_four_hours(desk):
    assert [past.minute for past in desk.flowing(70).history] == list(range(-240, 5, 5))


def test_blindness_leaves_a_gap_and_no_forecast(desk):
    desk.flowing(4)
    for _ in range(3):
        desk.tick()
    view = desk.page.view().after(0)
    assert (view.mode, view.counts_trusted, view.forecast) == ("fallback", False, [])
    assert view.counts.stages == STEADY
    assert view.counts_age_seconds >= 900
    assert [past.incomplete_chutes for past in view.history[-3:]] == [880, None, None]


def test_a_notice_shows_at_once_and_lasts_until_the_next_decision(desk):
    before = desk.flowing(1)
    desk.page.notice(Notice({"broker_unreachable": "No connection."}, in_control=False))
    view = desk.page.view()
    assert (view.alarms, view.sent, view.history) == (["No connection."], False, before.history)
    view = desk.flowing(1)
    assert (view.alarms, view.sent) == (before.alarms, True)


def test_alarms_come_with_what_to_do_and_the_critical_ones_first(desk):
    desk.flowing(1)
    alarms = Alarm.CLOCK_SKEW.saying("Late.") | Alarm.SECOND_CONTROLLER.saying("Two.")
    desk.page.notice(Notice(alarms, in_control=True))
    first, second = desk.page.view().advice
    assert (first.name, first.severity, first.sentence) == ("second_controller", "critical", "Two.")
    assert (second.severity, second.title) == ("warning", "The clocks disagree")
    assert "NTP" in second.remedy


def test_the_view_ages_on_the_clock_of_the_line(desk):
    plan = (PlanStep(desk.next_tick + 3600, 20),)
    view = replace(desk.flowing(1, plan=plan), speed=60, counts_age_seconds=0)
    later = view.after(4)
    assert (later.counts_age_seconds, later.overdue) == (240, False)
    assert later.next_change.minutes == pytest.approx(view.next_change.minutes - 4)
    assert view.after(10).overdue


def test_the_forecast_starts_at_the_counts_and_empties_in_a_pause(desk):
    running = desk.flowing(4).forecast
    paused = desk.flowing(2, pause=Pause()).forecast
    assert running[0].low == running[0].high == STEADY[1] + STEADY[2]
    assert running[-1].low < running[-1].mean < running[-1].high
    assert paused[-1].high < running[-1].low


def test_the_forecast_stands_still_through_a_planned_break_and_goes_on(desk):
    now = desk.next_tick
    plan = (PlanStep(now + 600, 0), PlanStep(now + 1500, 32))
    means = {band.minute: band.mean for band in desk.flowing(1, plan=plan).forecast}
    assert means[5] != means[10] == means[25] != means[30]


def test_the_forecast_fills_when_packers_are_due_to_leave(reference_site):
    def forecast(packers):
        desk = WatchedDesk(reference_site)
        return desk.flowing(1, plan=(PlanStep(desk.next_tick + 600, packers),)).forecast[-1]

    assert forecast(8).low > forecast(32).high


def test_the_forecast_releases_no_more_than_the_backlog_and_what_arrives(reference_site):
    def busy_in_an_hour(*backlogs):
        desk = WatchedDesk(reference_site)
        for backlog in backlogs:
            view = desk.flowing(1, backlog=Report(backlog, desk.next_tick))
        return view.forecast[-1]

    plentiful, topped_up = busy_in_an_hour(9160, 9000), busy_in_an_hour(400, 400)
    assert topped_up.mean == pytest.approx(plentiful.mean, rel=0.05)
    assert busy_in_an_hour(560, 400).high < plentiful.low


def test_an_idle_line_is_forecast_to_stay_empty_and_needs_no_packer(desk):
    view = desk.reporting(6, backlog=0, idle=True)
    assert (view.mode, view.alarms, view.orders_per_hour) == ("optimal", [], 0)
    assert view.allowed_orders_per_hour > 0
    assert max(band.mean for band in view.forecast) < 1
    assert view.one_more_packer.sentence == "No lasting gain: there are too few orders."


def test_a_quiet_spell_explains_the_throughput_until_the_line_has_refilled(desk):
    desk.reporting(3, backlog=0, idle=True)
    assert desk.reporting(18).throughput.short_of_orders
    assert not desk.reporting(30).throughput.short_of_orders


def test_a_closure_lowers_the_forecast_and_states_its_cost(reference_site):
    whole, closed = (WatchedDesk(reference_site).reporting(3, chutes_out=out) for out in (0, 700))
    assert whole.closure is None
    assert closed.forecast[-1].mean < whole.forecast[-1].mean
    assert max(band.high for band in closed.forecast) <= reference_site.sorter.chutes - 700
    assert closed.closure.sentence.startswith("That costs ")
    assert closed.closure.sentence.endswith("Not certified for so few chutes.")
    assert closed.one_more_packer.source.endswith("with these chutes out of service.")


def test_a_sorter_with_every_chute_closed_still_has_a_view(desk, reference_site):
    view = desk.reporting(3, chutes_out=reference_site.sorter.chutes, idle=True)
    assert "the line can do 0." in view.closure.sentence


def test_a_shadow_forecasts_from_what_the_line_releases_and_not_from_its_advice(reference_site):
    def forecast(orders_a_period):
        desk = WatchedDesk(reference_site)
        desk.shell |= {"shadow": True, "in_control": False}
        return desk.flowing(2, orders_a_period, staffing=Staffing(40)).forecast[-1]

    assert forecast(200).low > forecast(50).high


@pytest.mark.parametrize(
    ("packers", "sentence"),
    [
        (32, "About 20 more orders an hour."),
        (35, "About 20 more orders an hour."),
        (36, "No measurable gain: packing is not what limits the line."),
        (40, "Likely at most 3 more orders an hour."),
        (50, "Likely at most 3 more orders an hour."),
        (20, "Not known."),
        (0, "Nothing while packing is stopped."),
    ],
)
def test_one_more_packer_is_the_slope_between_certificates(reference_site, packers, sentence):
    tables = ramp_tables(reference_site)
    by_packers = {
        count: replace(
            tables.by_packers[32],
            certificate=made_up_certificate(reference_site, count, orders_per_hour=throughput),
        )
        for count, throughput in {32: 1920, 36: 2000, 38: 2001, 40: 2007}.items()
    }
    tables = replace(tables, by_packers=by_packers)
    decision = replace(Desk(reference_site).moving(), packers=packers, limit=Limit.PACKERS)
    assert one_more_packer(tables, Policy(reference_site, tables), decision).sentence == sentence


@pytest.mark.parametrize(("made", "model"), [(line_tables, "line"), (ramp_tables, "chain")])
def test_the_model_of_the_tables_is_shown(reference_site, made, model):
    view = WatchedDesk(reference_site, tables=made(reference_site)).flowing(1)
    assert view.one_more_packer.source.startswith(f"The {model} model's")
    assert ("Solve again" in (view.tables_notice or "")) == (model == "chain")
    assert view.alarms == []
