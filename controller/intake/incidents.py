"""Alarms for things that are over at once, such as one bad message."""

import time

from controller.alarms import Alarm, Alarms

# Long enough for a Prometheus that scrapes once a minute, its default, to see the alarm twice.
LINGER_SECONDS = 120.0


class Incidents:
    """Keeps each alarm up for a while after its latest incident."""

    def __init__(self) -> None:
        self._latest: dict[Alarm, tuple[str, float]] = {}

    def report(self, alarm: Alarm, sentence: str) -> None:
        self._latest[alarm] = sentence, time.monotonic() + LINGER_SECONDS

    def dropped(self, topic: str, cause: str) -> None:
        self.report(Alarm.BAD_PAYLOADS, f"A message on {topic} was dropped: {cause}.")

    def alarms(self) -> Alarms:
        now, latest = time.monotonic(), self._latest.items()
        return {alarm.label: sentence for alarm, (sentence, until) in latest if now < until}
