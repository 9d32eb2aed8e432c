"""The daemon's intake without a broker."""

import json
from collections import deque
from unittest.mock import Mock

from controller.intake import Intake
from controller.intake.mailbox import Message, Tray
from controller.service.clock import LineClock
from tests.support.plants import changed


class Clock(LineClock):
    skipped = 0.0

    def now(self):
        return super().now() + self.skipped


class Listening(Intake):
    def __init__(self, site, **mqtt):
        self.clock, self.counter = Clock(), Mock()
        super().__init__(changed(site, mqtt=mqtt), self.clock, self.counter)

    def hear(self, topic, *bodies, retained=False, **tray):
        payloads = (b if isinstance(b, bytes) else json.dumps(b).encode() for b in bodies)
        self.read(topic, Tray(deque(Message(topic, p, retained) for p in payloads), **tray))

    def orders_alarm(self):
        return self.alarms(listening_since=0.0).get("orders_unusable")

    @property
    def stages(self):
        """The counts that the daemon would steer by, or None."""
        counts = self.readings.counts()
        usable = counts and counts.good and not counts.withdrawn
        return counts.stages if usable and not self.readings.is_stale(counts.time) else None

    @property
    def said(self):
        """All that it would tell the engineer."""
        return " ".join([*self.alarms(listening_since=None).values(), *self.doubts()])
