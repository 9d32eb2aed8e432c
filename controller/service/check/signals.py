"""What was heard of each signal: where, as the gateway wrote it, and as the daemon reads it."""

import json
import re
import time
from dataclasses import dataclass, field

from controller.intake.decoding.records import MISSING, Tag
from controller.intake.decoding.values import Garbled, JunkError
from controller.intake.feed import Feed
from controller.intake.mailbox import Message
from policies.site import Site
from policies.site.signals import COUNTS, STAFF, Signal

# Enough of a payload, or of a gateway's tag names, to see a misspelling without a screenful.
_SHOWN_CHARACTERS = 200
_SHOWN_TAGS = 12
_TIME_KEY = re.compile(rb'"(\w{0,30}(?:time|stamp)\w{0,30}|ts)"\s*:', re.IGNORECASE)
_QUALITY_KEY = re.compile(rb'"(\w{0,30}(?:quality|status)\w{0,30})"\s*:', re.IGNORECASE)


@dataclass
class SignalCheck:
    signal: Signal
    topic: str
    """The subscription at first, and then the topic that the signal really came on."""
    tag: str | None
    needed: bool
    raw: str | None = None
    """The value in JSON, as it was written. None until the signal is heard."""
    value: int | None = None
    fault: str | None = None
    """Why the daemon has no value from the latest message."""
    retained: bool = False
    age_seconds: float | None = None
    """As the daemon reckons it. None if it cannot tell, or did not take the value."""


@dataclass
class OrdersCheck:
    """What came on the `orders` topic. The numbers are None unless it was usable."""

    topic: str
    refused: bool
    fault: str | None
    deadlines: int | None = None
    orders: int | None = None
    age_seconds: float | None = None


@dataclass
class SourceCheck:
    """One subscription's signals, and what else came there to explain any that are missing."""

    feed: Feed
    signals: dict[str, SignalCheck]
    """By tag; a bare value's is empty."""
    last_payload: str | None = None
    other_tags: set[str] = field(default_factory=set)
    last_counts: bytes = b""
    """The last payload that had a count."""
    stamps: dict[Signal, float] = field(default_factory=dict)

    @classmethod
    def of(cls, site: Site, feed: Feed) -> "SourceCheck":
        """Return one that hears all that the feed reads from now on."""
        source = feed.source
        # Whatever the site file maps was meant to come. The standard topics have optional fields.
        essential = (*COUNTS, "packers") if site.calendar is None else COUNTS
        mapped = source in site.mqtt.inputs
        signals = {
            tag: SignalCheck(signal, source.topic, tag or None, mapped or signal in essential)
            for tag, signal in feed.sampler.signals.items()
        }
        check = cls(feed, signals)
        feed.overhear = check._hear
        return check

    def missing(self) -> str | None:
        """Say which needed signals never came, and what came in their place."""
        absent = [c.signal for c in self.signals.values() if c.needed and c.raw is None]
        if not absent:
            return None
        source = self.feed.source
        sentence = f"Missing on {source.topic}: {', '.join(absent)}. {self._what_came()}"
        may_be_retained = source.holds_values or not set(absent).isdisjoint(STAFF)
        if may_be_retained and source.has_wildcard and source.format != "sparkplug":
            sentence += (
                " If they are retained, name the topic in full, as some brokers (RabbitMQ for one) "
                "send no retained message to a wildcard."
            )
        return sentence

    def unread_time(self) -> str | None:
        """Say so if the counts seem to have a time that the daemon does not find."""
        source, key = self.feed.source, _TIME_KEY.search(self.last_counts)
        is_named = source.time_field != "time"
        if not self.last_counts or not self.stamps.keys().isdisjoint(COUNTS):
            return None
        if key and key[1].decode() in source.layout.times:
            return None  # it is found, but blank or unreadable
        if not (key or is_named):
            return None
        return (
            f"The counts on {source.topic} have no time at {source.layout.times[0]}, so old ones "
            "would pass for new. Give its path as time_field in [[mqtt.inputs]]"
            + (f": the messages have a field {key[1].decode()}." if key else ".")
        )

    def unread_quality(self) -> str | None:
        source, payload = self.feed.source, self.last_counts
        own_key = f'"{source.layout.quality.rpartition(".")[2]}"'.encode()
        key = _QUALITY_KEY.search(payload)
        if not key or (source.layout.quality and own_key in payload):
            return None
        return (
            f"The counts on {source.topic} have a field {key[1].decode()}, which is not read. If "
            "it is their quality, give its path as quality_field in [[mqtt.inputs]]."
        )

    def _what_came(self) -> str:
        source = self.feed.source
        if self.last_payload is None:
            return (
                "No message came there. Either nothing publishes on that topic, it is "
                "misspelt in [mqtt], or an access rule on the broker hides it from this user. "
                "Under MQTT 5, the broker also withholds a message far over mqtt.max_message_bytes."
            )
        if self.other_tags:
            return f"Other tags came there: {', '.join(sorted(self.other_tags))}."
        if source.format == "sparkplug":
            return "Messages came there, but none with a current value of these."
        said = f"The last message there began: {self.last_payload}"
        if source.format == "json" and not source.tag_field and "[" in self.last_payload:
            said += (
                ' For a list, put the index in the tag, as in "sorter.0.value". For records that '
                "each name their tag, set tag_field and value_field."
            )
        return said

    def _hear(self, message: Message, tags: list[Tag]) -> None:
        self.last_payload = _shown(message.payload[:_SHOWN_CHARACTERS].decode(errors="replace"))
        for tag in tags:
            if tag.name in self.signals:
                self._hear_tag(self.signals[tag.name], tag, message)
            elif len(self.other_tags) < _SHOWN_TAGS:
                self.other_tags.add(_shown(tag.name))

    def _hear_tag(self, check: SignalCheck, tag: Tag, message: Message) -> None:
        if tag.value is MISSING and check.raw is None:
            return
        value, fault = None, tag.objection or None
        try:
            sample = self.feed.sampler.read(check.signal, tag)
        except JunkError as error:
            fault = str(error)
        else:
            value = sample.value
            if sample.stamp is not None:
                if sample.stamp < self.stamps.get(check.signal, 0.0):
                    return  # as the daemon does, which has a later one
                self.stamps[check.signal] = min(sample.stamp, time.time())
        if check.signal in COUNTS:
            self.last_counts = message.payload
        check.topic, check.retained = _shown(message.topic), message.retained
        check.raw, check.value, check.fault = _as_written(tag.value), value, fault


def _as_written(value: object) -> str:
    if isinstance(value, list | dict):
        return "(nested)"
    return _shown(
        value.text if isinstance(value, Garbled) else json.dumps(value, ensure_ascii=False)
    )


def _shown(text: str) -> str:
    """A gateway's text, cut short and with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:_SHOWN_CHARACTERS])
