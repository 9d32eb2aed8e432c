"""Listening to a site's input topics through the daemon's own intake, to say what is wrong."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable

from controller.core import Controller, Decision, Inputs
from controller.intake import Intake, Mailbox
from controller.intake.ports import Drop
from controller.mqtt import Broker, Link
from controller.service.check.limits import about_the_broker
from controller.service.check.signals import OrdersCheck, SignalCheck, SourceCheck
from controller.service.check.unlikely import unlikely_values
from controller.service.clock import LineClock
from policies.site import Site
from policies.site.signals import COUNTS
from policies.tables import Tables

# Longer than counts stay fresh by default, so that a gateway which is too slow shows as such.
LISTENING_PERIODS = 3
# One reading may be a leftover. The second shows that the gateway is alive.
_READINGS_WANTED = 2
_LOOK_SECONDS = 0.05


class _Drops(Counter[Drop]):
    def received(self, messages: int) -> None:
        """Only what goes unused needs explaining."""

    def dropped(self, reason: Drop, messages: int = 1) -> None:
        self[reason] += messages


class Hearing:
    """One spell of listening. It has no last will, and publishes at most a request for births."""

    def __init__(self, site: Site, broker: Broker) -> None:
        self.broker = broker
        self.seconds = 0.0
        """How long it listened."""
        self.published = False
        self.warnings: list[str] = []
        """What is worth knowing, though the daemon would work with it."""
        self._site = site
        self._clock = LineClock()
        self._drops = _Drops()
        self._intake = Intake(site, self._clock, self._drops)
        self._sources = [SourceCheck.of(site, feed) for feed in self._intake.feeds]
        self._news = threading.Event()
        self._mailbox = Mailbox(self._intake.topics, site, self._news.set)
        self._link = Link(
            broker, name="check", subscriptions=self._intake.topics, on_message=self._mailbox.put
        )
        self._incidents: dict[str, str] = {}
        self._readings = 0
        self._last_reading = -math.inf
        self._longest_gap = 0.0
        self._stopping = False

    @property
    def usual_seconds(self) -> float:
        return LISTENING_PERIODS * 60 * self._site.control.period_minutes

    @property
    def connected(self) -> bool:
        """Whether the broker was there for all of the listening."""
        return self._link.connections > 0 and not self._link.problem

    @property
    def signals(self) -> list[SignalCheck]:
        return [check for source in self._sources for check in source.signals.values()]

    @property
    def orders(self) -> OrdersCheck | None:
        """None if the site file uses that topic for something else."""
        inbox, topic = self._intake.orders_inbox, self._intake.orders_topic
        if topic is None:
            return None
        check = OrdersCheck(
            topic, refused=topic in self._link.habits.unreadable, fault=inbox.problem()
        )
        if orders := inbox.orders:
            check.deadlines, check.orders = len(orders.backlogs), sum(orders.backlogs.values())
            check.age_seconds = self._clock.now() - orders.time
        return check

    def listen(self, seconds: float, heard: Callable[[SignalCheck], object]) -> None:
        """Listen until all is heard, the broker fails, or time is up. `heard` gets each first."""
        began, announced = time.monotonic(), set()
        with self._link:
            while self.seconds < seconds and not (self._stopping or self._has_an_answer()):
                self._news.wait(_LOOK_SECONDS)
                self._news.clear()
                if self._link.connections:  # retained messages come before the last subscription
                    self._read_mail()
                self.seconds = time.monotonic() - began
                for check in self.signals:
                    if check.raw is not None and check.signal not in announced:
                        announced.add(check.signal)
                        heard(check)
        if self.connected:
            self.warnings = about_the_broker(self._site, self._link)
            self.warnings += filter(None, (source.unread_quality() for source in self._sources))
            self.warnings += self._unread_times(named=False)
        for check in self.signals:
            age = self._clock.now() - self._intake.readings.time_of(check.signal)
            check.age_seconds = age if check.raw is not None and math.isfinite(age) else None

    def stop(self) -> None:
        """End the listening early. A signal handler may call this."""
        self._stopping = True

    def decision(self, controller: Controller) -> Decision:
        """What a daemon that started now would command."""
        readings = self._intake.readings
        inputs = Inputs(
            self._clock.now(),
            readings.counts(),
            readings.staffing(),
            self._intake.plan(),
            backlog=readings.report("backlog"),
            chutes_out=readings.report("chutes_out_of_service"),
        )
        return controller.decide(inputs)

    def problems(self, tables: Tables | None) -> list[str]:
        """All that stands between this broker and a daemon that could steer, in sentences."""
        if not self.connected:
            return [f"No connection to {self.broker.url}: {self._link.problem or 'no answer'}."]
        found = [
            f"The broker refused to send {topic}. Let this user read it."
            for topic in self._link.habits.unreadable
            if topic != self._intake.orders_topic
        ]
        if (orders := self.orders) and orders.fault:
            found.append(f"The message on {orders.topic} is unusable: {orders.fault}.")
        found += filter(None, (source.missing() for source in self._sources))
        found += [
            f"{check.signal} is unusable: {check.fault}." for check in self.signals if check.fault
        ]
        found += [
            *self._incidents.values(),
            *self._timing_problems(),
            *self._unread_times(named=True),
        ]
        found += [doubt for doubt in self._intake.doubts() if not self._is_told(doubt)]
        return found + unlikely_values(self._site, tables, self._intake.readings)

    def _unread_times(self, *, named: bool) -> list[str]:
        """A field that the site file names must be there. Any other may be no timestamp at all."""
        sources = [s for s in self._sources if (s.feed.source.time_field != "time") == named]
        sentences = (source.unread_time() for source in sources if self._site.mqtt.use_timestamps)
        return list(filter(None, sentences))

    def _is_told(self, doubt: str) -> bool:
        return any(check.fault and check.fault in doubt for check in self.signals)

    def _timing_problems(self) -> list[str]:
        limit = self._site.daemon.stale_seconds(self._site)
        found = []
        for check in self.signals:
            if check.signal not in COUNTS or check.value is None:
                continue
            if check.age_seconds is None and check.retained:
                found.append(
                    f"{check.signal} came only in a retained message that is old or has no time, "
                    "which the daemon does not use. The gateway must go on publishing."
                )
            elif (check.age_seconds or 0) > limit:
                found.append(
                    f"{check.signal} is {check.age_seconds:,.0f} s old, and counts are stale "
                    f"after {limit:,.0f} s."
                )
        if self._longest_gap > limit:
            found.append(
                f"The counts came {self._longest_gap:,.0f} s apart, and are stale after "
                f"{limit:,.0f} s. Publish them at least once a period."
            )
        if late := self._drops["late"]:
            found.append(f"Messages dropped for a time before that of an earlier one: {late}.")
        return found

    def _has_an_answer(self) -> bool:
        all_heard = not any(source.missing() for source in self._sources)
        timed = self._readings >= _READINGS_WANTED and not any(
            feed.skew.undecided for feed in self._intake.feeds
        )
        # A first refusal may only be of a client id or a topic that the link can do without.
        return (all_heard and timed) or (bool(self._link.problem) and not self._link.is_learning)

    def _read_mail(self) -> None:
        for topic, tray in self._mailbox.take().items():
            self._intake.read(topic, tray)
        if self._site.mqtt.rebirth_from_shadow and self._link.session:
            for request in self._intake.rebirth_requests():
                self.published |= self._link.publish(request.topic, request.payload, optional=True)
        self._incidents |= self._intake.alarms(listening_since=None)
        counts = self._intake.readings.counts()
        if counts and counts.time > self._last_reading:
            if self._readings:
                self._longest_gap = max(self._longest_gap, counts.time - self._last_reading)
            self._readings, self._last_reading = self._readings + 1, counts.time
