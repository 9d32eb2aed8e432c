"""Reads each tray of input messages, and counts and explains whatever it drops.

Past the rate limit a tray is read from its newest message back, and only until every signal has
a value. So a flood of readings costs one reading, and a flood of junk cannot hide a good one.
"""

import time

from controller.alarms import Alarm, Alarms
from controller.core import PlanStep
from controller.intake.incidents import Incidents
from controller.intake.mailbox import Message, Tray
from controller.intake.orders import OrdersInbox
from controller.intake.payloads import Sample, decode
from controller.intake.plan import WallPlan, decode_plan
from controller.intake.ports import Clock, MessageCounter
from controller.intake.readings import Readings
from controller.intake.values import JunkError
from policies.site import Site
from policies.site.mqtt import COUNTS, OPTIONAL, Signal, Source

# Delays on the way are far shorter than this, so it takes a wrong clock or a real hold-up.
SKEW_ALARM_SECONDS = 60


class Intake:
    def __init__(self, site: Site, clock: Clock, counter: MessageCounter) -> None:
        self.readings = Readings(site, clock)
        self._settings = site.mqtt
        self._clock = clock
        self._counter = counter
        self._sources = site.mqtt.sources(site.name)
        self._plan_topic = site.mqtt.topic(site.name, "plan")
        self._plan: WallPlan = ()
        self._incidents = Incidents()
        self.orders_inbox = OrdersInbox(site.mqtt, clock, counter)
        self.orders_topic: str | None = None
        """The one topic that control does not need, so a broker is free to refuse it."""
        if site.mqtt.has_topic(site.name, "orders"):
            self.orders_topic = site.mqtt.topic(site.name, "orders")

    @property
    def topics(self) -> tuple[str, ...]:
        optional = (self.orders_topic,) if self.orders_topic else ()
        return *(source.topic for source in self._sources), self._plan_topic, *optional

    def read(self, topic: str, tray: Tray) -> None:
        self._count_limits(topic, tray)
        for source in self._sources:
            if source.topic == topic:
                for message, samples in self._decoded(source, tray):
                    self._apply(source, message, samples)
        if topic == self._plan_topic:
            self._read_plan(tray)
        if topic == self.orders_topic:
            self.orders_inbox.read(tray)

    def forget_times(self) -> None:
        """After the clock has been set, ages mean nothing."""
        self.readings.forget_times()
        self.orders_inbox.forget()

    def plan(self) -> tuple[PlanStep, ...]:
        return tuple(PlanStep(self._clock.at(wall), packers) for wall, packers in self._plan)

    def alarms(self, listening_since: float | None) -> Alarms:
        """`listening_since` is the line time from which counts are due; None with no broker."""
        alarms = self._incidents.alarms()
        if listening_since is None:
            return alarms
        if problem := self.orders_inbox.problem(listening_since):
            alarms |= Alarm.ORDERS_UNUSABLE.saying(
                f"The message on {self.orders_topic} counts as absent: {problem}."
            )
        silent = [
            f"{', '.join(signals)} on {source.topic}"
            for source in self._sources
            if (signals := self._silent_counts(source, listening_since))
        ]
        if silent:
            alarms |= Alarm.NO_INPUTS.saying(
                f"The broker is connected, but sends nothing fresh for {'; '.join(silent)}. "
                "Either the gateway is silent, the topic or tag is misspelt in [mqtt], or an "
                "access rule on the broker does not let this user read it."
            )
        return alarms

    def _silent_counts(self, source: Source, since: float) -> list[Signal]:
        return [
            signal
            for signal in source.signals
            if signal in COUNTS
            and self.readings.is_stale(max(since, self.readings.time_of(signal)))
        ]

    def _decoded(self, source: Source, tray: Tray) -> list[tuple[Message, list[Sample]]]:
        decoded = []
        wanted: set[Signal] = set(source.signals)
        if source not in self._settings.inputs:
            wanted.difference_update(OPTIONAL)  # which the standard topic may never carry
        for message in reversed(tray.messages):
            if tray.flooded and not wanted:
                self._counter.dropped("rate")
                continue
            try:
                samples = decode(source, message.payload, self._settings.use_timestamps)
            except JunkError as error:
                self._drop_junk(source.topic, error)
            else:
                decoded.append((message, samples))
                wanted.difference_update(sample.signal for sample in samples)
        return decoded[::-1]

    def _apply(self, source: Source, message: Message, samples: list[Sample]) -> None:
        refusals = [self.readings.update(sample, message.retained) for sample in samples]
        if refusals and all(refusals) and refusals[0]:
            self._counter.dropped(refusals[0])
        if samples and samples[-1].stamp is not None and not message.retained:
            self._check_clock(source, time.time() - samples[-1].stamp)

    def _read_plan(self, tray: Tray) -> None:
        for message in reversed(tray.messages):
            try:
                self._plan = decode_plan(message.payload)
            except JunkError as error:
                self._drop_junk(self._plan_topic, error)
            else:
                return

    def _check_clock(self, source: Source, lag: float) -> None:
        limit = max(SKEW_ALARM_SECONDS, self._settings.clock_tolerance_seconds)
        if lag < -limit or (lag > limit and not source.holds_values):
            self._incidents.report(
                Alarm.CLOCK_SKEW,
                f"Readings on {source.topic} are stamped {abs(lag):,.0f} s in the "
                f"{'past' if lag > 0 else 'future'}. Either they are held up on the way, or a "
                "clock is wrong: set it, or set mqtt.use_timestamps = false.",
            )

    def _drop_junk(self, topic: str, error: JunkError) -> None:
        self._counter.dropped("junk")
        self._incidents.report(Alarm.BAD_PAYLOADS, f"A message on {topic} was dropped: {error}.")

    def _count_limits(self, topic: str, tray: Tray) -> None:
        self._counter.received(len(tray.messages) + tray.too_large + tray.pushed_out)
        if tray.too_large:
            self._counter.dropped("size", tray.too_large)
            self._incidents.report(
                Alarm.BAD_PAYLOADS,
                f"A message on {topic} was dropped: it is larger than mqtt.max_message_bytes "
                f"({self._settings.max_message_bytes:,}).",
            )
        if tray.flooded or tray.pushed_out:
            self._counter.dropped("rate", tray.pushed_out)
            self._incidents.report(
                Alarm.MESSAGE_FLOOD,
                f"{topic} gets more than mqtt.max_messages_per_second "
                f"({self._settings.max_messages_per_second:,}). Only the newest are used.",
            )
