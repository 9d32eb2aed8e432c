"""All that the daemon publishes while it is in control, and the checks that it gets through."""

import time
from contextlib import suppress
from datetime import datetime

from pydantic import JsonValue

from controller.alarms import Alarm, Alarms
from controller.core import Decision
from controller.intake import Intake
from controller.intake.decoding.values import JunkError
from controller.intake.incidents import Incidents
from controller.mqtt import Link, Message
from controller.mqtt.connection import Perishable
from controller.mqtt.delays import DelaysSender
from controller.mqtt.forecasts import ForecastSender
from controller.mqtt.link import Session
from controller.mqtt.setpoints import ReadBack, render
from controller.web.metrics import Metrics
from policies.line.item_delays import zone_delays
from policies.site import Site


class Outlet:
    def __init__(self, site: Site, link: Link, intake: Intake, metrics: Metrics) -> None:
        self.site = site
        self._link = link
        self._intake = intake
        self._metrics = metrics
        self._session: Session | None = None
        self._setpoint_topic = site.mqtt.topic(site.name, "setpoint")
        self._delays_topic = site.mqtt.topic(site.name, "delays")
        self._delays = DelaysSender(link, self._delays_topic)
        self._forecasts = ForecastSender(site.mqtt.topic(site.name, "forecast"))
        self._may_forecast = site.mqtt.has_topic(site.name, "forecast")
        self._read_backs = {topic: ReadBack() for topic in site.mqtt.setpoint_topics(site.name)}
        self._incidents = Incidents()
        self._last_fields: dict[str, JsonValue] = {}

    def connection_changed(self, session: Session | None) -> None:
        self._session = session
        for read_back in self._read_backs.values():
            read_back.connection_changed()
        self._delays.connection_changed()
        self._forecasts.connection_changed()

    def send_setpoint(self, fields: dict[str, JsonValue], life: Perishable) -> bool:
        """At QoS 0 and not retained, so that no broker keeps one to deliver later."""
        payload = render(self.site.mqtt.setpoint_payload, fields)
        if not self._send(Message(self._setpoint_topic, payload), life, optional=False):
            return False
        self._metrics.published.inc()
        self._last_fields = fields
        try:
            if command := self._intake.device_command(fields):
                self._send(command, life, optional=True)
        except JunkError as error:
            sentence = f"No Sparkplug command is sent: {error}. Change its type on the device."
            self._incidents.report(Alarm.SETPOINT_NOT_READ_BACK, sentence)
        return True

    def stop_the_device(self) -> None:
        """A Sparkplug device does not see our offline status, so it is told the same outright."""
        nothing = {"batch_size": 0, "orders_per_hour": 0, "time_ms": int(1000 * time.time())}
        with suppress(JunkError):
            if self._last_fields and (
                last := self._intake.device_command(self._last_fields | nothing)
            ):
                self._link.publish(last.topic, last.payload, optional=True, session=self._session)

    def offer_delays(self, decision: Decision, moment: datetime) -> None:
        if self.site.zones and decision.level is not None:
            self._delays.offer(decision.level, zone_delays(self.site, decision.level), moment)

    def offer_forecast(self, payload: bytes) -> None:
        if self._may_forecast:
            self._forecasts.offer(self._link, payload)

    def hear(self, message: Message, in_control: bool) -> None:
        """Take a message from a topic on which setpoints are published."""
        read_back, is_setpoint = (
            self._read_backs[message.topic],
            message.topic == self._setpoint_topic,
        )
        if message.retained:
            self._incidents.report(
                Alarm.SECOND_CONTROLLER,
                f"Another client has left a retained setpoint on {message.topic}, which the line "
                "may take for a new one. Delete it: mosquitto_pub -r -n -t TOPIC.",
            )
        elif read_back.hear(message.payload):
            self._metrics.read_back.inc(is_setpoint)
        # A device takes commands about other things from other hosts.
        elif (
            in_control
            and is_setpoint
            and message.payload
            and not read_back.is_a_copy(message.payload)
        ):
            self._incidents.report(
                Alarm.SECOND_CONTROLLER,
                f"Another client is publishing on {message.topic}. Stop it.",
            )

    def unheard_topic(self, now: float) -> str | None:
        return next((topic for topic, own in self._read_backs.items() if own.is_overdue(now)), None)

    def alarms(self) -> Alarms:
        alarms = self._incidents.alarms()
        if refusal := self._delays.refusal:
            alarms |= Alarm.DELAYS_REFUSED.saying(
                f"The broker refuses what we publish on {self._delays_topic} ({refusal}). "
                "Let this user write it."
            )
        return alarms

    def _send(self, message: Message, life: Perishable, *, optional: bool) -> bool:
        topic, payload, _ = message
        sent = self._link.publish(
            topic, payload, optional=optional, perishable=life, session=self._session
        )
        if sent:
            self._read_backs[topic].expect(payload, time.monotonic())
        return sent
