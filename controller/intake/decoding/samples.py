"""From the tags in one message to samples of our own signals.

A fault costs only what it touches. The exception is the three counts, which are one reading: if one
cannot be read, the message is dropped and the reading before it stands until it is stale.
"""

import time
from collections.abc import Iterable
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.core.inputs import RANGES
from controller.intake.decoding.records import LOST, MISSING, Tag
from controller.intake.decoding.times import epoch_seconds, names_no_time
from controller.intake.decoding.values import JunkError, whole_number
from policies.site.gateways import Source
from policies.site.mqtt import Mqtt
from policies.site.signals import COUNTS, OF_THE_LINE, STAFF, Signal


class Sample(NamedTuple):
    signal: Signal
    value: int | None
    """None if the gateway has no good value."""
    stamp: float | None
    """When the gateway vouched for it, in seconds since 1970."""
    problem: str = ""
    """Why it has no value."""
    withdrawn: bool = False
    """Whether the gateway says that the last value is no longer current."""


class Sampler:
    def __init__(self, source: Source, settings: Mqtt) -> None:
        self.signals: dict[str, Signal] = {tag: signal for signal, tag in source.tags.items()}
        """By tag. A bare value's is the empty name."""
        if source.signal:
            self.signals[""] = source.signal
        self._source = source
        self._layout = source.layout
        self._use_timestamps = settings.use_timestamps
        self._zone = ZoneInfo(source.time_zone) if source.time_zone else settings.zone
        # Where values hold, dropping a change would leave the old value standing as current.
        self._may_drop = not source.holds_values and source.format != "sparkplug"

    def samples(self, tags: Iterable[Tag]) -> tuple[list[Sample], str]:
        """Return the samples, oldest first, and why any had to be left out."""
        samples: list[Sample] = []
        unreadable: dict[Signal, str] = {}
        for tag in tags:
            if (signal := self.signals.get(tag.name)) is None:
                continue
            try:
                samples.append(self.read(signal, tag))
                unreadable.pop(signal, None)
            except JunkError as error:
                if self._may_drop and signal in (*COUNTS, "packers"):
                    unreadable[signal] = str(error)
                else:
                    samples.append(Sample(signal, None, self._any_stamp(tag), str(error)))
        if unreadable:
            lost = STAFF if unreadable.keys() == {"packers"} else self.signals.values()
            samples = [sample for sample in samples if sample.signal not in lost]
        samples.sort(key=lambda sample: sample.stamp or 0.0)
        if self._layout.stamps_changes:
            samples = _as_of_the_newest(samples)
        return samples, next(iter(unreadable.values()), "")

    def read(self, signal: Signal, tag: Tag) -> Sample:
        """Raise JunkError if the tag's value cannot be read, or a time that its use depends on."""
        name = signal if tag.name in ("", signal) else f"{signal} ({tag.name})"
        if tag.objection:
            problem = f"{name} is unusable: {tag.objection}"
            return Sample(signal, None, self._any_stamp(tag), problem, tag.withdrawn)
        if tag.value is LOST or (tag.time is LOST and self._use_timestamps):
            raise JunkError(f"it is damaged or cut short, and may have lost {name} or its time")
        if tag.value is MISSING:
            raise JunkError(
                f"{name} is missing. If the gateway sends only the values that have changed, map "
                "its topic in [[mqtt.inputs]] with changes_only = true"
            )
        value = 1 if signal == "heartbeat" else whole_number(tag.value, name, *RANGES[signal])
        return Sample(signal, value, self._any_stamp(tag) if signal in STAFF else self._stamp(tag))

    def _stamp(self, tag: Tag) -> float | None:
        if tag.time is None or not self._use_timestamps or names_no_time(tag.time):
            return None
        behind = self._source.clock_behind_seconds
        try:
            return epoch_seconds(tag.time, self._zone, time.time() - behind) + behind
        except JunkError as error:
            raise JunkError(
                f"in the field {self._layout.times[0]}, {error}. If the gateway never sends old "
                "readings, mqtt.use_timestamps = false ignores the field"
            ) from None

    def _any_stamp(self, tag: Tag) -> float | None:
        try:
            return self._stamp(tag)
        except JunkError:
            return None


def _as_of_the_newest(samples: list[Sample]) -> list[Sample]:
    """Where a stamp is a value's last change, a message is as recent as its newest stamp. But a
    signal that another system may feed says nothing of those of the line."""
    of_line = [sample for sample in samples if sample.signal in OF_THE_LINE]
    return [
        sample
        if sample.signal in STAFF
        else sample._replace(stamp=(of_line if sample.signal in OF_THE_LINE else samples)[-1].stamp)
        for sample in samples
    ]
