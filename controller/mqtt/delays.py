"""Item delays on the wire, and finding out whether the broker takes them."""

import json
import threading
from datetime import datetime

from controller.mqtt import second_opinion
from controller.mqtt.connection import Outgoing
from controller.mqtt.link import Link
from controller.mqtt.status import timestamp


class DelaysSender:
    """The daemon's user need not be allowed to read the delays, so they cannot be read back. Under
    MQTT 3.1.1, which has no word for a refusal, they are sent once more under MQTT 5."""

    def __init__(self, link: Link, topic: str) -> None:
        self._link = link
        self._latest = Outgoing(topic, b"", qos=1, retain=True)
        self._sent: dict[str, float] | None = None
        self._asking: threading.Thread | None = None
        self._second_opinion: str | None = None

    @property
    def refusal(self) -> str | None:
        return self._link.habits.unwritable.get(self._latest.topic) or self._second_opinion

    def connection_changed(self) -> None:
        self._sent = None

    def offer(self, level: int, delays: dict[str, float], moment: datetime) -> None:
        """Send them if the broker may lack them."""
        in_doubt = self._sent is None or self.refusal
        if delays == self._sent and not in_doubt:
            return
        body = {"level": level, "delay_minutes": delays, "time": timestamp(moment)}
        self._sent, self._latest = delays, self._latest._replace(payload=json.dumps(body))
        self._link.publish(self._latest.topic, self._latest.payload, 1, retain=True, optional=True)
        is_asking = self._asking and self._asking.is_alive()
        if in_doubt and self._link.broker.protocol != "5" and not is_asking:
            self._asking = threading.Thread(target=self._ask, name="delays", daemon=True)
            self._asking.start()

    def _ask(self) -> None:
        habits = second_opinion.ask(self._link.broker, lambda: self._latest)
        self._second_opinion = habits.unwritable.get(self._latest.topic) if habits else None
