"""What was heard of each signal: where, as the gateway wrote it, and as the daemon reads it."""

import json
from contextlib import suppress
from dataclasses import dataclass, field

from controller.intake.mailbox import Message
from controller.intake.payloads import Tag, read_tag, signals_by_tag, tags_in
from controller.intake.values import JunkError
from policies.site import Site
from policies.site.mqtt import COUNTS, OPTIONAL, Signal, Source

# Enough of a payload, or of a gateway's tag names, to see a misspelling without a screenful.
_SHOWN_CHARACTERS = 200
_SHOWN_TAGS = 12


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

    source: Source
    signals: dict[str, SignalCheck]
    """By tag; a bare value's is empty."""
    use_timestamps: bool
    last_payload: str | None = None
    other_tags: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, site: Site, source: Source) -> "SourceCheck":
        # Whatever the site file maps was meant to come. The standard topics have optional fields.
        essential = (*COUNTS, "packers") if site.calendar is None else COUNTS
        mapped = source in site.mqtt.inputs
        signals = {
            tag: SignalCheck(signal, source.topic, tag or None, mapped or signal in essential)
            for tag, signal in signals_by_tag(source).items()
        }
        return cls(source, signals, site.mqtt.use_timestamps)

    def hear(self, message: Message) -> None:
        self.last_payload = _shown(message.payload[:_SHOWN_CHARACTERS].decode(errors="replace"))
        with suppress(JunkError):  # Intake explains a payload of the wrong shape.
            for tag in tags_in(self.source, message.payload):
                if tag.name in self.signals:
                    self._hear_tag(self.signals[tag.name], tag, message)
                elif len(self.other_tags) < _SHOWN_TAGS:
                    self.other_tags.add(_shown(tag.name))

    def missing(self) -> str | None:
        """Say which needed signals never came, and what came in their place."""
        absent = [c.signal for c in self.signals.values() if c.needed and c.raw is None]
        if not absent:
            return None
        lead = f"Missing on {self.source.topic}: {', '.join(absent)}."
        if self.last_payload is None:
            return (
                f"{lead} No message came there. Either nothing publishes on that topic, it is "
                "misspelt in [mqtt], or an access rule on the broker hides it from this user."
            )
        if self.other_tags:
            return f"{lead} Other tags came there: {', '.join(sorted(self.other_tags))}."
        return f"{lead} The last message there began: {self.last_payload}"

    def _hear_tag(self, check: SignalCheck, tag: Tag, message: Message) -> None:
        if tag.value is None and tag.good and check.raw is None and check.signal not in OPTIONAL:
            return  # a field that the payload leaves out
        check.topic, check.retained = _shown(message.topic), message.retained
        nested = isinstance(tag.value, list | dict)
        check.raw = "(nested)" if nested else _shown(json.dumps(tag.value, ensure_ascii=False))
        try:
            check.value = read_tag(check.signal, tag, self.use_timestamps).value
            check.fault = None if tag.good else "the gateway marks it as bad quality"
        except JunkError as error:
            check.value, check.fault = None, str(error)


def _shown(text: str) -> str:
    """A gateway's text, cut short and with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:_SHOWN_CHARACTERS])
