"""An [[mqtt.inputs]] entry: a gateway's topic, and where in its payloads each signal is."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from policies.site.section import Number, Section, TimeZoneName
from policies.site.signals import Signal
from policies.site.sparkplug import ANY, NAMESPACE, Address
from policies.site.topics import TopicFilter

QualityCodes = Literal["opc-da", "opc-ua", "flag", "siemens"]
# Wide enough for a clock that was never set, and so began in 1970.
ClockError = Annotated[Number, Field(ge=-4_000_000_000, le=4_000_000_000)]

_SHARED = re.compile(r"^\$(share/[^/]+|queue)/(?=.)")
_PATH_SETTINGS = ("records_field", "tag_field", "value_field", "time_field", "quality_field")


class Layout(NamedTuple):
    """The paths within a JSON payload. An empty one is no path."""

    records: str = ""
    """To the records. Where it leads nowhere, the payload is itself a record or a list of them."""
    tag: str = ""
    """To a record's tag. Without it, each tag is a path that starts from `fields`."""
    fields: str = ""
    value: str = ""
    times: tuple[str, ...] = ("time",)
    """The first that is there counts."""
    quality: str = ""
    codes: QualityCodes = "opc-da"
    stamps_changes: bool = False
    """Whether a record is stamped with its value's last change, and not with its reading."""


_PRESETS = {
    "kepware": Layout("values", "id", "", "v", ("t", "timestamp"), "q", stamps_changes=True),
    "telegraf": Layout("metrics", fields="fields", times=("timestamp",), quality="fields.Quality"),
    "litmus": Layout(tag="tagName", value="value", times=("timestamp",), quality="success"),
    "siemens": Layout("vals", "id", "", "val", ("ts",), "qc", "siemens", stamps_changes=True),
}


class Source(Section):
    """A topic on which a gateway publishes signals in a shape of its own.

    A signal is one value that the daemon reads, and a tag is the gateway's name for it. Each
    signal may be in one entry. Those in none are read from the standard topics. A path names a
    place in a JSON payload, as in `"sorter.0.value"`.
    """

    topic: TopicFilter
    """The topic to subscribe to, which may have the wildcards `+` and `#`."""
    format: Literal["json", "value", "sparkplug", "kepware", "telegraf", "litmus", "siemens"] = (
        "json"
    )
    """The shape of the payloads. `"json"` is any JSON, `"value"` is a bare number, and
    `"sparkplug"` is Sparkplug B. The others are JSON with the paths of the gateways so named."""
    signal: Signal | None = None
    """The signal that the bare number is. The `"value"` format requires it, and the others
    refuse it."""
    tags: dict[Signal, str] = Field(default_factory=dict)
    """The tag of each signal on this topic, as in `{ in_transit = "Line.Plc.InTransit" }`. Its
    keys are the choices of `signal`. Every format but `"value"` requires it."""
    where: dict[str, str] = Field(default_factory=dict)
    """Only records whose fields have these values are used, as in `{ deviceName = "plc1" }`."""
    changes_only: bool | None = None
    """Whether a tag that is not sent has kept its value. If it is not set, that is assumed for
    `"kepware"`. Sparkplug has rules of its own for this."""
    records_field: str | None = None
    """The path of the list of records, if the payload is not itself that list."""
    tag_field: str | None = None
    """The path of the tag within a record. Without it, each of `tags` is a path."""
    value_field: str | None = None
    """The path of the value within a record. `tag_field` requires it."""
    time_field: str = "time"
    """The path of the timestamp, within a record or else within what holds the record."""
    quality_field: str | None = None
    """The path of the quality, which must be good for the value to be used."""
    quality_codes: QualityCodes | None = None
    """How to read a quality that is a number. Good is 192 to 219 for `"opc-da"`, 0 and the other
    good status codes for `"opc-ua"`, 1 for `"flag"`, and 2 or 3 for `"siemens"`. If it is not set,
    it is `"opc-da"` for every format but `"siemens"`."""
    time_zone: TimeZoneName | None = None
    """The zone of this gateway's timestamps, in place of `mqtt.time_zone`."""
    clock_behind_seconds: ClockError = 0
    """How far this gateway's clock runs behind the true time. It is negative for a clock that
    runs ahead."""

    @property
    def signals(self) -> tuple[Signal, ...]:
        return (self.signal,) if self.signal else tuple(self.tags)

    @property
    def holds_values(self) -> bool:
        """Whether a tag that is left out has kept its value. Sparkplug is filled in first."""
        if self.changes_only is None or self.format == "sparkplug":
            return self.format == "kepware"
        return self.changes_only

    @property
    def has_wildcard(self) -> bool:
        return "+" in self.topic or "#" in self.topic

    @property
    def subscription(self) -> str:
        """A member of a shared subscription would get only some messages, and take those from
        the other members. And a Sparkplug node numbers the messages of all its devices together."""
        if address := self.sparkplug_address:
            return address._replace(kind=ANY, device="#").topic
        return _SHARED.sub("", self.topic)

    @property
    def sparkplug_address(self) -> Address | None:
        return Address.of(_SHARED.sub("", self.topic)) if self.format == "sparkplug" else None

    @property
    def layout(self) -> Layout:
        """The format's paths, with this entry's own in their place."""
        preset = _PRESETS.get(self.format, Layout())
        return preset._replace(
            records=self.records_field or preset.records,
            tag=self.tag_field or preset.tag,
            value=self.value_field or preset.value,
            times=preset.times if self.time_field == "time" else (self.time_field,),
            quality=self.quality_field or preset.quality,
            codes=self.quality_codes or preset.codes,
        )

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
        if self.format in ("value", "sparkplug") and self.layout != Layout():
            raise ValueError(f"{', '.join(_PATH_SETTINGS)} and quality_codes are only for JSON")
        if self.layout.tag and not self.layout.value:
            raise ValueError("tag_field needs value_field, the path of the value in a record")
        if len(set(self.tags.values())) < len(self.tags):
            raise ValueError("two signals have the same tag. Give each its own")
        if self.format == "sparkplug" and (self.where or not self.sparkplug_address):
            raise ValueError(
                f'format "sparkplug" takes a topic such as "{NAMESPACE}/GROUP/+/NODE/#", and no '
                "where. To choose one device, write its name in place of the #"
            )
        return self
