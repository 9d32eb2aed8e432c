"""Limits on the batch, operators' commands, and the simple policies."""

import pytest

from controller.core import Counts, Decider, Mode, Override, Pause, Staffing
from controller.core.chain_tables import line_limits
from policies.errors import InputError
from policies.site.batch_curve import BatchCurve
from tests.support.decisions import MONDAY_NOON, STEADY, Desk

EMPTYISH, CROWDED, FULL = (200, 100, 5), (1200, 1400, 300), (1000, 1500, 260)


def override(batch_size, minutes, note=""):
    return Override(batch_size, MONDAY_NOON, MONDAY_NOON + 60 * minutes, note)


def test_the_batch_size_gives_the_rate(reference_site):
    decision = Desk(reference_site).tick(STEADY)
    rate = BatchCurve(reference_site).rate(decision.batch_size, 120)
    assert rate == pytest.approx(decision.orders_per_hour, rel=0.005)


@pytest.mark.parametrize("stages", [EMPTYISH, STEADY])
def test_counts_seen_to_move_are_read_with_the_dead_time_limits(reference_site, stages):
    desk = Desk(reference_site)
    limits = line_limits(desk.site, 32, desk.tables.policy(32))
    rate = [desk.moving(stages) for _ in range(4)][-1].orders_per_hour
    looked_up = desk.tables.rate(32, *limits.as_on_chain(*desk.inputs.counts.stages))
    assert rate == min(looked_up, limits.most_orders_per_hour)


def test_a_rate_that_the_pickers_cannot_reach_is_capped_and_the_reason_says_so(reference_site):
    decision = Desk(reference_site).tick(STEADY, staffing=Staffing(32, 10))
    assert decision.orders_per_hour == BatchCurve(reference_site).max_rate(10)
    assert "capped" in decision.reason
    assert "10 pickers" in decision.reason


def test_slow_pickers_are_given_a_larger_batch(reference_site):
    desk, curve, released = Desk(reference_site), BatchCurve(reference_site), 0
    for tick in range(60):
        stages = [count + tick % 2 for count in STEADY]
        decision = desk.tick(counts=Counts(*stages, desk.next_tick, True, released, released))
        released += round(0.8 * curve.rate(decision.batch_size, 120) / 12)
    assert decision.trim == pytest.approx(0.8, abs=0.03)
    picked = 0.8 * curve.rate(decision.batch_size, 120)
    assert picked == pytest.approx(decision.orders_per_hour, rel=0.03)
    assert "drift_picking" in decision.alarms
    assert f"trimmed to {decision.trim:.1%} for the pickers' pace" in decision.reason


def test_a_shadow_learns_no_trim_from_batches_that_nobody_obeys(reference_site):
    desk = Desk(reference_site)
    for tick in range(30):
        stages = [count + tick % 2 for count in STEADY]
        counts = Counts(*stages, desk.next_tick, True, 90 * tick, 90 * tick)
        decision = desk.tick(counts=counts, commanding=False)
    assert decision.trim == 1


def test_rises_are_limited_and_falls_are_not(reference_site):
    desk = Desk(reference_site, max_batch_rise=20, max_batch_size=65)
    assert [desk.tick(STEADY).batch_size for _ in range(5)] == [20, 40, 60, 65, 65]
    assert desk.tick(CROWDED).batch_size == 0


def test_extra_decisions_do_not_hurry_a_rise(reference_site):
    desk = Desk(reference_site, max_batch_rise=20)
    desk.moving()
    assert [desk.moving(after=10).batch_size for _ in range(30)][-1] <= 40


def test_a_rise_starts_from_nothing_after_the_last_setpoint_expired(reference_site):
    desk = Desk(reference_site, max_batch_rise=20)
    assert [desk.moving(after=gap).batch_size for gap in (300, 300, 900)] == [20, 40, 20]


def test_the_smallest_batch_never_defeats_a_zero_or_raises_a_fallback(reference_site):
    desk = Desk(reference_site, min_batch_size=100)
    assert desk.tick(STEADY).batch_size == 100
    desk.tick()
    assert desk.tick().batch_size == 0
    assert Desk(reference_site, min_batch_size=100).tick(CROWDED).batch_size == 0


def test_operators_are_ignored_unless_enabled(reference_site):
    decision = Desk(reference_site).moving(override=override(50, 30), pause=Pause())
    assert decision.mode is Mode.OPTIMAL


def test_an_override_holds_without_counts_and_no_setpoint_outlives_it(reference_site):
    desk = Desk(reference_site, manual_control=True)
    decisions = [desk.tick(override=override(50, 12, "belt\n3 \x1b[31m")) for _ in range(4)]
    assert [(d.mode.value, d.batch_size, d.valid_seconds) for d in decisions] == [
        ("manual", 50, 600),
        ("manual", 50, 420),
        ("manual", 50, 120),
        ("fallback", 0, 600),
    ]
    assert decisions[0].reason.endswith("for the next 12 minutes (belt 3 [31m).")


def test_a_stored_override_is_held_to_the_bounds_now_in_force(reference_site):
    desk = Desk(
        reference_site, manual_control=True, override_max_minutes=10, override_max_batch_size=40
    )
    decisions = [desk.moving(override=override(5000, 600)) for _ in range(3)]
    assert [(d.mode.value, d.batch_size) for d in decisions[:2]] == 2 * [("manual", 40)]
    assert decisions[2].mode is Mode.OPTIMAL


def test_an_override_releases_nothing_into_a_full_sorter(reference_site):
    decision = Desk(reference_site, manual_control=True).tick(FULL, override=override(50, 30))
    assert (decision.mode, decision.batch_size) == (Mode.MANUAL, 0)
    assert "every chute is taken" in decision.reason


def test_a_pause_outranks_an_override_and_ends_on_time_or_on_resume(reference_site):
    desk = Desk(reference_site, manual_control=True)
    paused = desk.moving(override=override(50, 30), pause=Pause(MONDAY_NOON + 60))
    assert (paused.mode, paused.batch_size) == (Mode.PAUSED, 0)
    assert desk.moving().mode is Mode.MANUAL
    assert desk.moving(override=None, pause=Pause()).mode is Mode.PAUSED
    assert desk.moving(pause=None).mode is Mode.OPTIMAL


@pytest.mark.parametrize(
    ("packers", "stages", "rate"),
    [
        (32, STEADY, 2000),
        (39, STEADY, 2000),
        (45, STEADY, 2400),
        (32, (1400, 1000, 100), 0),
        (40, (1400, 1000, 100), 2400),
        (16, EMPTYISH, 1000),
        (16, STEADY, 0),
        (0, EMPTYISH, 0),
    ],
)
def test_conwip_follows_the_rule_for_the_staffing(reference_site, packers, stages, rate):
    rules = [
        {"packers": 40, "orders_per_hour": 2400, "max_open_orders": 2900},
        {"packers": 32, "orders_per_hour": 2000, "max_open_orders": 2500},
    ]
    desk = Desk(reference_site, policy="CONWIP", rules=rules)
    assert desk.tick(stages, staffing=Staffing(packers, 120)).orders_per_hour == rate


@pytest.mark.parametrize(("stages", "rate"), [(CROWDED, 1800), (FULL, 0), ((3600, 900, 9), 0)])
def test_a_constant_rate_stops_only_for_a_full_sorter_or_conveyor(reference_site, stages, rate):
    desk = Desk(reference_site, policy="constant", rules=[{"packers": 32, "orders_per_hour": 1800}])
    desk.decider = Decider(desk.site, None)
    assert desk.tick(stages).orders_per_hour == rate


def test_the_optimal_policy_needs_tables(reference_site):
    with pytest.raises(InputError, match="waveless solve"):
        Decider(reference_site, None)
