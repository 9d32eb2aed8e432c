"""The small things in a payload: its JSON, whole numbers, times and quality flags."""

import json
import re
from datetime import datetime
from typing import Any

_DECIMAL = re.compile(r"\s*[+-]?\d{1,20}(\.\d{0,20})?([eE][+-]?\d{1,2})?\s*", re.ASCII)
# Seconds since 1970 stay below this until the year 5138, and milliseconds passed it in 1973.
_LAST_EPOCH_SECOND = 1e11
_GOOD_WORDS = ("good", "true", "ok")


class JunkError(ValueError):
    """A payload, or a value in one, that cannot be used."""


def parse_json(payload: bytes) -> Any:
    # Some PLCs pad a string to its declared length. In UTF-16 the zeros belong to the text.
    trimmed = payload.rstrip(b"\0")
    try:
        return json.loads(payload if b"\0" in trimmed else trimmed)
    except (ValueError, RecursionError):
        raise JunkError("it is not JSON") from None


def as_object(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise JunkError(f"{name} is not a JSON object")
    return value


def as_objects(value: object, name: str) -> list[dict[str, Any]]:
    if not isinstance(value, list):
        raise JunkError(f"it has no list of {name}")
    return [as_object(entry, f"one of its {name}") for entry in value]


def whole_number(value: object, name: str, least: int, most: int) -> int:
    """Read 1604, 1604.0 or "1604"."""
    number = _number(value)
    if number is None or not least <= number <= most or number != int(number):
        raise JunkError(f"{name} is {_shown(value)}, not a whole number from {least} to {most}")
    return int(number)


def epoch_seconds(value: object) -> float:
    """Read ISO 8601 with a zone, or the seconds, milli-, micro- or nanoseconds since 1970."""
    number = _number(value)
    if number is not None and 0 <= number < _LAST_EPOCH_SECOND * 1e9:
        while number >= _LAST_EPOCH_SECOND:
            number /= 1000
        return float(number)
    try:
        moment = datetime.fromisoformat(value.strip().upper() if isinstance(value, str) else "")
    except ValueError:
        raise JunkError(f"the time {_shown(value)} is neither ISO 8601 nor an epoch time") from None
    if moment.tzinfo is None:
        raise JunkError(f"the time {_shown(value)} has no zone, such as Z or +01:00")
    return moment.timestamp()


def is_good(quality: object) -> bool:
    """Read true, "good", or 192 to 219, OPC's good codes. Anything unknown is bad."""
    if isinstance(quality, str) and quality.strip().lower() in _GOOD_WORDS:
        return True
    return quality is True or 192 <= (_number(quality) or 0) <= 219


def _number(value: object) -> int | float | None:
    if isinstance(value, str) and _DECIMAL.fullmatch(value):
        return int(value) if value.strip().lstrip("+-").isdigit() else float(value)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def _shown(value: object) -> str:
    return "a list or an object" if isinstance(value, list | dict) else ascii(value)[:40]
