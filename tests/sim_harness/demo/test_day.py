"""The demo's day, and what its summary makes of the quiet spell."""

from dataclasses import replace

from sim_harness.demo import day, story
from sim_harness.live.run_verdict import Outcome
from sim_harness.plant import Conditions, PlantCounts
from sim_harness.studies.closed_loop import ClosedLoop, RuleControl


def test_it_has_a_quiet_spell_then_a_surge_and_one_deadline_is_missed(reference_site):
    site, scenario = reference_site, day.scenario(reference_site)
    loop = ClosedLoop(site, RuleControl(site, lambda *_: 1900), scenario)
    trace = loop.run(720)
    quiet = trace.minutes[trace.backlog < trace.batch_size]
    assert scenario.expect.warm_up_minutes + 120 < quiet[0] < quiet[-1] - 60
    assert trace.backlog[-1] > 2000
    passed = [each for each in loop.plant.order_book.deadlines() if each.due_minutes < 720]
    assert [each.on_time == each.orders for each in passed] == [True, True, False]


def test_only_the_busy_time_is_held_against_the_baseline_and_the_rest_is_stated(reference_site):
    counts, setpoints = PlantCounts(0, 0, 0, 9, 9), {"applied": 1, "expired": 0, "outdated": 0}
    busy = Outcome(400, counts, Conditions(32, 120), 100, 1920, 240, 0, 0, 1400, setpoints)
    whole = replace(busy, minutes=720, orders_per_hour=1500)
    summary = "\n".join(story.summary(reference_site, whole, busy))
    assert "1,920 orders an hour" in summary
    assert "+5.0% against the baseline" in summary
    assert "until orders ran short at 6:40. With the time since, it is 1,500." in summary
