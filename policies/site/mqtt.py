"""The [mqtt] section: the broker, the topics, and how payloads map to signals."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, JsonValue, StrictBool, field_validator, model_validator

from policies.site.gateways import ClockError, Source
from policies.site.section import Number, Section, TimeZoneName, Whole
from policies.site.signals import COUNTS, OPTIONAL, STAFF, TOTALS
from policies.site.sparkplug import SparkplugCommand
from policies.site.topics import OUTPUTS, Topic, TopicName, Topics

_NOT_SIGNALS: tuple[TopicName, ...] = ("plan", "orders", *OUTPUTS)
# A site file from before these topics may use their standard names for something else.
_YIELDING: tuple[TopicName, ...] = ("orders", "forecast", "standby")
STANDARD_FIELDS = (
    "batch_size",
    "orders_per_hour",
    "mode",
    "reason",
    "sequence",
    "time",
    "valid_until",
)
SETPOINT_FIELDS = (*STANDARD_FIELDS, "time_ms", "valid_until_ms", "valid_seconds")


class Mqtt(Section):
    """The connection to the MQTT broker. Relative paths start from the site file's folder."""

    broker: str = "mqtt://127.0.0.1:1883"
    """The broker's address: `mqtt://HOST:PORT`, or `mqtts://` for TLS. For WebSockets it is
    `ws://HOST:PORT/PATH` or `wss://`. It may not hold a user name or password. `--broker`
    replaces it."""
    protocol: Literal["3.1.1", "5"] = "3.1.1"
    """The version of MQTT to speak."""
    keepalive_seconds: Whole = Field(10, ge=1, le=600)
    """The MQTT keepalive. A dead link is noticed within twice this time."""
    client_id: str | None = Field(None, min_length=1, max_length=128, pattern=r"^\P{C}+$")
    """The name under which the daemon commands, for a broker that admits only known names. If it
    is not set, it is random. `--client-id` replaces it."""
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
    sparkplug_command: SparkplugCommand | None = None
    rebirth_from_shadow: StrictBool = False
    """Whether shadow mode and `waveless check`, which otherwise publish nothing, may ask a
    Sparkplug node to announce its metrics again."""

    time_zone: TimeZoneName | None = None
    """The IANA zone of timestamps that name none, such as `"Europe/Berlin"` or `"UTC"`. Without
    it, such timestamps are refused."""
    clock_behind_seconds: ClockError = 0
    """How far the clock that stamps the standard `counts` topic runs behind the true time. It is
    negative for a clock that runs ahead. Each of `inputs` has this setting for itself."""
    use_timestamps: bool = True
    """Whether a reading's age is taken from its timestamp. With `false`, it is taken from its
    arrival."""
    clock_tolerance_seconds: Number = Field(2, ge=0, le=3600)
    """A timestamp that is this near to the daemon's clock is taken to mean now."""
    orders_stale_minutes: Number = Field(30, ge=1, le=10_080)
    """An older message on the `orders` topic counts as absent. Publish it at each change of the
    orders, and at least this often."""
    max_message_bytes: Whole = Field(262_144, ge=1024, le=16_777_216)
    """A larger message is dropped unread, and so is one with more than one object or metric for
    each 16 of these bytes."""
    max_messages_per_second: Whole = Field(200, ge=1, le=10_000)
    """The limit for each subscription. Beyond it, the newest messages are read until each signal
    has a value, and the rest are dropped."""

    @property
    def most_records(self) -> int:
        """In one message. Real ones are larger than 16 bytes, and this bounds the time to read."""
        return self.max_message_bytes // 16

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.time_zone) if self.time_zone else None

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
            Source(
                topic=topic,
                tags={s: s for s in (*main, *extra) if s not in mapped},
                clock_behind_seconds=self.clock_behind_seconds if main is COUNTS else 0,
            )
            for topic, main, extra in standard
            if not mapped.issuperset(main)
        )

    def outputs(self, site_name: str) -> set[str]:
        """Return the topics on which daemons publish."""
        return {self.topic(site_name, name) for name in OUTPUTS if self.has_topic(site_name, name)}

    def setpoint_topics(self, site_name: str) -> tuple[str, ...]:
        command = (self.sparkplug_command.topic,) if self.sparkplug_command else ()
        return self.topic(site_name, "setpoint"), *command

    def watched_topics(self, site_name: str) -> tuple[str, ...]:
        """Return those of its own topics that a daemon reads, to know of itself and of others."""
        standby = (self.topic(site_name, "standby"),) * self.has_topic(site_name, "standby")
        return self.topic(site_name, "status"), *self.setpoint_topics(site_name), *standby

    def check_topics(self, site_name: str) -> None:
        """Raise ValueError if one topic would serve two purposes."""
        names = [name for name in get_args(TopicName) if self.has_topic(site_name, name)]
        topics = [self.topic(site_name, name) for name in names]
        topics += self.setpoint_topics(site_name)[1:]
        if len(set(topics)) < len(topics):
            raise ValueError("mqtt.topics: two of them are the same. Give each its own topic")
        reserved = {self.topic(site_name, name) for name in names if name in _NOT_SIGNALS}
        if clash := reserved.intersection(source.subscription for source in self.inputs):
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
