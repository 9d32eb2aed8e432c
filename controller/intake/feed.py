"""One source's messages: decodes each tray in a bounded time, and explains whatever it drops.

Past the rate limit a tray is read from its newest message back, and only until every signal has
a value. So a flood of readings costs one reading, and a flood of junk cannot hide a good one.
Sparkplug has to be read in order, and of that only the outcome is used.
"""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from controller.alarms import Alarm
from controller.intake.decoding.records import RecordDecoder, Tag
from controller.intake.decoding.samples import Sample, Sampler
from controller.intake.decoding.values import JunkError
from controller.intake.incidents import Incidents
from controller.intake.mailbox import Message, Tray
from controller.intake.ports import MessageCounter
from controller.intake.readings import Readings
from controller.intake.skew import SkewWatch
from policies.site import Site
from policies.site.gateways import Source
from policies.site.signals import OF_THE_LINE, OPTIONAL, STAFF

if TYPE_CHECKING:
    from controller.intake.sparkplug.host import SparkplugHost

# Of the processor, for one tray. Whatever the messages hold, the loop goes on turning.
MOST_SECONDS = 0.25


class Feed:
    def __init__(
        self,
        site: Site,
        source: Source,
        readings: Readings,
        counter: MessageCounter,
        incidents: Incidents,
    ) -> None:
        is_standard = source not in site.mqtt.inputs
        self.source = source
        self.topic = source.subscription
        self.sampler = Sampler(source, site.mqtt)
        self.skew = SkewWatch(site, source, is_standard)
        self.overhear: Callable[[Message, list[Tag]], object] = lambda _message, _tags: None
        """Is shown each message that is read, with its tags."""
        self.sparkplug: SparkplugHost | None = None
        if source.format == "sparkplug":
            from controller.intake.sparkplug import host  # other sites need not load protobuf

            self.sparkplug = host.SparkplugHost(source, site.mqtt)
        self._records = RecordDecoder(source, site.mqtt.most_records)
        self._readings = readings
        self._counter = counter
        self._incidents = incidents
        # The standard topic may never carry the optional signals.
        self._wanted = set(source.signals).difference(OPTIONAL if is_standard else ())

    def read(self, tray: Tray) -> None:
        deadline = time.thread_time() + MOST_SECONDS
        if self.sparkplug:
            self._read_in_order(self.sparkplug, tray, deadline)
        else:
            self._read_from_the_newest(tray, deadline)

    def _read_from_the_newest(self, tray: Tray, deadline: float) -> None:
        decoded, wanted = [], set(self._wanted)
        for message in reversed(tray.messages):
            if (tray.flooded and not wanted) or time.thread_time() > deadline:
                break
            tags = self._tags(message)
            samples = self._samples(tags)
            decoded.append((message, tags, samples))
            wanted.difference_update(sample.signal for sample in samples)
        self._counter.dropped("rate", len(tray.messages) - len(decoded))
        for message, tags, samples in reversed(decoded):
            self.overhear(message, tags)
            self._apply(samples, message.retained)

    def _read_in_order(self, host: "SparkplugHost", tray: Tray, deadline: float) -> None:
        latest: dict[str, Tag] = {}
        for number, message in enumerate(tray.messages):
            if time.thread_time() > deadline:
                host.missed("some of its messages were dropped")
                self._counter.dropped("rate", len(tray.messages) - number)
                break
            tags = self._tags(message)
            self.overhear(message, tags)
            latest |= {tag.name: tag for tag in tags}
        self._apply(self._samples(list(latest.values())), retained=False)

    def _tags(self, message: Message) -> list[Tag]:
        try:
            if self.sparkplug:
                return self.sparkplug.tags_in(message)
            return self._records.tags_in(message.payload)
        except JunkError as error:
            self._drop_junk(str(error))
            return []

    def _samples(self, tags: list[Tag]) -> list[Sample]:
        samples, complaint = self.sampler.samples(tags)
        if complaint:
            self._drop_junk(complaint)
        return samples

    def _apply(self, samples: list[Sample], retained: bool) -> None:
        refusals = [self._readings.update(sample, retained) for sample in samples]
        if refusals and all(refusals) and refusals[0]:
            self._counter.dropped(refusals[0])
        if retained:
            return
        if any(
            why and sample.signal in STAFF for sample, why in zip(samples, refusals, strict=True)
        ):
            self._incidents.dropped(
                self.source.topic, "its time is before that of the staffing in force"
            )
        timed = [sample for sample in samples if sample.stamp and sample.signal not in STAFF]
        newest = ([sample for sample in timed if sample.signal in OF_THE_LINE] or timed)[-1:]
        for sample in newest:
            if sentence := self.skew.hear(sample.stamp or 0.0, time.time()):
                self._incidents.report(Alarm.CLOCK_SKEW, sentence)

    def _drop_junk(self, cause: str) -> None:
        self._counter.dropped("junk")
        self._incidents.dropped(self.source.topic, cause)
