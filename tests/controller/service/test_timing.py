"""Ages, ticks and the clock, on a clock that the test moves."""

import time

import pytest

from controller.intake.decoding.samples import Sample
from controller.intake.readings import Readings
from controller.service.clock import LineClock
from controller.service.schedule import Schedule
from policies.site.gateways import Source
from policies.site.mqtt import Mqtt
from policies.site.signals import COUNTS

START = 1_800_000_000.0


class Time:
    def __init__(self):
        self.elapsed = self.step = 0.0

    def wall(self):
        return START + self.elapsed + self.step


@pytest.fixture
def clock(monkeypatch):
    moved = Time()
    monkeypatch.setattr(time, "monotonic", lambda: moved.elapsed)
    monkeypatch.setattr(time, "time", moved.wall)
    return moved


def readings_of(site, speed=1, **source):
    tags = {signal: signal for signal in (*COUNTS, "heartbeat", "packed_total")}
    mqtt = Mqtt(inputs=(Source(topic="t", tags=tags, **source),))
    return Readings(site.model_copy(update={"mqtt": mqtt}), LineClock(speed))


def report(readings, value, stamp=None, retained=False, signals=COUNTS):
    return [readings.update(Sample(signal, value, stamp), retained) for signal in signals]


def test_counts_are_as_old_as_the_oldest_of_the_three(clock, small_site):
    readings = readings_of(small_site)
    report(readings, 5, signals=COUNTS[:2])
    assert readings.counts() is None
    clock.elapsed = 100
    report(readings, 7, signals=COUNTS[2:])
    assert (readings.counts().stages, readings.counts().time) == ((5, 5, 7), START)


@pytest.mark.parametrize("sign_of_life", ["in_transit", "heartbeat"])
def test_an_unchanged_count_is_fresh_while_its_gateway_lives(clock, small_site, sign_of_life):
    readings = readings_of(small_site, changes_only=True)
    report(readings, 5, retained=True)
    assert readings.counts() is None
    clock.elapsed = 5000
    report(readings, 5, signals=[sign_of_life])
    assert (readings.counts().stages, readings.counts().time) == ((5, 5, 5), START + 5000)


def test_neither_staffing_nor_a_bad_heartbeat_is_a_sign_of_life(clock, small_site):
    readings = readings_of(small_site, changes_only=True)
    report(readings, 5)
    clock.elapsed = 5000
    report(readings, 5, signals=["packers"])
    report(readings, None, signals=["heartbeat"])
    assert readings.counts().time == START


def test_one_bad_count_spoils_the_reading_until_it_is_good_again(clock, small_site):
    readings = readings_of(small_site)
    report(readings, 5)
    report(readings, None, signals=COUNTS[:1])
    assert not readings.counts().good
    report(readings, 6, signals=COUNTS[:1])
    assert readings.counts().good


def test_a_reading_that_arrives_out_of_order_is_dropped(clock, small_site):
    readings = readings_of(small_site)
    report(readings, 5, stamp=START - 10)
    assert report(readings, 9, stamp=START - 20) == ["late"] * 3
    assert readings.counts().stages == (5, 5, 5)


def test_a_stamp_from_the_future_neither_stays_fresh_nor_blocks_later_ones(clock, small_site):
    readings = readings_of(small_site)
    report(readings, 5, stamp=START + 86_400)
    assert readings.counts().time == START
    clock.elapsed = 60
    report(readings, 6, stamp=START + 60)
    assert readings.counts().stages == (6, 6, 6)


@pytest.mark.parametrize("ahead", [0, 3600])
def test_a_gateway_that_repeats_one_stamp_goes_stale(clock, small_site, ahead):
    readings = readings_of(small_site)
    for clock.elapsed in (0, 300, 600):
        report(readings, 5, stamp=START + ahead)
    assert readings.counts().time == START


def test_speed_scales_a_readings_age_but_not_the_clock_tolerance(clock, small_site):
    readings = readings_of(small_site, speed=100)
    report(readings, 5, stamp=START - 10)
    assert readings.counts().time == START - 1000
    report(readings, 5, stamp=START - 1)
    assert readings.counts().time == START


def test_a_total_read_at_another_time_than_the_counts_is_left_out(clock, small_site):
    readings = readings_of(small_site)
    report(readings, 5, signals=[*COUNTS, "packed_total"])
    assert readings.counts().packed_total == 5
    clock.elapsed = 180
    report(readings, 6)
    assert readings.counts().packed_total is None


def test_the_line_clock_ignores_the_wall_clock_until_told_to_follow(clock):
    line = LineClock()
    clock.elapsed, clock.step = 10, 3600
    assert line.now() == START + 10
    assert (line.follow_wall_clock(), line.now()) == (3600, clock.wall())
    assert line.follow_wall_clock() == 0


def test_ticks_do_not_drift_and_missed_ones_are_not_made_up():
    schedule = Schedule(period=300, now=0)
    schedule.decided(10.5)
    schedule.decided(310.7)
    assert schedule.due == 610
    schedule.decided(2000)
    assert schedule.due == 2300


def test_news_brings_a_decision_forward_but_not_into_a_burst():
    schedule = Schedule(period=300, now=0)
    schedule.hurry(1)
    assert schedule.due == 1.02
    schedule.decided(1.02)
    schedule.hurry(1.03)
    assert schedule.due == 2.02
