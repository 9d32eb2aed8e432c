"""The one decoder of JSON payloads: it follows a layout's paths to each tag and its value.

A record is one object that holds values. Its time, its quality and the fields of `where` are sought
in the record, and then outwards in each object that holds it.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from controller.intake.decoding.json_text import Partial, parse_json
from controller.intake.decoding.quality import objection
from controller.intake.decoding.values import PADDING, Garbled, JunkError
from policies.site.gateways import Source
from policies.site.signals import OPTIONAL

MISSING = Garbled("missing")
_ABSENT = object()
LOST = Garbled("lost")
_BRACKETED_INDEX = re.compile(r"\[(\d+)\]")

_Scopes = tuple[Any, ...]
"""A record, and then each object that holds it."""


class Tag(NamedTuple):
    """One value as a gateway wrote it."""

    name: str
    value: object
    time: Any = None
    objection: str = ""
    """Why the gateway does not vouch for the value, if it does not."""
    withdrawn: bool = False
    """Whether the objection is that the gateway has lost sight of the value."""


class RecordDecoder:
    def __init__(self, source: Source, most_records: int) -> None:
        self._most_records = most_records
        self._source = source
        self._layout = layout = source.layout
        # A gateway's own quality is optional, and OPC UA leaves a good one out.
        self._needs_quality = bool(source.quality_field) and layout.codes != "opc-ua"
        in_one_record = source.format == "json" and not (source.holds_values or layout.records)
        tags = source.tags.items() if in_one_record else ()
        self._expected = {path for signal, path in tags if signal not in OPTIONAL}

    def tags_in(self, payload: bytes) -> list[Tag]:
        """Return the values, mapped or not. Raise JunkError if the payload has another shape."""
        if payload.count(b"{") > self._most_records:
            raise JunkError("it holds more objects than mqtt.max_message_bytes allows for")
        body = parse_json(payload)
        if self._source.format == "value":
            return [Tag("", body)]
        records = list(self._records(body))
        read = self._named_tag if self._layout.tag else self._tags_by_path
        return [tag for scopes in records if self._is_selected(scopes) for tag in read(scopes)]

    def _records(self, body: Any) -> Iterator[_Scopes]:
        layout = self._layout
        if not isinstance(body, dict | list):
            raise JunkError("it is not a JSON object")
        paths = () if layout.tag else self._source.tags.values()
        if isinstance(body, list) and any(_field(body, path) is not _ABSENT for path in paths):
            yield (body,)  # the tags begin with an index
            return
        key, found = layout.tag or layout.fields, False
        listed = list(_descend((body,), layout.records)) if layout.records else []
        for scopes in listed or _descend((body,), ""):
            if not key or _field(scopes[0], key) is not _ABSENT:
                found = True
                yield scopes
        if not (found or body == [] or _field(body, layout.records) == []):
            raise JunkError(f"it has no record with {key or 'the tags'}")

    def _is_selected(self, scopes: _Scopes) -> bool:
        wanted = self._source.where.items()
        return all(_name(_nearest(scopes, [path])) == value for path, value in wanted)

    def _named_tag(self, scopes: _Scopes) -> Iterator[Tag]:
        record, layout = scopes[0], self._layout
        yield self._tag(_name(_field(record, layout.tag)), _field(record, layout.value), scopes)

    def _tags_by_path(self, scopes: _Scopes) -> Iterator[Tag]:
        layout, paths = self._layout, self._source.tags.values()
        fields = _field(scopes[0], layout.fields) if layout.fields else scopes[0]
        found = {path: _field(fields, path) for path in paths}
        if layout.fields and isinstance(fields, dict):
            found = fields | found
        if self._source.has_wildcard and all(place is _ABSENT for place in found.values()):
            return  # a message about something else
        for path, place in found.items():
            if place is not _ABSENT and layout.value:
                yield self._tag(path, _field(place, layout.value), (place, *scopes))
            elif place is not _ABSENT:
                yield self._tag(path, place, scopes)
            elif path in self._expected:
                yield self._tag(path, _nearest(scopes, [path]), scopes)

    def _tag(self, name: str, value: object, scopes: _Scopes) -> Tag:
        layout = self._layout
        quality = _nearest(scopes, [layout.quality]) if layout.quality else _ABSENT
        if quality is _ABSENT or (quality is None and layout.codes == "opc-ua"):
            quality = MISSING if self._needs_quality else True
        time = _nearest(scopes, layout.times)
        return Tag(
            name,
            MISSING if value is _ABSENT else value,
            None if time is _ABSENT else time,
            "" if quality is True else objection(layout.quality, quality, layout.codes),
        )


def _descend(scopes: _Scopes, path: str) -> Iterator[_Scopes]:
    """Yield each object at the end of a path. A list on the way stands for each of its objects."""
    here, *outer = scopes
    if isinstance(here, list) and not path.partition(".")[0].isdecimal():
        for item in here:
            if isinstance(item, dict):
                yield from _descend((item, *outer), path)
    elif path:
        for inner, rest in _steps(here, path):
            yield from _descend((inner, *scopes), rest)
    elif isinstance(here, dict):
        yield scopes


def _steps(holder: object, path: str) -> Iterator[tuple[Any, str]]:
    """Yield each first step of a path, with the rest. A key may itself hold dots."""
    if isinstance(holder, list):
        index, _, rest = path.partition(".")
        if index.isdecimal() and int(index) < len(holder):
            yield holder[int(index)], rest
    elif isinstance(holder, dict):
        end = len(path)
        while end > 0:
            if path[:end] in holder:
                yield holder[path[:end]], path[end + 1 :]
            end = path.rfind(".", 0, end)


def _field(holder: object, path: str) -> object:
    for inner, rest in _steps(holder, path):
        if (found := _field(inner, rest) if rest else inner) is not _ABSENT:
            return found
    dotted = _BRACKETED_INDEX.sub(r".\1", path).removeprefix(".") if "[" in path else path
    return _ABSENT if dotted == path else _field(holder, dotted)


def _nearest(scopes: _Scopes, paths: Sequence[str]) -> object:
    for scope in scopes:
        for path in paths:
            if (found := _field(scope, path)) is not _ABSENT:
                return found
        keys = (path.rpartition(".")[2] for path in paths)
        if isinstance(scope, Partial) and any(map(scope.may_have_lost, keys)):
            return LOST
    return _ABSENT


def _name(value: object) -> str:
    return "" if isinstance(value, dict | list) else str(value).strip(PADDING)
