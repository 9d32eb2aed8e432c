"""Reads each tray of input messages, and says what is missing or wrong."""

import time
from collections.abc import Mapping
from itertools import chain

from controller.alarms import Alarm, Alarms
from controller.core import PlanStep
from controller.core.plausibility import counter_fault
from controller.intake.decoding.values import JunkError
from controller.intake.feed import MOST_SECONDS, Feed
from controller.intake.incidents import Incidents
from controller.intake.mailbox import Message, Tray
from controller.intake.orders import OrdersInbox
from controller.intake.plan import WallPlan, decode_plan
from controller.intake.ports import Clock, MessageCounter
from controller.intake.readings import UNKNOWN, Readings
from policies.site import Site
from policies.site.gateways import Source
from policies.site.signals import COUNTS, Signal


class Intake:
    def __init__(self, site: Site, clock: Clock, counter: MessageCounter) -> None:
        self.readings = Readings(site, clock)
        self._settings = site.mqtt
        self._clock = clock
        self._counter = counter
        self._incidents = Incidents()
        self.feeds = [
            Feed(site, source, self.readings, counter, self._incidents)
            for source in site.mqtt.sources(site.name)
        ]
        self._sparkplug = [feed.sparkplug for feed in self.feeds if feed.sparkplug]
        self._plan_topic = site.mqtt.topic(site.name, "plan")
        self._plan = WallPlan()
        self.orders_inbox = OrdersInbox(site.mqtt, clock, counter)
        self.orders_topic: str | None = None
        """The one topic that control does not need, so a broker is free to refuse it."""
        if site.mqtt.has_topic(site.name, "orders"):
            self.orders_topic = site.mqtt.topic(site.name, "orders")
        optional = (self.orders_topic,) if self.orders_topic else ()
        self.topics = *(feed.topic for feed in self.feeds), self._plan_topic, *optional

    def read(self, topic: str, tray: Tray) -> None:
        self._count_limits(topic, tray)
        for feed in self.feeds:
            if feed.topic == topic:
                feed.read(tray)
        if topic == self._plan_topic:
            self._read_plan(tray)
        if topic == self.orders_topic:
            self.orders_inbox.read(tray)

    @property
    def births_of_commanded_device(self) -> int:
        """A device that is born has no setpoint, or may not have understood the last."""
        return sum(host.commanded_births for host in self._sparkplug)

    @property
    def wants_births(self) -> bool:
        return any(host.problem() for host in self._sparkplug)

    def connection_changed(self) -> None:
        for host in self._sparkplug:
            host.missed("messages may have been missed between two connections")

    def rebirth_requests(self, *, of_all: bool = False) -> list[Message]:
        """Return those that are due. `of_all` is on behalf of a daemon that may not ask."""
        requests = (host.rebirth_requests(of_all=of_all) for host in self._sparkplug)
        return list({message.topic: message for message in chain(*requests)}.values())

    def device_command(self, setpoint: Mapping[str, object]) -> Message | None:
        """Return the setpoint in the terms of a device's birth. Raise JunkError for a misfit."""
        if (command := self._settings.sparkplug_command) is None:
            return None
        from controller.intake.sparkplug.commands import device_command

        declared = next(filter(None, (host.declared() for host in self._sparkplug)), {})
        return device_command(command, setpoint, declared)

    def forget_times(self) -> None:
        """After the clock has been set, ages mean nothing."""
        self.readings.forget_times()
        self.orders_inbox.forget()

    def plan(self) -> tuple[PlanStep, ...]:
        return tuple(PlanStep(self._clock.at(wall), packers) for wall, packers in self._plan.steps)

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
            f"{', '.join(signals)} on {feed.source.topic}"
            for feed in self.feeds
            if (signals := self._silent_counts(feed.source, listening_since))
        ]
        if silent:
            alarms |= Alarm.NO_INPUTS.saying(
                f"The broker is connected, but sends nothing fresh for {'; '.join(silent)}. "
                "Either the gateway is silent, the topic or tag is misspelt in [mqtt], or an "
                "access rule on the broker does not let this user read it."
            )
        return alarms

    def doubts(self) -> list[str]:
        """Return what is known here of why the counts cannot be used, in sentences."""
        found = [f"{problem}." for problem in self.readings.problems()[:1]]
        if (counts := self.readings.counts()) and (
            fault := counter_fault(self.readings.site, counts)
        ):
            found.append(f"{fault}.")
        found += filter(None, (host.problem() for host in self._sparkplug))
        unheard = [signal for signal in COUNTS if self.readings.time_of(signal) == UNKNOWN]
        if unheard and not found and not self._incidents.alarms():
            found.append(
                f"Nothing current is known of {', '.join(unheard)}. A gateway that sends only "
                "changes is silent on an idle line and on a gridlocked one alike: have it send "
                "all three counts now, and from then on once a period."
            )
        return found

    def _silent_counts(self, source: Source, since: float) -> list[Signal]:
        return [
            signal
            for signal in source.signals
            if signal in COUNTS
            and self.readings.is_stale(max(since, self.readings.time_of(signal)))
        ]

    def _read_plan(self, tray: Tray) -> None:
        now = time.time()
        for plan, retained in reversed(self._newest_plans(tray, now)):
            if self._settings.use_timestamps and plan.is_older_than(self._plan, now):
                self._counter.dropped("retained" if retained else "late")
            else:
                self._plan = plan

    def _newest_plans(self, tray: Tray, now: float) -> list[tuple[WallPlan, bool]]:
        """Decode from the newest back, as a feed does: in a flood, only as far as a good one."""
        plans: list[tuple[WallPlan, bool]] = []
        unread, deadline = list(tray.messages), time.thread_time() + MOST_SECONDS
        while unread and not (tray.flooded and plans) and time.thread_time() <= deadline:
            _, payload, retained = unread.pop()
            try:
                plans.append((decode_plan(payload, self._settings.zone, now), retained))
            except JunkError as error:
                self._counter.dropped("junk")
                self._incidents.dropped(self._plan_topic, str(error))
        self._counter.dropped("rate", len(unread))
        return plans

    def _count_limits(self, topic: str, tray: Tray) -> None:
        self._counter.received(len(tray.messages) + tray.too_large + tray.pushed_out)
        if tray.too_large:
            self._counter.dropped("size", tray.too_large)
            limit = self._settings.max_message_bytes
            self._incidents.dropped(topic, f"it is larger than mqtt.max_message_bytes ({limit:,})")
        if tray.flooded or tray.pushed_out:
            self._counter.dropped("rate", tray.pushed_out)
            self._incidents.report(
                Alarm.MESSAGE_FLOOD,
                f"{topic} gets more than mqtt.max_messages_per_second "
                f"({self._settings.max_messages_per_second:,}). Only the newest are used.",
            )
