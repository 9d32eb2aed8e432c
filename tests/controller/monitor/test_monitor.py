from dataclasses import replace
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from controller.monitor import Monitor, MonitorState, Observation
from controller.monitor.trim import Trim
from policies.site.batch_curve import BatchCurve
from policies.site.daemon_settings import Drift
from policies.site.line import Variation
from tests.support.lines import SPREADS, chain_line, observations, order_line, wandering
from tests.support.stage_times import with_times


def swinging(minute):
    return 720 if minute % 300 < 200 else 300


def line(site, hours=12, **options):
    return observations(order_line(site, hours=hours, rate=swinging, packers=14, **options))


def states(site, readings):
    return list(accumulate(readings, Monitor(site).observe, initial=MonitorState()))


def ever_raised(site, readings):
    monitor = Monitor(site)
    return {name for state in states(site, readings) for name in monitor.alarms(state)}


@pytest.mark.parametrize("spread", SPREADS)
def test_a_right_model_raises_nothing_whatever_the_distributions(small_site, spread):
    assert ever_raised(small_site, line(small_site, spread=spread)) == set()


@pytest.mark.parametrize("packers", [11, 14])
def test_the_chain_itself_raises_nothing(small_site, packers):
    history = chain_line(small_site, hours=24, rate=swinging, packers=packers)
    assert ever_raised(small_site, observations(history)) == set()


def test_an_unannounced_break_raises_nothing(small_site):
    assert ever_raised(small_site, line(small_site, stop=(121, 167))) == set()


def test_joining_a_filling_line_and_gaps_raise_nothing(small_site):
    patchy = [seen for row, seen in enumerate(line(small_site)) if row % 50 >= 5 and row % 7]
    assert ever_raised(small_site, patchy) == set()


@pytest.mark.parametrize("factor", [0.8, 1.2])
@pytest.mark.parametrize("stage", ["conveyors", "dwell", "packing"])
def test_only_the_stage_that_is_off_is_named(small_site, stage, factor):
    readings = line(with_times(small_site, **{stage: factor}))
    assert ever_raised(small_site, readings) == {f"drift_{stage}"}
    assert states(small_site, readings)[-1].ratios[stage] == pytest.approx(factor, abs=0.08)


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda o: replace(o, released_total=o.released_total % 1000), id="wraps"),
        pytest.param(lambda o: replace(o, released_total=None), id="packed alone"),
        pytest.param(lambda o: replace(o, packed_total=77), id="stuck"),
    ],
)
def test_one_faulty_total_changes_nothing(small_site, spoil):
    readings = line(small_site, hours=4)[1:]
    spoilt = states(small_site, map(spoil, readings))[-1]
    sound = states(small_site, readings)[-1]
    assert spoilt.ratios == pytest.approx(sound.ratios, rel=0.01)


def test_an_alarm_says_how_much_outlives_a_reset_and_clears(small_site):
    monitor, slow = Monitor(small_site), line(with_times(small_site, dwell=1.3), hours=3)
    state = states(small_site, slow)[-1]
    sentence = "Chutes take about 30% more time to fill than the site file says."
    assert monitor.alarms(state) == {"drift_dwell": sentence}
    assert state.summary == "The line has drifted from the site file in: dwell."
    mended = [replace(o, time=o.time + slow[-1].time + 180) for o in line(small_site, hours=4)]
    later = list(accumulate(mended, monitor.observe, initial=state))
    assert "drift_dwell" in monitor.alarms(later[1])
    assert monitor.alarms(later[-1]) == {}


def test_without_totals_it_says_that_it_is_off(small_site):
    bare = [replace(o, released_total=None, packed_total=None) for o in line(small_site, hours=2)]
    state = states(small_site, bare)[-1]
    assert state.summary.startswith("Drift alarms and the curve correction are off")
    assert (state.trim, state.ratios) == (1, {})


def picked_at(site, speed, backlog=10**6):
    """Readings of a line that releases `speed` times what the curve promises."""
    rate = speed * BatchCurve(site).rate(20, 40)
    history = order_line(site, hours=8, rate=lambda _: rate, packers=30)
    return [
        replace(o, batch_size=20, pickers=40, backlog=backlog and backlog - o.released_total)
        for o in observations(history)
    ]


@pytest.mark.parametrize(("speed", "trim"), [(0.8, 0.8), (1.2, 1.2), (0.6, 0.7)])
def test_the_trim_follows_the_pickers_within_its_limit(small_site, speed, trim):
    readings = picked_at(small_site, speed)
    assert states(small_site, readings)[-1].trim == pytest.approx(trim, abs=0.05)
    assert ever_raised(small_site, readings) == {"drift_picking"}


@pytest.mark.parametrize(("speed", "trim"), [(1.08, 1), (0.92, 1), (1.25, 1.25), (0.75, 0.75)])
def test_the_trim_follows_only_what_is_beyond_the_wander(small_site, speed, trim):
    readings = picked_at(small_site, speed)
    assert states(small_site, readings)[-1].trim != 1
    trimmed = states(wandering(small_site, 0.05), readings)[-1].trim
    assert trimmed == pytest.approx(trim, abs=0.05 * (trim != 1))


@pytest.mark.parametrize(("memory_minutes", "raised"), [(10, {"drift_dwell"}), (1440, set())])
def test_a_drift_within_the_wanders_reach_is_flagged_once_it_outlasts_it(
    small_site, memory_minutes, raised
):
    site = wandering(small_site, 0.1, memory_minutes)
    assert ever_raised(site, line(with_times(small_site, dwell=1.25))) == raised


def test_a_state_carries_over_to_a_site_file_with_other_times(small_site):
    mended = with_times(small_site, dwell=1.3)
    readings, monitor = line(mended), Monitor(mended)
    state = states(small_site, readings[:60])[-1]
    assert set(monitor.alarms(state)) == {"drift_dwell"}
    *_, state = accumulate(readings[60:], monitor.observe, initial=state)
    assert monitor.alarms(state) == {}
    assert state.ratios["dwell"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("speed", "trim"), [(1.2, 1.2), (0.8, 0.8), (0.75, 0.78), (0.6, 1)])
def test_without_a_backlog_only_a_modest_shortfall_is_put_down_to_the_pickers(
    small_site, speed, trim
):
    state = states(small_site, picked_at(small_site, speed, backlog=None))[-1]
    assert state.trim == pytest.approx(trim, abs=0.025)
    sentence = Monitor(small_site).alarms(state)["drift_picking"]
    assert ("either orders have run out or the pickers are slow" in sentence) == (speed < 1)


def test_a_backlog_that_cannot_fill_the_batch_teaches_nothing_about_the_pickers(small_site):
    readings = [replace(o, backlog=o.released_total % 20) for o in picked_at(small_site, 0.7)]
    assert states(small_site, readings)[-1].trim == 1
    assert ever_raised(small_site, readings) == set()


def test_pickers_who_have_all_but_stopped_are_not_called_slow(small_site):
    alarms = Monitor(small_site).alarms(states(small_site, picked_at(small_site, 0.1))[-1])
    assert alarms["drift_picking"].startswith("About 9")
    assert alarms["drift_picking"].endswith("though the backlog says that plenty are waiting.")


def test_a_backlog_that_never_changes_does_not_prove_the_pickers_slow(small_site):
    readings = [replace(o, backlog=5000) for o in picked_at(small_site, 0.6)]
    assert states(small_site, readings)[-1].trim == 1


def test_the_trim_needs_evidence(small_site):
    assert states(small_site, picked_at(small_site, 1.0))[-1].trim == 1
    in_shadow = [replace(o, batch_size=None) for o in picked_at(small_site, 0.8)]
    assert states(small_site, in_shadow)[-1].trim == 1


def test_the_trim_can_be_turned_off(small_site):
    daemon = small_site.daemon.model_copy(update={"drift": Drift(trim_limit=0)})
    site = small_site.model_copy(update={"daemon": daemon})
    assert states(site, picked_at(site, 0.8))[-1].trim == 1


def test_the_trim_does_not_wind_up():
    def after(trim, periods, released):
        for _ in range(periods):
            trim = trim.plus(
                5, released, promised=150, limit=0.3, variation=Variation(), plentiful=True
            )
        return trim

    assert after(Trim(), 1000, released=0).factor == 1, "pickers without work are not slow"
    briefly, for_days = after(Trim(), 120, released=85), after(Trim(), 1000, released=85)
    assert after(for_days, 20, 150).factor == pytest.approx(after(briefly, 20, 150).factor, 0.01)
    assert after(for_days, 12, 150).factor == pytest.approx(1, abs=0.02)


counts = st.integers(0, 400) | st.integers(0, 10**9)
any_observation = st.builds(
    Observation,
    st.sampled_from([0.0, 1e-3, 60.0, 180.0, 360.0, 540.0, 1e9]),
    *[counts] * 3,
    *[st.none() | counts] * 5,
    st.booleans(),
)


@given(st.lists(any_observation, max_size=8))
def test_any_readings_leave_a_bounded_trim_and_a_state_that_json_keeps(small_site, readings):
    monitor, adapter = Monitor(small_site), TypeAdapter(MonitorState)
    state = states(small_site, readings)[-1]
    assert adapter.validate_json(adapter.dump_json(state)) == state
    assert 0.7 <= state.trim <= 1.3
    points = monitor.forecast(state, (200, 150, 20), lambda _: 14, lambda *_: 700, minutes=9)
    assert all(0 <= point.low <= point.busy <= point.high <= 320 for point in points)
