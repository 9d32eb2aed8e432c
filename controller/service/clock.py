"""The line's clock: monotonic, set from the wall clock, and `speed` times as fast."""

import time

# A smaller difference harms no reading's age, and following one costs the core its memory.
STEP_SECONDS = 1.0


class LineClock:
    """Line seconds count from the Unix epoch, so that the shift calendar can read them as dates."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._start = time.monotonic()
        self._wall_start = time.time()

    def now(self) -> float:
        return self._wall_start + (time.monotonic() - self._start) * self.speed

    def at(self, wall_seconds: float) -> float:
        """Return the line time of a wall-clock time."""
        return self._wall_start + (wall_seconds - self._wall_start) * self.speed

    def wall(self, line_seconds: float) -> float:
        """Return the wall-clock time of a line time."""
        return self._wall_start + (line_seconds - self._wall_start) / self.speed

    def follow_wall_clock(self) -> float:
        """If the wall clock has been set, as NTP does after a boot, follow it. Return the step."""
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        step = (wall - self._wall_start) - (before - self._start)
        if abs(step) < STEP_SECONDS + (after - before):
            return 0.0
        self._wall_start += step
        return step
