"""Forecasts on the wire: their payload, and keeping the retained one up to date."""

import json
from collections.abc import Callable
from datetime import UTC, datetime

from controller.deadlines import Deadline, DeadlineForecast, Staff
from controller.mqtt.link import Link
from controller.mqtt.status import timestamp

FORMAT_VERSION = 1


def render(
    forecast: DeadlineForecast, valid_seconds: float, wall: Callable[[float], float]
) -> bytes:
    """`wall` turns line seconds into the wall clock's."""

    def written(moment: datetime, later: float = 0.0) -> str:
        return timestamp(datetime.fromtimestamp(wall(moment.timestamp() + later), UTC))

    def staff(change: Staff | None) -> object:
        return change and {"packers": change.packers, "from": written(change.start)}

    def entry(due: Deadline) -> object:
        ends = ("earliest", "likely", "latest")
        return {
            "name": due.name,
            "by": written(due.by),
            "backlog": due.backlog,
            "standing": due.standing,
            "finish": due.finish and {end: written(getattr(due.finish, end)) for end in ends},
            "chance_on_time": due.chance_on_time,
            "orders_late": due.orders_late,
            "more_packers": staff(due.more_packers),
            "sentence": due.sentence,
        }

    body = {
        "format_version": FORMAT_VERSION,
        "time": written(forecast.time),
        "valid_until": written(forecast.time, valid_seconds),
        "deadlines": [entry(due) for due in forecast.deadlines],
        "spare_packers": staff(forecast.spare_packers),
        "notes": forecast.notes,
    }
    return json.dumps(body).encode()


class ForecastSender:
    """A site that sends no orders is sent nothing."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._sent: bytes | None = b""
        """None if the broker may or may not hold a forecast."""

    def connection_changed(self) -> None:
        self._sent = b"" if self._sent == b"" else None

    def offer(self, link: Link, payload: bytes) -> None:
        """Send the payload if the broker lacks it. An empty one deletes the last."""
        # At QoS 0, since unanswered messages would hold up the status behind them.
        if payload != self._sent and link.publish(self._topic, payload, retain=True, optional=True):
            self._sent = payload
