"""The daemon's place on the broker: it sorts what arrives, and commands if it has the seat.

A shadow never has the seat, and does not even hear who has.
"""

import time
from collections.abc import Callable
from datetime import datetime

import structlog

from controller.alarms import Alarm, Alarms
from controller.core import Decision
from controller.intake import Intake, Mailbox
from controller.mqtt import Broker, Link, Message
from controller.mqtt.connection import Perishable
from controller.mqtt.link import Session
from controller.mqtt.setpoints import fields_of
from controller.service.clock import LineClock
from controller.service.options import Options
from controller.service.outlet import Outlet
from controller.service.seat import Seat
from controller.web.metrics import Metrics
from policies.site import Site

log = structlog.get_logger()


class Station:
    """Used from the control thread alone. `ring` wakes that thread when there is news."""

    def __init__(
        self,
        site: Site,
        broker: Broker,
        options: Options,
        clock: LineClock,
        metrics: Metrics,
        ring: Callable[[], object],
    ) -> None:
        self.site = site
        self.intake = Intake(site, clock, metrics)
        self._options = options
        self._clock = clock
        self._metrics = metrics
        self._watched = () if options.shadow else site.mqtt.watched_topics(site.name)
        subscriptions = (*self._watched, *self.intake.topics)
        self._mailbox = Mailbox(subscriptions, site, ring)
        self._link = Link(
            broker,
            name="waveless",
            subscriptions=subscriptions,
            on_message=self._mailbox.put,
            on_connect=ring,
        )
        self.seat = Seat(site, options, self._link)
        self._commanding_topics = self.seat.status_topic, *site.mqtt.setpoint_topics(site.name)
        self._outlet = Outlet(site, self._link, self.intake, metrics)
        self._session: Session | None = None
        """The link's, when we last looked."""
        self._listening_since = 0.0

    @property
    def broker(self) -> Broker:
        return self._link.broker

    @property
    def connected(self) -> bool:
        return self._session is not None

    @property
    def in_control(self) -> bool:
        return self.seat.in_control

    @property
    def settling(self) -> bool:
        """Whether it is still finding out if the broker is there and the site is free."""
        seat, now = self.seat, time.monotonic()
        blocked = self._link.problem or self._refused() or seat.is_unheard(now)
        return not (self.ready or blocked or seat.lease.rival(now))

    @property
    def ready(self) -> bool:
        is_shadowing = self._options.shadow and self.connected
        return self.in_control or self.seat.is_standing_by or is_shadowing

    def open(self) -> None:
        self._link.start()

    def close(self) -> None:
        if self.in_control:
            self._outlet.stop_the_device()
        self.seat.leave()
        self._link.stop()

    def amend(self, site: Site, broker: Broker) -> None:
        """Take a reloaded site whose name and [mqtt] are unchanged. It reconnects only to ask
        again for a topic that it needs and was refused."""
        self.site = self.intake.readings.site = self._outlet.site = site
        self.seat.amend(site)
        self._link.broker = broker  # a new password or certificate, for next time
        self._link.habits.forget_hang_ups()
        if self._refused() and self._session:
            self._link.reconnect(self._session)

    def poll(self) -> bool:
        """Read what has arrived and mind the seat. True if the line needs a setpoint at once."""
        self._follow_link()
        births = self.intake.births_of_commanded_device
        trays, now = self._mailbox.take(), time.monotonic()
        for topic, tray in trays.items():
            if topic not in self._watched:
                self.intake.read(topic, tray)
                continue
            for message in tray.messages:
                self._hear(message, now)
        needs_setpoint = not self._options.shadow and self.seat.mind(time.monotonic())
        self._ask_for_births(now)
        reborn = self.intake.births_of_commanded_device != births
        return needs_setpoint or (reborn and self.in_control)

    def command(self, decision: Decision, sequence: int, moment: datetime, began: float) -> bool:
        """Publish a setpoint if we are in control. One that cannot go now never goes.

        `began` is the monotonic time of the decision's inputs, from which its life is counted.
        """
        if not self.in_control:
            return False
        seconds = decision.valid_seconds / self._clock.speed
        life = Perishable(min(began + seconds / 2, self.seat.commands_until), began + seconds)
        if not self._outlet.send_setpoint(fields_of(decision, sequence, moment, seconds), life):
            return False
        self._outlet.offer_delays(decision, moment)
        return True

    def offer_forecast(self, payload: bytes) -> None:
        if self.in_control:
            self._outlet.offer_forecast(payload)

    def excuse_silence(self) -> None:
        """Start the wait for inputs again: a line that is stopped need not send any."""
        self._listening_since = self._clock.now()

    def alarms(self) -> Alarms:
        now, link = time.monotonic(), self._link
        alarms = self._outlet.alarms() | self.seat.alarms(now)
        alarms |= self.intake.alarms(self._listening_since if self.connected else None)
        if link.problem:
            sentence = f"No connection to {self.broker.url}: {link.problem}."
            alarms |= Alarm.BROKER_UNREACHABLE.saying(sentence)
        if link.identity.is_contested:
            alarms |= Alarm.CLIENT_ID_IN_USE.saying(
                f"Another client keeps taking the client id {link.identity.fixed} from this one, "
                "which has given way. Give each its own, with mqtt.client_id or --client-id."
            )
        if refused := self._refused():
            alarms |= Alarm.SUBSCRIPTION_REFUSED.saying(
                f"The broker refused to send {', '.join(refused)}. Let this user read it."
            )
        if topic := self._unheard_topic(now):
            alarms |= Alarm.SETPOINT_NOT_READ_BACK.saying(
                f"What we publish on {topic} does not come back. Most likely an access rule on "
                "the broker does not let this user both write and read it; or the link is dead."
            )
        return alarms

    def _follow_link(self) -> None:
        session = self._link.session
        if session is self._session:
            return
        self._session = session
        self.seat.connection_changed(session, time.monotonic())
        self._outlet.connection_changed(session)
        if session:
            if self.intake.orders_topic in self._link.habits.unreadable:
                log.info("orders_refused", topic=self.intake.orders_topic)
            self._metrics.connections.inc()
            self._listening_since = self._clock.now()
            self.intake.connection_changed()

    def _hear(self, message: Message, now: float) -> None:
        if message.topic == self.seat.status_topic:
            self.seat.hear_status(message, now)
        elif message.topic == self.seat.standby_topic:
            self.seat.hear_presence(message, now)
        else:
            self._outlet.hear(message, self.in_control)

    def _ask_for_births(self, now: float) -> None:
        shadow_may = self._options.shadow and self.site.mqtt.rebirth_from_shadow
        if self.in_control or (shadow_may and self.connected):
            for request in self.intake.rebirth_requests(of_all=self.seat.standbys.want_births(now)):
                self._link.publish(request.topic, request.payload, optional=True)

    def _refused(self) -> list[str]:
        optional = self.intake.orders_topic, self.seat.standby_topic
        return [topic for topic in self._link.habits.unreadable if topic not in optional]

    def _unheard_topic(self, now: float) -> str | None:
        own = self._commanding_topics
        if refused := next((topic for topic in own if topic in self._link.habits.unwritable), None):
            return refused
        if self.in_control and (topic := self._outlet.unheard_topic(now)):
            return topic
        return self.seat.status_topic if self.seat.is_unheard(now) else None
