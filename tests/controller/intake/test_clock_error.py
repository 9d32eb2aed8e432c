"""A gateway's clock that is wrong, and readings that are held up, which look alike."""

import re
import time

import pytest

from tests.support.payloads import FORMATS, gateway

START = 1_800_000_000.0


@pytest.fixture
def hear(monkeypatch):
    """Give an intake a reading each second, with these lags."""
    elapsed = [0]
    monkeypatch.setattr(time, "time", lambda: START + elapsed[0])
    monkeypatch.setattr(time, "monotonic", lambda: elapsed[0])

    def run(intake, shape, lags):
        for lag in lags:
            elapsed[0] += 1
            (message,) = FORMATS[shape]({"X": 1, "Y": 2, "Z": 3})
            stamp = time.time() - lag
            intake.hear("plc", message | {"time": stamp, "timestamp": stamp})

    return run


@pytest.mark.parametrize("shape", ["json", "kepware"])
@pytest.mark.parametrize("behind", [3600, START - 500])
def test_a_steady_lag_is_trusted_only_with_the_setting_that_the_alarm_gives(
    small_site, hear, shape, behind
):
    unasked = gateway(small_site, format=shape)
    hear(unasked, shape, [behind] * 5)
    assert unasked.stages is None
    assert "keep step with our clock, so" in unasked.said

    offset = int(re.search(r"clock_behind_seconds = (\d+)", unasked.said)[1])
    confirmed = gateway(small_site, format=shape, clock_behind_seconds=offset)
    hear(confirmed, shape, [behind] * 5)
    assert (offset, confirmed.stages, confirmed.said) == (behind, (1, 2, 3), "")
    hear(confirmed, shape, [behind + 0.9 * second for second in range(450)])
    assert confirmed.stages is None


@pytest.mark.parametrize("growth", [1, -5], ids=["frozen", "replayed"])
def test_a_lag_that_changes_is_not_put_down_to_the_clock(small_site, hear, growth):
    intake = gateway(small_site)
    hear(intake, "json", [3600 + growth * second for second in range(9)])
    assert intake.stages is None
    assert "held up" in intake.said
    assert "clock_behind_seconds" not in intake.said
