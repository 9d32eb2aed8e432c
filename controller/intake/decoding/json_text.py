"""JSON as firmware writes it: padded, in any encoding, and put together with printf.

Libraries that repair JSON guess, and would read `1,604` as 1 or close a number that was cut short.
This reader never does. A value in doubt becomes `Garbled`, and an object that may have lost members
becomes `Partial`, so that a fault costs only the fields that it touches.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from controller.intake.decoding.values import PADDING, Garbled, JunkError, as_number

# Bounds on the slow reading of a faulty payload: a few hundredths of a second.
_MOST_VALUES = 20_000
_MOST_DEPTH = 50

_AS_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_BLANK = f"[{re.escape(PADDING)}]*+"
_SPACE = re.compile(_BLANK)
# An S7 string begins with two bytes of length.
_START = re.compile(rf"{_BLANK}[^\"'{{\[]{{0,2}}{_BLANK}(?=[{{\[])")
_KEY = re.compile(rf"""(?:"((?:[^"\\]|\\.)*+)"|'([^']*+)'|([^\W\d][\w.$-]*+)){_BLANK}:""", re.S)
# A quote that no delimiter follows is one that the writer failed to escape. And one that the next
# key follows ends the string, even after the backslash that ends a Windows path.
_ENDS_MEMBER = rf"""{_BLANK}(?:,{_BLANK}"[^"\\]*+"{_BLANK}:|}}{_BLANK}\Z)"""
_STRING = re.compile(
    rf"""(["'])((?:\\(?!\1{_ENDS_MEMBER}).|(?!\1).|\1(?!{_BLANK}(?:[,}}\]]|\Z)))*+)\1""", re.S
)
_BARE = re.compile(r"""[^,{}\[\]"']*+""")
_ESCAPE = re.compile(r"""\\(?:u[0-9a-fA-F]{4}|["\\/bfnrt])""")
_MEMBER = re.compile(r"""["']\s*+:""")
_WORDS = {"true": True, "false": False, "null": None, "none": None}


class Partial(dict[str, Any]):
    """An object that was damaged, so that a key may be missing only by accident."""

    def __init__(self, members: dict[str, Any], text: str | None) -> None:
        """`text` is that of the payload, or None if its end is missing."""
        super().__init__(members)
        self._text = text

    def may_have_lost(self, key: str) -> bool:
        return self._text is None or bool(re.search(rf"\b{re.escape(key)}\W{{0,3}}:", self._text))


def parse_json(payload: bytes, *, whole: bool = False) -> Any:
    """Raise JunkError if nothing can be read, or if `whole` and any part may have been lost."""
    value = _parse(_text(payload), whole)
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        return _parse(value, whole)  # it was encoded twice
    return value


def _text(payload: bytes) -> str:
    encoding = json.detect_encoding(payload)
    if encoding.startswith("utf-8") or b"\0" not in payload.rstrip(b"\0"):
        text = payload.decode("utf-8", "surrogateescape")
        return text if text.isascii() else text.translate(_AS_WINDOWS_1252)
    return (payload + b"\0" * (-len(payload) % 4)).decode(encoding, "replace")


def _object(members: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in members:
        if found.setdefault(key, value) is not value and found[key] != value:
            found[key] = Garbled("given twice")
    return found


_STRICT = json.JSONDecoder(object_pairs_hook=_object, strict=False)


def _parse(text: str, whole: bool) -> Any:
    with suppress(ValueError, RecursionError):
        return _STRICT.decode(text.strip(PADDING))
    if (number := as_number(text)) is not None:
        return number
    if not (start := _START.match(text)):
        raise JunkError("it is not JSON")
    reader = _Reader(text, start.end())
    value = reader.documents()
    if whole and reader.damaged:
        raise JunkError("it is not JSON, and parts of it may be lost")
    return value


class _Reader:
    def __init__(self, text: str, start: int) -> None:
        self.damaged = 0
        """The places at which something may have been lost."""
        self._text = text
        self._at = start
        self._values = 0
        self._is_cut = False

    def documents(self) -> Any:
        """Read an object or a list, or several in a row as a list. A NUL after one ends all."""
        found, end = [self._value(0)], self._at
        while self._next() in ("{", "[") and "\0" not in self._text[end : self._at]:
            found.append(self._value(0))
            end = self._at
        if _MEMBER.search(self._text[end:].partition("\0")[0]):  # a stray bracket closed it early
            self.damaged += 1
            found[-1] = Partial(found[-1], self._text) if isinstance(found[-1], dict) else found[-1]
        return found[0] if len(found) == 1 else found

    def _next(self) -> str:
        self._take(_SPACE)
        return self._text[self._at : self._at + 1]

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self._at):
            self._at = match.end()
        return match

    def _closes(self, bracket: str) -> bool:
        """Pass the end of an object or a list, if it is here. A wrong end ends the reading."""
        here = self._next()
        if here not in ("}", "]", ""):
            return False
        self.damaged += here != bracket
        self._is_cut |= here != bracket
        self._at = self._at + 1 if here == bracket else len(self._text)
        return True

    def _count(self, depth: int) -> None:
        self._values += 1
        if self._values > _MOST_VALUES or depth > _MOST_DEPTH:
            raise JunkError("it is not JSON, and too large or too deep to mend")

    def _value(self, depth: int) -> Any:
        self._count(depth)
        opening = self._next()
        if opening in ("{", "["):
            self._at += 1
            return self._members(depth + 1) if opening == "{" else self._items(depth + 1)
        if string := self._take(_STRING):
            self.damaged += bool(_MEMBER.search(string[2]))  # it has swallowed what followed
            return _unescaped(string[2])
        start = self._at
        self._take(_BARE)
        if opening in ('"', "'"):
            self._at = len(self._text)
        word = self._text[start : self._at].strip(PADDING)
        if self._at == len(self._text):
            return Garbled(f"cut short at {word}")
        self.damaged += ":" in word
        number = as_number(word)
        return _WORDS.get(word.lower(), Garbled(word)) if number is None else number

    def _members(self, depth: int) -> dict[str, Any]:
        members: list[tuple[str, Any]] = []
        damaged, began = self.damaged, self._at
        while not self._closes("}"):
            self._count(depth)
            if self._next() == ",":
                self._at += 1
            elif key := self._take(_KEY):
                name, began = _unescaped(key[key.lastindex or 0]), self._at
                members.append((name, self._value(depth)))
            else:
                # This may be the rest of the value before it, such as the 604 of 1,604.
                self.damaged += not isinstance(self._value(depth), int | float)
                if members:
                    members[-1] = members[-1][0], Garbled(self._text[began : self._at][:80].strip())
        if self.damaged == damaged:
            return _object(members)
        return Partial(_object(members), None if self._is_cut else self._text)

    def _items(self, depth: int) -> list[Any]:
        items = []
        while not self._closes("]"):
            items.append(self._value(depth))
            if self._next() == ",":
                self._at += 1
            elif self._next() not in ("]", "{"):  # so the places of any later items are unknown
                self.damaged += 1
                self._at = len(self._text)
        return items


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: json.loads(f'"{escape[0]}"'), text)
