"""The daemon's place on the broker: it listens, takes control if nobody has it, and commands.

The first connection has no last will, since the will of a process that never commanded would stop
a line that another is running. Only when the site is free does it connect again, with one. A
shadow stays on the first connection and publishes nothing.
"""

import json
import time
from collections.abc import Callable
from datetime import UTC, datetime

import structlog

from controller.alarms import Alarm, Alarms
from controller.core import Decision
from controller.intake import Intake, Mailbox
from controller.intake.incidents import Incidents
from controller.mqtt import Broker, Link, Message
from controller.mqtt.forecasts import ForecastSender
from controller.mqtt.lease import HEARTBEAT_SECONDS, SILENCE_SECONDS, Lease, timestamp
from controller.mqtt.setpoints import ReadBack, render
from controller.service.clock import LineClock
from controller.web.metrics import Metrics
from policies.errors import WavelessError
from policies.line.item_delays import zone_delays
from policies.site import Site
from policies.site.mqtt import TopicName

log = structlog.get_logger()


class Station:
    """Used from the control thread alone. `ring` wakes that thread when there is news."""

    def __init__(
        self,
        site: Site,
        broker: Broker,
        shadow: bool,
        clock: LineClock,
        metrics: Metrics,
        ring: Callable[[], object],
    ) -> None:
        self.site = site
        self.broker = broker
        self.intake = Intake(site, clock, metrics)
        self.lease = Lease()
        self._shadow = shadow
        self._clock = clock
        self._metrics = metrics
        self._ring = ring
        watched = () if shadow else (self._topic("status"), self._topic("setpoint"))
        self._subscriptions = (*self.intake.topics, *watched)
        self._mailbox = Mailbox(self._subscriptions, site.mqtt, ring)
        self._link = self._new_link(will=None)
        self._connection = 0
        """The link's count of connections when we last looked; 0 while there is none."""
        self._listening_since = 0.0
        self._announced_at: float | None = None
        self._read_back = ReadBack()
        self._incidents = Incidents()
        self._delays_sent: dict[str, float] | None = None
        self._forecasts = ForecastSender(self._topic("forecast"))
        self._may_forecast = site.mqtt.has_topic(site.name, "forecast")

    @property
    def connected(self) -> bool:
        return self._connection > 0

    @property
    def in_control(self) -> bool:
        return self.connected and self._announced_at is not None

    @property
    def settling(self) -> bool:
        """Whether it is still finding out if the broker is there and the site is free."""
        return not (self.ready or self._link.problem or self.lease.rival)

    @property
    def ready(self) -> bool:
        return self.in_control or (self._shadow and self.connected)

    def open(self) -> None:
        self._link.start()

    def close(self) -> None:
        if self.in_control:
            self._link.publish(self._topic("status"), self.lease.status(False), qos=1, retain=True)
        self._link.stop()

    def amend(self, site: Site, broker: Broker) -> None:
        """Take a reloaded site whose name and [mqtt] are unchanged, without reconnecting."""
        self.site = self.intake.readings.site = site
        self.broker = self._link.broker = broker  # a new password or certificate, for next time

    def poll(self) -> bool:
        """Read what has arrived and mind the lease. True if the line needs a setpoint at once."""
        now = time.monotonic()
        self._follow_link(now)
        for topic, batch in self._mailbox.take().items():
            if topic in self.intake.topics:
                self.intake.read(topic, batch)
                continue
            for message in batch.messages:
                if topic == self._topic("setpoint"):
                    self._hear_setpoint(message)
                elif self.lease.hear(message, now):
                    self._announced_at = None
        return self.connected and not self._shadow and self._mind_lease(now)

    def command(self, decision: Decision, sequence: int, moment: datetime) -> bool:
        """Publish a setpoint if we are in control. One that cannot go now never goes."""
        if not self.in_control:
            return False
        seconds = decision.valid_seconds / self._clock.speed
        payload = render(self.site.mqtt.setpoint_payload, decision, sequence, moment, seconds)
        # QoS 0 and not retained, so that no broker keeps it to deliver later.
        topic = self._topic("setpoint")
        if not self._link.publish(topic, payload, life_seconds=seconds):
            return False
        self._read_back.expect(payload, time.monotonic())
        self._metrics.published.inc()
        if self.site.zones and decision.level is not None:
            self._publish_delays(decision.level, moment)
        return True

    def offer_forecast(self, payload: bytes) -> None:
        if self.in_control and self._may_forecast:
            self._forecasts.offer(self._link, payload, time.monotonic())

    def excuse_silence(self) -> None:
        """Start the wait for inputs again: a line that is stopped need not send any."""
        self._listening_since = self._clock.now()

    def alarms(self) -> Alarms:
        alarms = self._incidents.alarms()
        alarms |= self.intake.alarms(self._listening_since if self.connected else None)
        if problem := self._link.problem:
            alarms |= Alarm.BROKER_UNREACHABLE.saying(
                f"No connection to {self.broker.url}: {problem}."
            )
        if refused := [topic for topic in self._link.refused if topic != self.intake.orders_topic]:
            alarms |= Alarm.SUBSCRIPTION_REFUSED.saying(
                f"The broker refused to send {', '.join(refused)}. Let this user read it."
            )
        if self.lease.rival:
            alarms |= Alarm.SECOND_CONTROLLER.saying(self._rival_sentence())
        if topic := self._unheard_topic():
            alarms |= Alarm.SETPOINT_NOT_READ_BACK.saying(
                f"What we publish on {topic} does not come back. Most likely an access rule on "
                "the broker does not let this user both write and read it; or the link is dead."
            )
        return alarms

    def _topic(self, name: TopicName) -> str:
        return self.site.mqtt.topic(self.site.name, name)

    def _new_link(self, will: Message | None) -> Link:
        return Link(
            self.broker,
            name="waveless",
            subscriptions=self._subscriptions,
            on_message=self._mailbox.put,
            on_connect=self._ring,
            will=will,
        )

    def _replace_link(self, will: Message | None) -> None:
        self._link.stop()
        self._link, self._connection, self._announced_at = self._new_link(will), 0, None
        self._link.start()

    def _follow_link(self, now: float) -> None:
        connection = self._link.connections if self._link.connected.is_set() else 0
        if connection == self._connection:
            return
        self._connection, self._announced_at, self.lease.held = connection, None, False
        self._forecasts.connection_ended(now)
        if connection:
            if self.intake.orders_topic in self._link.refused:
                log.info("orders_refused", topic=self.intake.orders_topic)
            self._metrics.connections.inc()
            self._listening_since = self._clock.now()
            self._read_back, self._delays_sent = ReadBack(), None
            just_listened = self._link.will is not None and connection == 1
            if not just_listened:
                self.lease.listen(now)

    def _mind_lease(self, now: float) -> bool:
        lease = self.lease
        free = lease.is_free(now)
        if not lease.held:
            self._announced_at = None
            if lease.rival and not lease.ever_held:
                raise WavelessError(f"{self._rival_sentence()} Stop it first, or use --shadow.")
            if lease.rival and self._link.will:
                self._replace_link(will=None)
            if not free:
                return False
            if not self._link.will:
                last_words = lease.status(False).encode()
                self._replace_link(Message(self._topic("status"), last_words, retained=True))
                return False
            lease.take(now)
            log.info("control_taken", site=self.site.name)
        return self._announce(now)

    def _announce(self, now: float) -> bool:
        """Repeat our status when it is due. True if the line may have thought us offline."""
        last = self._announced_at
        if last is None or now - last >= HEARTBEAT_SECONDS:
            status = self.lease.status(True, time=timestamp(datetime.now(UTC)))
            self._link.publish(self._topic("status"), status, qos=1, retain=True)
            self._announced_at = now
        return last is None

    def _hear_setpoint(self, message: Message) -> None:
        if not message.retained and self._read_back.hear(message.payload):
            self._metrics.read_back.inc()
        elif message.retained:
            self._incidents.report(
                Alarm.SECOND_CONTROLLER,
                f"Another client has left a retained setpoint on {message.topic}, which the line "
                "may take for a new one. Delete it: mosquitto_pub -r -n -t TOPIC.",
            )
        elif self.in_control and message.payload:
            self._incidents.report(
                Alarm.SECOND_CONTROLLER,
                f"Another client is publishing on {message.topic}. Stop it.",
            )

    def _unheard_topic(self) -> str | None:
        now = time.monotonic()
        if self.in_control and self._read_back.is_overdue(now):
            return self._topic("setpoint")
        if self.in_control and now - self.lease.heard_self_at > SILENCE_SECONDS:
            return self._topic("status")
        return None

    def _rival_sentence(self) -> str:
        return f"Another controller is already running for {self.site.name}: {self.lease.rival}."

    def _publish_delays(self, level: int, moment: datetime) -> None:
        delays = zone_delays(self.site, level)
        if delays != self._delays_sent:
            self._delays_sent = delays
            body = {"level": level, "delay_minutes": delays, "time": timestamp(moment)}
            self._link.publish(self._topic("delays"), json.dumps(body), qos=1, retain=True)
