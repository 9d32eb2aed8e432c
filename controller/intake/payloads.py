"""The payload shapes that gateways send, each reduced to samples of our own signals."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from controller.core.inputs import RANGES
from controller.intake.values import (
    JunkError,
    as_object,
    as_objects,
    epoch_seconds,
    is_good,
    parse_json,
    whole_number,
)
from policies.site.mqtt import COUNTS, OPTIONAL, STAFF, Signal, Source

_ESSENTIAL = (*COUNTS, "packers")
# The quality codes "good (non-cascade)" and "good (cascade)".
_SIEMENS_GOOD = (2, 3, "2", "3")


class Sample(NamedTuple):
    signal: Signal
    value: int | None
    """None if the gateway has no good value."""
    stamp: float | None
    """When the gateway vouched for it, in seconds since 1970 by the gateway's clock."""
    problem: str = ""
    """Why an optional signal has no value, if it was unreadable."""


class Tag(NamedTuple):
    """One value as a gateway wrote it."""

    name: str
    value: object
    good: bool = True
    time: object = None


def decode(source: Source, payload: bytes, use_timestamps: bool = True) -> list[Sample]:
    """Return the source's signals in a payload, oldest first. Raise JunkError if it is unusable."""
    signals = signals_by_tag(source)
    samples = [
        _sample(source, signals[tag.name], tag, use_timestamps)
        for tag in tags_in(source, payload)
        if tag.name in signals
    ]
    samples.sort(key=lambda sample: sample.stamp or 0.0)
    if samples and source.format in ("kepware", "siemens"):
        # These stamp each tag with its last change, so the message is as recent as its newest.
        # But an optional signal may come from another system, and says nothing of the line's.
        of_line = [sample for sample in samples if sample.signal not in OPTIONAL]
        return [
            sample._replace(stamp=(samples if sample.signal in OPTIONAL else of_line)[-1].stamp)
            for sample in samples
        ]
    return samples


def signals_by_tag(source: Source) -> dict[str, Signal]:
    """A bare value's tag is the empty name."""
    return {"": source.signal} if source.signal else {tag: s for s, tag in source.tags.items()}


def tags_in(source: Source, payload: bytes) -> Iterator[Tag]:
    """Yield the values in a payload, mapped or not. Raise JunkError if its shape is wrong."""
    return _SHAPES[source.format](source, parse_json(payload))


def read_tag(signal: Signal, tag: Tag, use_timestamps: bool) -> Sample:
    """Raise JunkError if the tag's time or value cannot be read."""
    stamp = _stamp(signal, tag, use_timestamps)
    if not tag.good:
        return Sample(signal, None, stamp)
    value = 1 if signal == "heartbeat" else whole_number(tag.value, signal, *RANGES[signal])
    return Sample(signal, value, stamp)


def _sample(source: Source, signal: Signal, tag: Tag, use_timestamps: bool) -> Sample:
    try:
        return read_tag(signal, tag, use_timestamps)
    except JunkError as error:
        if signal in OPTIONAL:
            return Sample(signal, None, None, str(error))
        # Where values hold, dropping a change would leave the old value standing as current.
        if source.holds_values or signal not in _ESSENTIAL:
            return Sample(signal, None, _stamp(signal, tag, use_timestamps))
        raise


def _stamp(signal: Signal, tag: Tag, use_timestamps: bool) -> float | None:
    # Staffing holds until it is replaced, so its time is of no use.
    timed = use_timestamps and tag.time is not None and signal not in STAFF
    return epoch_seconds(tag.time) if timed else None


def _bare_value(_: Source, body: Any) -> Iterator[Tag]:
    yield Tag("", body)


def _json(source: Source, body: Any) -> Iterator[Tag]:
    if _selected(source, as_object(body, "it")):
        good = source.quality_field is None or is_good(_field(body, source.quality_field))
        time = _field(body, source.time_field)
        for signal, path in source.tags.items():
            value = _field(body, path)
            if value is not _ABSENT or not (source.holds_values or signal in OPTIONAL):
                yield Tag(path, _or_none(value), good, _or_none(time))


def _kepware(source: Source, body: Any) -> Iterator[Tag]:
    if _selected(source, as_object(body, "it")):
        for entry in as_objects(body.get("values"), "values"):
            good, time = is_good(entry.get("q", True)), entry.get("t", body.get("timestamp"))
            yield Tag(str(entry.get("id")), entry.get("v"), good, time)


def _telegraf(source: Source, body: Any) -> Iterator[Tag]:
    for metric in as_objects(as_object(body, "it").get("metrics", [body]), "metrics"):
        if _selected(source, metric):
            fields = as_object(metric.get("fields"), "its fields")
            # The OPC UA input adds this field, as "OK (0x0)" or "... StatusGood (0x0)".
            good = str(fields.get("Quality", "(0x0)")).endswith("(0x0)")
            for name, value in fields.items():
                yield Tag(name, value, good, metric.get("timestamp"))


def _litmus(source: Source, body: Any) -> Iterator[Tag]:
    if "tagName" not in as_object(body, "it"):
        raise JunkError("it has no tagName")
    if _selected(source, body):
        good = is_good(body.get("success", True))
        yield Tag(str(body["tagName"]), body.get("value"), good, body.get("timestamp"))


def _siemens(source: Source, body: Any) -> Iterator[Tag]:
    if _selected(source, as_object(body, "it")):
        for entry in as_objects(body.get("vals"), "vals"):
            good = entry.get("qc", 3) in _SIEMENS_GOOD
            yield Tag(str(entry.get("id")), entry.get("val"), good, entry.get("ts"))


_SHAPES: dict[str, Callable[[Source, Any], Iterator[Tag]]] = {
    "value": _bare_value,
    "json": _json,
    "kepware": _kepware,
    "telegraf": _telegraf,
    "litmus": _litmus,
    "siemens": _siemens,
}
_ABSENT = object()


def _field(body: Any, path: str) -> object:
    """Follow a dotted path. A key that itself holds dots is found too."""
    if not isinstance(body, dict):
        return _ABSENT
    if path in body or "." not in path:
        return body.get(path, _ABSENT)
    head, _, rest = path.partition(".")
    return _field(body.get(head), rest)


def _or_none(value: object) -> object:
    return None if value is _ABSENT else value


def _selected(source: Source, body: dict[str, Any]) -> bool:
    return all(str(_field(body, path)) == wanted for path, wanted in source.where.items())
