"""The [mqtt] section: the broker, the topics, and how payloads map to signals."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, JsonValue, field_validator, model_validator

from policies.site.section import Number, Section, Whole

Signal = Literal[
    "in_transit",
    "incomplete_chutes",
    "complete_chutes",
    "released_total",
    "packed_total",
    "backlog",
    "chutes_out_of_service",
    "packers",
    "pickers",
    "heartbeat",
]
TopicName = Literal[
    "counts", "staffing", "plan", "orders", "setpoint", "status", "delays", "forecast"
]

COUNTS: tuple[Signal, ...] = ("in_transit", "incomplete_chutes", "complete_chutes")
TOTALS: tuple[Signal, ...] = ("released_total", "packed_total")
OPTIONAL: tuple[Signal, ...] = ("backlog", "chutes_out_of_service")
STAFF: tuple[Signal, ...] = ("packers", "pickers")
_NOT_SIGNALS: tuple[TopicName, ...] = ("plan", "orders", "setpoint", "status", "delays", "forecast")
# A site file from before these topics may use their standard names for something else.
_YIELDING: tuple[TopicName, ...] = ("orders", "forecast")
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
    """Whole topics, in place of the standard ones under the prefix. No two may be alike."""

    counts: Topic | None = None
    """Where the site publishes the three counts, and the optional numbers that go with them."""
    staffing: Topic | None = None
    """Where the site publishes the packers and pickers at work."""
    plan: Topic | None = None
    """Where the site publishes the coming staffing."""
    orders: Topic | None = None
    """Where the site publishes its backlog by deadline."""
    setpoint: Topic | None = None
    """Where the daemon publishes the batch size."""
    status: Topic | None = None
    """Where the daemon says whether it is online."""
    delays: Topic | None = None
    """Where the daemon publishes item delays, if the site has zones."""
    forecast: Topic | None = None
    """Where the daemon publishes when each deadline's orders will be packed."""


class Source(Section):
    """A topic on which a gateway publishes signals in a shape of its own.

    A signal is one value that the daemon reads, and a tag is the gateway's name for it. Each
    signal may be in one entry. Those in none are read from the standard topics.
    """

    topic: Annotated[str, AfterValidator(_topic_filter)]
    """The topic to subscribe to, which may have the wildcards `+` and `#`."""
    format: Literal["json", "value", "kepware", "telegraf", "litmus", "siemens"] = "json"
    """The shape of the payloads. `"value"` is a bare number, `"json"` is any JSON object, and
    the others are those of the gateways so named."""
    signal: Signal | None = None
    """The signal that the bare number is. The `"value"` format requires it, and the others
    refuse it."""
    tags: dict[Signal, str] = Field(default_factory=dict)
    """The tag of each signal on this topic, as in `{ in_transit = "Line.Plc.InTransit" }`. Its
    keys are the choices of `signal`. Every format but `"value"` requires it."""
    where: dict[str, str] = Field(default_factory=dict)
    """Only messages whose fields have these values are used, as in `{ deviceName = "plc1" }`."""
    changes_only: bool | None = None
    """Whether a tag that is not sent has kept its value. If it is not set, that is assumed for
    `"kepware"` alone."""
    time_field: str = "time"
    """For the `"json"` format, the path of the timestamp within a message."""
    quality_field: str | None = None
    """For the `"json"` format, the path of a flag that must be `true`, `"good"`, `"ok"` or a
    good OPC code."""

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
    """The connection to the MQTT broker. Relative paths start from the site file's folder."""

    broker: str = "mqtt://127.0.0.1:1883"
    """The broker's address: `mqtt://HOST:PORT`, or `mqtts://` for TLS. It may not hold a user
    name or password. `--broker` replaces it."""
    protocol: Literal["3.1.1", "5"] = "3.1.1"
    """The version of MQTT to speak."""
    keepalive_seconds: Whole = Field(10, ge=1, le=600)
    """The MQTT keepalive. A dead link is noticed within twice this time."""
    username: str | None = None
    """The user name. If it is not set, `WAVELESS_MQTT_USERNAME` is used."""
    password_file: Path | None = None
    """A file that holds the password, which may not be written in the site file. If it is not
    set, `WAVELESS_MQTT_PASSWORD_FILE` is used, or else `WAVELESS_MQTT_PASSWORD`."""
    ca_file: Path | None = None
    """The certificates of the authorities to trust, in place of the system's. The broker's
    certificate and host name are always verified."""
    cert_file: Path | None = None
    """A client certificate in PEM form, for a broker that asks for one."""
    key_file: Path | None = None
    """The client certificate's key, if it is in another file. It must have no passphrase."""

    prefix: Topic | None = None
    """What every standard topic starts with. If it is not set, it is `waveless/` and the site's
    name, with `_` for any `+` or `#`."""
    topics: Topics = Topics()
    inputs: tuple[Source, ...] = Field((), max_length=16)
    setpoint_payload: JsonValue = None
    """A shape for the setpoint in place of the standard one. It is sent as JSON, with each
    `"$name"` filled in, and must hold `"$batch_size"`."""

    use_timestamps: bool = True
    """Whether a reading's age is taken from its timestamp. With `false`, it is taken from its
    arrival."""
    clock_tolerance_seconds: Number = Field(2, ge=0, le=3600)
    """A timestamp that is this near to the daemon's clock is taken to mean now."""
    orders_stale_minutes: Number = Field(30, ge=1, le=10_080)
    """An older message on the `orders` topic counts as absent. Publish it at each change of the
    orders, and at least this often."""
    max_message_bytes: Whole = Field(262_144, ge=1024, le=16_777_216)
    """A larger message is dropped unread."""
    max_messages_per_second: Whole = Field(200, ge=1, le=10_000)
    """The limit for each subscription. Beyond it, the newest messages are read until each signal
    has a value, and the rest are dropped."""

    def topic(self, site_name: str, name: TopicName) -> str:
        """Return one of the product's own topics."""
        prefix = self.prefix or "waveless/" + re.sub("[+#]", "_", site_name)
        return getattr(self.topics, name) or f"{prefix.removesuffix('/')}/{name}"

    def has_topic(self, site_name: str, name: TopicName) -> bool:
        """Return False if the site has given a standard topic that can yield to another use."""
        taken = {*self.topics.model_dump().values(), *(source.topic for source in self.inputs)}
        yields = name in _YIELDING and getattr(self.topics, name) is None
        return not (yields and self.topic(site_name, name) in taken)

    def sources(self, site_name: str) -> tuple[Source, ...]:
        """Return `inputs`, and the standard topics for whatever those leave unmapped."""
        mapped = {signal for source in self.inputs for signal in source.signals}
        standard = (
            (self.topic(site_name, "counts"), COUNTS, (*TOTALS, *OPTIONAL)),
            (self.topic(site_name, "staffing"), STAFF, ()),
        )
        return self.inputs + tuple(
            Source(topic=topic, tags={s: s for s in (*main, *extra) if s not in mapped})
            for topic, main, extra in standard
            if not mapped.issuperset(main)
        )

    def check_topics(self, site_name: str) -> None:
        """Raise ValueError if one topic would serve two purposes."""
        names = [name for name in get_args(TopicName) if self.has_topic(site_name, name)]
        topics = [self.topic(site_name, name) for name in names]
        if len(set(topics)) < len(topics):
            raise ValueError("mqtt.topics: two of them are the same. Give each its own topic")
        reserved = {self.topic(site_name, name) for name in names if name in _NOT_SIGNALS}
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
