"""When to decide: once a period, and in between when there is news that cannot wait for one."""

import math

# Signals that are published together arrive a moment apart; the decision should see them all.
GATHER_SECONDS = 0.02
# However often the news changes, extra decisions are this far apart.
SPACING_SECONDS = 1.0
# A start waits this long for counts, so as not to open with a needless fallback.
FIRST_COUNTS_SECONDS = 10.0


class Schedule:
    """Times are monotonic seconds. An extra decision starts a new period."""

    def __init__(self, period: float, now: float) -> None:
        self.period = period
        self._last = -math.inf
        self._tick = self._extra = math.inf
        self.put_off(now)

    @property
    def due(self) -> float:
        return min(self._tick, self._extra)

    def hurry(self, now: float) -> None:
        # At a high --speed, neither wait may take up much of a period.
        gathered = now + min(GATHER_SECONDS, self.period / 10)
        spaced = self._last + min(SPACING_SECONDS, self.period / 10)
        self._extra = min(self._extra, max(gathered, spaced))

    def put_off(self, now: float) -> None:
        """Start the wait for the first counts again."""
        self._tick = now + min(self.period, FIRST_COUNTS_SECONDS)
        self._extra = math.inf

    def decided(self, now: float) -> None:
        """Ticks do not drift, and those missed in a stall are not made up for."""
        on_time = self._tick <= now < self._tick + self.period / 2
        self._tick = (self._tick if on_time else now) + self.period
        self._last, self._extra = now, math.inf
