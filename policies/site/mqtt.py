"""The [mqtt] section: the broker, the topics, and how payloads map to signals."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, JsonValue, field_validator, model_validator

from policies.site.section import Number, Section, Whole

if TYPE_CHECKING:
    from policies.site.model import Site

Signal = Literal[
    "in_transit",
    "incomplete_chutes",
    "complete_chutes",
    "released_total",
    "packed_total",
    "packers",
    "pickers",
    "heartbeat",
]
TopicName = Literal["counts", "staffing", "plan", "setpoint", "status", "delays"]

COUNTS: tuple[Signal, ...] = ("in_transit", "incomplete_chutes", "complete_chutes")
TOTALS: tuple[Signal, ...] = ("released_total", "packed_total")
STAFF: tuple[Signal, ...] = ("packers", "pickers")
_NOT_SIGNALS: tuple[TopicName, ...] = ("plan", "setpoint", "status", "delays")
SETPOINT_FIELDS = (
    *("batch_size", "orders_per_hour", "mode", "reason", "sequence", "time", "valid_until"),
    *("time_ms", "valid_until_ms", "valid_seconds"),
)


def _topic_filter(topic: str) -> str:
    levels = topic.split("/")
    if not topic.isprintable() or not 0 < len(topic.encode()) <= 1000:
        raise ValueError("should be a topic: one line of text, of 1 to 1,000 bytes")
    if "#" in levels[:-1] or any(re.search("[+#]", level) for level in levels if len(level) > 1):
        raise ValueError("a + must be a whole level of the topic, and a # its whole last level")
    return topic


def _topic(topic: str) -> str:
    if re.search("[+#]", topic):
        raise ValueError("should be one topic, without the wildcards + and #")
    return _topic_filter(topic)


Topic = Annotated[str, AfterValidator(_topic)]


class Topics(Section):
    """[mqtt.topics]: whole topics, in place of those under the prefix."""

    counts: Topic | None = None
    staffing: Topic | None = None
    plan: Topic | None = None
    setpoint: Topic | None = None
    status: Topic | None = None
    delays: Topic | None = None


class Source(Section):
    """One [[mqtt.inputs]] entry: a topic, its payloads' shape, and the signals that they carry."""

    topic: Annotated[str, AfterValidator(_topic_filter)]
    format: Literal["json", "value", "kepware", "telegraf", "litmus", "siemens"] = "json"
    signal: Signal | None = None
    tags: dict[Signal, str] = Field(default_factory=dict)
    where: dict[str, str] = Field(default_factory=dict)
    changes_only: bool | None = None
    time_field: str = "time"
    quality_field: str | None = None

    @property
    def signals(self) -> tuple[Signal, ...]:
        return (self.signal,) if self.signal else tuple(self.tags)

    @property
    def holds_values(self) -> bool:
        """Whether a tag that is left out has kept its value."""
        return self.format == "kepware" if self.changes_only is None else self.changes_only

    @field_validator("tags", mode="before")
    @classmethod
    def _numeric_ids_as_text(cls, tags: object) -> object:
        if not isinstance(tags, dict):
            return tags
        return {signal: str(tag) if type(tag) is int else tag for signal, tag in tags.items()}

    @model_validator(mode="after")
    def _keys_fit_the_format(self) -> Self:
        if self.format == "value" and (not self.signal or self.tags or self.where):
            raise ValueError(
                'format "value" takes signal = "in_transit" or such, not tags or where'
            )
        if self.format != "value" and (self.signal or not self.tags):
            raise ValueError(
                'needs tags = { in_transit = "THE GATEWAY\'S NAME FOR IT", ... }, '
                'or else format = "value" with a signal'
            )
        if self.format != "json" and (self.quality_field or self.time_field != "time"):
            raise ValueError('time_field and quality_field are only for format = "json"')
        if len(set(self.tags.values())) < len(self.tags):
            raise ValueError("two signals have the same tag. Give each its own")
        return self


class Mqtt(Section):
    """The [mqtt] section."""

    broker: str = "mqtt://127.0.0.1:1883"
    protocol: Literal["3.1.1", "5"] = "3.1.1"
    keepalive_seconds: Whole = Field(10, ge=1, le=600)
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    prefix: Topic | None = None
    topics: Topics = Topics()
    inputs: tuple[Source, ...] = Field((), max_length=16)
    setpoint_payload: JsonValue = None

    use_timestamps: bool = True
    clock_tolerance_seconds: Number = Field(2, ge=0, le=3600)
    max_message_bytes: Whole = Field(262_144, ge=1024, le=16_777_216)
    max_messages_per_second: Whole = Field(200, ge=1, le=10_000)

    def topic(self, site_name: str, name: TopicName) -> str:
        """Return one of the product's own topics."""
        prefix = self.prefix or "waveless/" + re.sub("[+#]", "_", site_name)
        return getattr(self.topics, name) or f"{prefix.removesuffix('/')}/{name}"

    def sources(self, site_name: str) -> tuple[Source, ...]:
        """Return `inputs`, and the standard topics for whatever those leave unmapped."""
        mapped = {signal for source in self.inputs for signal in source.signals}
        standard = (
            (self.topic(site_name, "counts"), COUNTS, TOTALS),
            (self.topic(site_name, "staffing"), STAFF, ()),
        )
        return self.inputs + tuple(
            Source(topic=topic, tags={s: s for s in (*main, *extra) if s not in mapped})
            for topic, main, extra in standard
            if not mapped.issuperset(main)
        )

    def check_within(self, site: "Site") -> None:
        topics = [self.topic(site.name, name) for name in get_args(TopicName)]
        if len(set(topics)) < len(topics):
            raise ValueError("mqtt.topics: two of them are the same. Give each its own topic")
        reserved = {self.topic(site.name, name) for name in _NOT_SIGNALS}
        if clash := reserved.intersection(source.topic for source in self.inputs):
            raise ValueError(f"mqtt.inputs: {min(clash)} is a topic of our own. Choose another")

    @field_validator("protocol", mode="before")
    @classmethod
    def _five_however_written(cls, protocol: object) -> object:
        return "5" if protocol in (5, "5.0") else protocol

    @field_validator("setpoint_payload", mode="before")
    @classmethod
    def _known_placeholders(cls, template: object) -> object:
        named = set(_placeholders(template))
        if unknown := sorted(named.difference(SETPOINT_FIELDS)):
            raise ValueError(f"${unknown[0]} is unknown. Use ${', $'.join(SETPOINT_FIELDS)}")
        if template is not None and "batch_size" not in named:
            raise ValueError('needs "$batch_size" as one of its values')
        return template

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its certificate: add cert_file")
        signals = [signal for source in self.inputs for signal in source.signals]
        if twice := next((s for s in signals if signals.count(s) > 1), None):
            raise ValueError(f"{twice} is in two [[mqtt.inputs]]. Keep one")
        return self


def _placeholders(template: object) -> Iterator[str]:
    if isinstance(template, dict | list):
        for part in template.values() if isinstance(template, dict) else template:
            yield from _placeholders(part)
    elif isinstance(template, str) and template.startswith("$"):
        yield template[1:]
