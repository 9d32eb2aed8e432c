"""Setpoints on the wire: their payload, and the check that the broker really passes them on."""

import json
from collections import deque
from datetime import datetime, timedelta

from pydantic import JsonValue

from controller.core import Decision
from controller.mqtt.status import timestamp
from policies.site.mqtt import STANDARD_FIELDS

# Many round trips to a broker, and still a small part of a period.
READ_BACK_SECONDS = 3.0
# Bounds the memory when no setpoint ever comes back.
MOST_AWAITED = 1000
# Copies of a message follow one another closely.
_MOST_REMEMBERED = 2

_STANDARD: JsonValue = {name: f"${name}" for name in STANDARD_FIELDS}


def fields_of(
    decision: Decision, sequence: int, time: datetime, valid_seconds: float
) -> dict[str, JsonValue]:
    """Return all that a setpoint's payload may hold, by name."""
    valid_until = time + timedelta(seconds=valid_seconds)
    return {
        "batch_size": decision.batch_size,
        "orders_per_hour": decision.orders_per_hour,
        "mode": decision.mode.value,
        "reason": decision.reason,
        "sequence": sequence,
        "time": timestamp(time),
        "valid_until": timestamp(valid_until),
        "time_ms": int(time.timestamp() * 1000),
        "valid_until_ms": int(valid_until.timestamp() * 1000),
        "valid_seconds": valid_seconds,
    }


def render(template: JsonValue, fields: dict[str, JsonValue]) -> bytes:
    """Return the standard payload, or the site's template with its "$names" filled in."""
    return json.dumps(_filled(_STANDARD if template is None else template, fields)).encode()


def _filled(template: JsonValue, fields: dict[str, JsonValue]) -> JsonValue:
    if isinstance(template, dict):
        return {key: _filled(value, fields) for key, value in template.items()}
    if isinstance(template, list):
        return [_filled(value, fields) for value in template]
    if isinstance(template, str) and template.startswith("$"):
        return fields[template[1:]]
    return template


class ReadBack:
    """A broker may accept a publish and drop it, so each setpoint must be heard coming back."""

    def __init__(self) -> None:
        self._awaited: deque[bytes] = deque(maxlen=MOST_AWAITED)
        self._heard: deque[bytes] = deque(maxlen=_MOST_REMEMBERED)
        self._waiting_since: float | None = None

    def expect(self, payload: bytes, now: float) -> None:
        self._awaited.append(payload)
        if self._waiting_since is None:
            self._waiting_since = now

    def connection_changed(self) -> None:
        """Those of the last connection are no longer due, but RabbitMQ may yet deliver them."""
        self._waiting_since = None

    def hear(self, payload: bytes) -> bool:
        """Return whether this is a setpoint of ours that had not come back before."""
        if payload not in self._awaited:
            return False
        self._awaited.remove(payload)
        self._heard.append(payload)
        self._waiting_since = None
        return True

    def is_a_copy(self, payload: bytes) -> bool:
        """A broker may send a message once for each subscription that covers it."""
        return payload in self._heard

    def is_overdue(self, now: float) -> bool:
        return self._waiting_since is not None and now - self._waiting_since > READ_BACK_SECONDS
