"""The small things in a payload: objects, lists and whole numbers."""

import re
from dataclasses import dataclass
from typing import Any

# What PLCs fill a string with, up to its declared length. The last is erased flash memory.
PADDING = "".join(map(chr, range(33))) + "\xa0\ufeff\xff"

_DECIMAL = re.compile(r"[+-]?\d{1,20}(\.\d{0,20})?([eE][+-]?\d{1,3})?", re.ASCII)
_SHOWN_CHARACTERS = 40


class JunkError(ValueError):
    """A payload, or a value in one, that cannot be used."""


@dataclass(frozen=True, slots=True)
class Garbled:
    """Stands for a value that could not be read, which matters only if somebody wants it."""

    text: str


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
    number = as_number(value)
    if number is None or not least <= number <= most or number != int(number):
        raise JunkError(f"{name} is {shown(value)}, not a whole number from {least} to {most}")
    return int(number)


def as_number(value: object) -> int | float | None:
    if isinstance(value, str) and _DECIMAL.fullmatch(text := value.strip(PADDING)):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def shown(value: object) -> str:
    """Return a value as a few harmless characters, to quote in a sentence."""
    if isinstance(value, list | dict):
        return "a list or an object"
    if isinstance(value, Garbled):
        return ascii(value.text[:_SHOWN_CHARACTERS])[1:-1] or "empty"
    return ascii(value[:_SHOWN_CHARACTERS] if isinstance(value, str) else value)[:_SHOWN_CHARACTERS]
