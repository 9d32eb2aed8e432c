from itertools import pairwise

import pytest

from controller.core import Counts, Mode, Staffing
from policies.line.open_loop import open_loop_rate
from tests.support.decisions import STEADY, Desk

CROWDED = (1200, 1400, 300)
EAGER = {
    "policy": "conwip",
    "rules": [{"packers": 32, "orders_per_hour": 3000, "max_open_orders": 2500}],
}


@pytest.fixture
def desk(reference_site):
    return Desk(reference_site)


def modes(decisions):
    return [decision.mode.value for decision in decisions]


def warm_up(desk):
    for _ in range(4):
        desk.moving()


def test_nothing_is_released_before_the_first_counts_and_the_table_rules_right_after(desk):
    waiting = desk.tick()
    assert (waiting.mode, waiting.batch_size, waiting.level) == (Mode.FALLBACK, 0, None)
    assert set(waiting.alarms) == {"counts_missing"}

    first = desk.tick(STEADY)
    assert (first.mode, first.alarms) == (Mode.OPTIMAL, {})
    assert first.orders_per_hour == desk.tables.rate(32, *STEADY) > 0
    assert first.level == 1
    assert first.valid_seconds == 600
    assert first.reason.endswith("53% full, with 900 orders on the way and 32 packers.")


def test_stale_counts_wind_the_release_down_to_nothing(desk):
    allowed = desk.tick(STEADY).orders_per_hour
    decisions = [desk.tick() for _ in range(20)]
    assert modes(decisions) == ["optimal"] + 19 * ["fallback"]
    assert set(decisions[-1].alarms) == {"counts_stale"}

    rates = [decision.orders_per_hour for decision in decisions[1:]]
    ceiling = min(allowed, 0.8 * open_loop_rate(desk.site, 32))
    assert 0 <= ceiling * (1 - 10 / 77.8) - rates[0] < 20, "rounded down to a whole batch"
    assert all(later < earlier or later == 0 for earlier, later in pairwise(rates))
    assert decisions[-1].batch_size == 0


def test_blindness_releases_nothing_if_the_last_counts_allowed_nothing(desk):
    assert desk.tick(CROWDED).batch_size == 0
    assert [desk.tick().batch_size for _ in range(20)] == 20 * [0]


def test_blindness_follows_a_fall_in_staffing(desk):
    desk.tick((200, 100, 5))
    desk.tick()
    assert 0 < desk.tick(staffing=Staffing(8, 120)).orders_per_hour < 0.8 * 8 * 60


def test_a_restart_while_blind_releases_nothing(desk):
    desk.tick(STEADY)
    desk.tick()
    assert desk.tick().batch_size > 0
    desk.memory = desk.memory.after_restart()
    assert desk.tick().batch_size == 0


@pytest.mark.parametrize("age", [600, 86_400, -600])
def test_an_old_reading_or_one_from_the_future_is_not_a_first_reading(desk, age):
    decision = desk.tick(counts=Counts(*STEADY, time=desk.next_tick - age))
    assert (decision.mode, decision.batch_size) == (Mode.FALLBACK, 0)


@pytest.mark.parametrize(("stages", "good"), [(STEADY, False), ((-1, 1000, 60), True)])
def test_bad_quality_ends_trust_at_once_and_recovery_takes_two_periods(desk, stages, good):
    desk.moving()
    assert set(desk.tick(stages, good=good).alarms) == {"counts_bad_quality"}
    assert modes(desk.moving() for _ in range(3)) == ["fallback", "fallback", "optimal"]


def test_a_burst_of_readings_does_not_hurry_recovery(desk):
    desk.moving()
    desk.moving(good=False)
    assert set(modes(desk.moving(after=1) for _ in range(50))) == {"fallback"}


def test_flapping_counts_wind_down_like_absent_ones(desk):
    desk.moving()
    decisions = [desk.moving(good=tick % 3 > 0) for tick in range(30)]
    assert set(modes(decisions)) == {"fallback"}
    assert decisions[-1].batch_size == 0


def test_good_news_out_of_reach_is_believed_only_once_confirmed(reference_site):
    desk = Desk(reference_site, **EAGER)
    before = desk.moving().orders_per_hour
    decisions = [desk.moving((300, 200, 10)) for _ in range(3)]
    assert modes(decisions) == ["fallback", "fallback", "optimal"]
    assert set(decisions[0].alarms) == {"counts_implausible"}
    assert decisions[1].orders_per_hour < decisions[0].orders_per_hour < before
    assert decisions[2].orders_per_hour == 3000


def test_bad_news_out_of_reach_stops_the_release_at_once(desk):
    desk.moving()
    decision = desk.tick((2400, 1500, 200))
    assert (decision.mode, decision.batch_size) == (Mode.FALLBACK, 0)
    assert desk.moving().batch_size > 0


def test_two_counts_swapped_are_out_of_reach_though_their_sum_is_not(desk):
    desk.tick((1100, 1000, 60))
    assert desk.tick((60, 1000, 1100)).mode is Mode.FALLBACK


@pytest.mark.parametrize("lost", [0, 1, 2])
def test_one_count_that_drops_to_zero_is_not_confirmed_by_staying_there(desk, lost):
    desk.moving()
    for tick in range(30):
        stages = [0 if stage == lost else count + tick % 2 for stage, count in enumerate(STEADY)]
        assert desk.tick(stages).mode is Mode.FALLBACK
    assert modes(desk.moving() for _ in range(3))[-1] == "optimal"


def test_frozen_counts_are_noticed_within_five_periods_and_until_they_move(desk):
    warm_up(desk)
    decisions = [desk.tick(STEADY) for _ in range(30)]
    assert set(modes(decisions[5:])) == {"fallback"}
    assert set(decisions[-1].alarms) == {"counts_frozen"}
    assert decisions[-1].batch_size == 0
    assert modes(desk.moving((910, 870, 40)) for _ in range(3))[-1] == "optimal"


@pytest.mark.parametrize("restart", [False, True])
def test_a_repeated_reading_gets_no_more_than_the_open_loop_rate(reference_site, restart):
    desk = Desk(reference_site, **EAGER)
    warm_up(desk)
    if restart:
        desk.memory = desk.memory.after_restart()
    first, repeated = desk.tick(STEADY), desk.tick(STEADY)
    assert (first.orders_per_hour, repeated.orders_per_hour) == (
        3000,
        open_loop_rate(desk.site, 32),
    )
    assert "until the counts move" in repeated.reason


def test_a_feed_never_seen_to_move_gets_a_bounded_surplus_and_more_time(reference_site):
    desk = Desk(reference_site, **EAGER)
    decisions = [desk.tick(STEADY) for _ in range(45)]
    assert [decision.orders_per_hour for decision in decisions].count(3000) == 6
    assert set(modes(decisions[:30])) == {"optimal"}
    assert set(decisions[-1].alarms) == {"counts_frozen"}


@pytest.mark.parametrize(("stuck", "value"), [*enumerate(STEADY), (0, 0), (1, 0), (2, 0)])
def test_one_stuck_count_is_noticed_while_the_others_move(desk, stuck, value):
    for tick in range(15):
        stages = [value if i == stuck else count + tick % 2 for i, count in enumerate(STEADY)]
        decision = desk.tick(stages)
    assert set(decision.alarms) == {"counts_frozen"}


@pytest.mark.parametrize("gateway_repeats", [True, False])
def test_an_idle_line_keeps_the_smallest_batch_so_that_it_can_wake(reference_site, gateway_repeats):
    desk, idle = Desk(reference_site, **EAGER), (0, 3, 0)
    desk.tick(idle)
    for _ in range(100):
        decision = desk.tick(idle if gateway_repeats else None)
    assert (decision.mode, decision.batch_size) == (Mode.FALLBACK, 1)
    assert modes(desk.tick((orders, 3, 0)) for orders in (2, 5, 7))[-1] == "optimal"


def test_a_large_smallest_batch_wakes_an_idle_line_only_now_and_then(reference_site):
    desk = Desk(reference_site, min_batch_size=60)
    desk.tick((0, 0, 0))
    rates = [desk.tick().orders_per_hour for _ in range(120)][20:]
    assert 0 < sum(rates) / len(rates) <= 0.25 * open_loop_rate(desk.site, 32)


@pytest.mark.parametrize(("left_at", "wakes"), [((0, 3, 0), True), (STEADY, False)])
def test_after_a_restart_in_silence_only_a_line_that_was_left_idle_is_woken(desk, left_at, wakes):
    desk.tick(left_at)
    for _ in range(2):  # the second run never has a reading of its own
        desk.memory = desk.memory.after_restart()
        decisions = [desk.tick(counts=None) for _ in range(4)]
        assert [decision.batch_size for decision in decisions] == [0, *[wakes] * 3]
        assert "counts_missing" in decisions[-1].alarms


@pytest.mark.parametrize("stage", range(3))
@pytest.mark.parametrize("count", [65516, 65535, 32767])
def test_a_16_bit_counter_below_zero_is_never_believed(desk, stage, count):
    stages = [count if place == stage else usual for place, usual in enumerate(STEADY)]
    assert {desk.moving(stages).mode for _ in range(20)} == {Mode.FALLBACK}
    assert desk.memory.trust.believed is None


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_step_of_the_clock_does_not_upset_sound_counts(desk, step):
    desk.moving()
    assert desk.moving(after=step).mode is Mode.OPTIMAL
