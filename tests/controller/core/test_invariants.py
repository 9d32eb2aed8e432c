"""What must hold for any inputs at all."""

from random import Random

from pydantic import TypeAdapter

from controller import core
from policies.line.open_loop import open_loop_rate
from tests.support.decisions import MONDAY_NOON, configured
from tests.support.tables import ramp_tables

RECORD = TypeAdapter(tuple[core.Memory, core.Inputs, core.Decision])
SETTINGS = {"manual_control": True, "min_batch_size": 5, "max_batch_size": 60, "max_batch_rise": 25}


def wild_inputs(random, now):
    """Mostly a running line, with anything at all in between."""

    def rarely(odd, usual=None):
        return odd if random.random() < 0.05 else usual

    def some_time():
        return now + random.uniform(-1000, 4000)

    stages = (
        rarely(random.choice([0, 10**12]), usual + random.randrange(20)) for usual in (150, 130, 9)
    )
    total = rarely(random.choice([None, random.randrange(2**32)]), int(now / 6))
    counts = core.Counts(*stages, rarely(some_time(), now), rarely(False, True), total, total)
    staffing = core.Staffing(random.choice([0, 1, 30]), random.choice([None, 0, 1, 80]))
    times = sorted(some_time() for _ in range(random.randrange(5)))
    return core.Inputs(
        now,
        rarely(None, counts),
        rarely(None, rarely(staffing, core.Staffing(14, 40))),
        rarely(tuple(core.PlanStep(time, random.choice([0, 5, 20])) for time in times), ()),
        rarely(core.Override(random.randrange(999), some_time(), some_time(), "<b>\n\x07é")),
        rarely(core.Pause(rarely(None, some_time()))),
    )


def test_every_decision_is_within_bounds_and_replays_from_its_record(small_site):
    site = configured(small_site, daemon=SETTINGS)
    tables, random = ramp_tables(site), Random(0)
    live, replay = core.Decider(site, tables), core.Decider(site, tables)
    memory, now, last_batch, records = core.Memory(), MONDAY_NOON, 0, []
    for _ in range(1500):
        now += random.uniform(-1000, 4000) if random.random() < 0.1 else 180
        inputs = wild_inputs(random, now)
        decision, after = live.decide(memory, inputs)
        assert decision.batch_size == 0 or 5 <= decision.batch_size <= min(60, last_batch + 25)
        assert 0 < decision.valid_seconds <= 360
        assert decision.reason.isprintable()
        if decision.mode is core.Mode.PAUSED:
            assert decision.batch_size == 0
        if decision.mode is core.Mode.FALLBACK and decision.batch_size > 5:
            assert decision.orders_per_hour <= after.allowed_rate
            assert decision.orders_per_hour <= open_loop_rate(site, decision.packers)
        records.append((RECORD.dump_json((memory, inputs, decision)), after))
        memory, last_batch = after, decision.batch_size

    modes = set()
    # Backwards, so that any state hidden in the decider would show.
    for text, after in reversed(records):
        memory, inputs, decision = RECORD.validate_json(text)
        assert replay.decide(memory, inputs) == (decision, after)
        modes.add(decision.mode)
    assert modes == set(core.Mode)
