"""Forecasts on the wire: their payload, and the care that keeps them from harming control."""

import json
from collections.abc import Callable
from datetime import UTC, datetime

import structlog

from controller.deadlines import Deadline, DeadlineForecast, Staff
from controller.mqtt.lease import timestamp
from controller.mqtt.link import Link

FORMAT_VERSION = 1
# A broker that hangs up over a refused message does so within a round trip.
_HANG_UP_SECONDS = 3.0
# Once may be chance.
_MOST_HANG_UPS = 2

log = structlog.get_logger()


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
    """Keeps the retained forecast up to date. A site that sends no orders is sent nothing.

    Some brokers refuse a message by hanging up, which would interrupt the setpoints. So if the
    first forecast on a connection keeps being its end, no more are sent.
    """

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._sent = b""
        self._first_sent_at: float | None = None
        self._hang_ups = 0

    def offer(self, link: Link, payload: bytes, now: float) -> None:
        """Send the payload if the broker lacks it. An empty one deletes the last."""
        resend = bool(payload) and self._first_sent_at is None
        if (payload == self._sent and not resend) or self._hang_ups >= _MOST_HANG_UPS:
            return
        # At QoS 0, since unanswered messages would hold up the status behind them.
        if link.publish(self._topic, payload, retain=True):
            self._sent, self._first_sent_at = payload, self._first_sent_at or now

    def connection_ended(self, now: float) -> None:
        if self._first_sent_at is None:
            return
        self._hang_ups = self._hang_ups + 1 if now - self._first_sent_at < _HANG_UP_SECONDS else 0
        self._first_sent_at = None
        if self._hang_ups == _MOST_HANG_UPS:
            log.warning("forecast_refused", topic=self._topic, remedy="allow it, and restart")
