"""The latest value of each signal, and how recently a gateway vouched for it.

A sample is as old as its timestamp says, but never newer than its arrival. A retained sample with
no timestamp is of unknown age. The counts are as old as the oldest of the three; where a gateway
sends only changes, an unsent count is as recent as the gateway's last sign of life. The
staffing and the optional signals are no such sign, since other systems may feed them.
"""

import math
import time
from typing import Literal, NamedTuple

from controller.core import Counts, Report, Staffing
from controller.intake.decoding.samples import Sample
from controller.intake.ports import Clock
from policies.site import Site
from policies.site.signals import COUNTS, OF_THE_LINE, STAFF, TOTALS, Signal

UNKNOWN = -math.inf
# Totals that were read further than this from the counts would misstate the flows between stages.
TOTALS_WITHIN_PERIODS = 0.25


class _Held(NamedTuple):
    value: int | None
    time: float
    """In line seconds."""
    stamp: float | None = None
    floor: float = UNKNOWN
    """A sample stamped before this is out of order."""
    problem: str = ""
    withdrawn: bool = False


class Readings:
    def __init__(self, site: Site, clock: Clock) -> None:
        self.site = site
        self._clock = clock
        self._held: dict[Signal, _Held] = {}
        sources = site.mqtt.sources(site.name)
        self._holding = {s for source in sources if source.holds_values for s in source.signals}

    def update(self, sample: Sample, retained: bool) -> Literal["retained", "late"] | None:
        """Take a sample in, or return why not."""
        signal, value, stamp, problem, withdrawn = sample
        before = self._held.get(signal, _Held(None, UNKNOWN))
        if withdrawn:
            if signal not in STAFF and signal in self._held:  # the staffing holds until replaced
                self._held[signal] = before._replace(problem=problem, withdrawn=True)
            return None
        # A broker that crashed brings back what it last saved, however wrong the gateway's clock.
        floor = before.stamp if retained and before.stamp else before.floor
        if stamp is not None and stamp < floor:
            return "retained" if retained else "late"
        taken = self._time_taken(stamp, retained)
        if stamp is not None and stamp == before.stamp and self._is_skewed(stamp):
            taken = before.time  # a gateway that is stuck on one stamp has nothing new to say
        lasts = signal in STAFF or signal in self._holding
        if retained and not lasts and (self.is_stale(taken) or taken < before.time):
            if signal == "chutes_out_of_service" and value:
                # Old word of a closure is safer than none, and the core knows it for old.
                self._held.setdefault(signal, _Held(value, taken))
            return "retained"
        # A stamp from the future must not shut out the true ones that follow.
        floor = UNKNOWN if stamp is None else min(stamp, time.time())
        self._held[signal] = _Held(value, taken, stamp, floor, problem)
        return None

    def forget_times(self) -> None:
        """After the clock has been set, ages mean nothing."""
        self._held = {
            signal: held._replace(time=UNKNOWN, stamp=None, floor=UNKNOWN)
            for signal, held in self._held.items()
        }

    def is_stale(self, line_time: float) -> bool:
        return self._clock.now() - line_time > self.site.daemon.stale_seconds(self.site)

    def counts(self) -> Counts | None:
        taken = min(map(self.time_of, COUNTS))
        if taken == UNKNOWN:
            return None
        values = [self._held[signal].value for signal in COUNTS]
        x, y, z = (value or 0 for value in values)
        released, packed = (self._total(signal, taken) for signal in TOTALS)
        withdrawn = any(self._held[signal].withdrawn for signal in COUNTS)
        return Counts(x, y, z, taken, None not in values, released, packed, withdrawn)

    def problems(self) -> list[str]:
        """Why any of the three counts has no good value."""
        held = (self._held.get(signal) for signal in COUNTS)
        return [count.problem for count in held if count and count.problem]

    def staffing(self) -> Staffing | None:
        packers, pickers = (self._held[s].value if s in self._held else None for s in STAFF)
        return None if packers is None else Staffing(packers, pickers)

    def report(self, signal: Signal) -> Report | None:
        """The latest word on an optional signal. One of unknown age is dated 1970."""
        held = self._held.get(signal)
        if held is None:
            return None
        value = None if held.withdrawn else held.value
        return Report(value, max(self.time_of(signal), 0.0), held.problem)

    def time_of(self, signal: Signal) -> float:
        if signal not in self._held:
            return UNKNOWN
        if signal not in self._holding:
            return self._held[signal].time
        return max(
            held.time
            for other, held in self._held.items()
            if other == signal or (other in OF_THE_LINE and held.value is not None)
        )

    def _total(self, signal: Signal, counts_taken: float) -> int | None:
        leeway = TOTALS_WITHIN_PERIODS * 60 * self.site.control.period_minutes
        in_step = abs(self.time_of(signal) - counts_taken) <= leeway
        return self._held[signal].value if in_step else None

    def _is_skewed(self, stamp: float) -> bool:
        return abs(time.time() - stamp) > self.site.mqtt.clock_tolerance_seconds

    def _time_taken(self, stamp: float | None, retained: bool) -> float:
        if stamp is None:
            return UNKNOWN if retained else self._clock.now()
        if retained and stamp > time.time() and self._is_skewed(stamp):
            return UNKNOWN
        if retained or self._is_skewed(stamp):
            return min(self._clock.at(stamp), self._clock.now())
        return self._clock.now()
