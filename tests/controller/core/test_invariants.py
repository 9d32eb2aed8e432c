"""What must hold for any inputs at all."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from controller.core import (
    Counts,
    Decider,
    Decision,
    Inputs,
    Memory,
    Mode,
    Override,
    Pause,
    PlanStep,
    Staffing,
)
from controller.core.physics import open_loop_rate
from tests.support.decisions import MONDAY_NOON, configured
from tests.support.tables import ramp_tables

RECORD = TypeAdapter(tuple[Memory, Inputs, Decision])
SETTINGS = {"manual_control": True, "min_batch_size": 5, "max_batch_size": 60, "max_batch_rise": 25}

count = st.integers(0, 12) | st.integers(150, 190) | st.integers(0, 10**12)
total = st.none() | st.integers(0, 2**32)
offset = st.floats(-1000, 4000)


@st.composite
def histories(draw):
    now, history = MONDAY_NOON, []
    for _ in range(draw(st.integers(1, 10))):
        now += draw(st.just(180.0) | offset)
        read_at = st.just(now) | offset.map(lambda age, now=now: now - age)
        later = offset.map(lambda ahead, now=now: now + ahead)
        good = st.sampled_from([True, True, False])
        steps = st.lists(st.builds(PlanStep, later, st.integers(0, 30)), max_size=4)
        inputs = st.builds(
            Inputs,
            st.just(now),
            st.builds(Counts, count, count, count, read_at, good, total, total) | st.none(),
            st.builds(Staffing, st.integers(0, 30), st.none() | st.integers(0, 80)) | st.none(),
            steps.map(lambda steps: tuple(sorted(steps, key=lambda step: step.time))),
            st.none()
            | st.builds(Override, st.integers(0, 999), read_at, later, st.text(max_size=5)),
            st.none() | st.builds(Pause, later),
        )
        history.append(draw(inputs))
    return history


@pytest.fixture(scope="module")
def site(small_site):
    return configured(small_site, daemon=SETTINGS)


@pytest.fixture(scope="module")
def tables(site):
    return ramp_tables(site)


@settings(max_examples=25)
@given(histories())
def test_every_decision_is_within_bounds_and_replays_from_its_record(site, tables, history):
    live, memory, last_batch = Decider(site, tables), Memory(), 0
    for inputs in history:
        decision, after = live.decide(memory, inputs)
        assert decision.batch_size == 0 or 5 <= decision.batch_size <= min(60, last_batch + 25)
        assert (decision.batch_size == 0) == (decision.orders_per_hour == 0)
        assert 0 < decision.valid_seconds <= 360
        assert decision.reason.isprintable()
        if decision.mode is Mode.PAUSED:
            assert decision.batch_size == 0
        if decision.mode is Mode.FALLBACK and decision.batch_size > 5:
            assert decision.orders_per_hour <= after.allowed_rate
            assert decision.orders_per_hour <= open_loop_rate(site, decision.packers)

        stored = RECORD.validate_json(RECORD.dump_json((memory, inputs, decision)))
        assert Decider(site, tables).decide(*stored[:2]) == (stored[2], after)
        memory, last_batch = after, decision.batch_size
