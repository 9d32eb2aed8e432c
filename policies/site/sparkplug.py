"""Sparkplug B in a site file: its topics, and the setpoint as a device command."""

from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from policies.site.section import Section
from policies.site.topics import Topic

NAMESPACE = "spBv1.0"
ANY = "+"

CommandField = Literal[
    "batch_size", "valid_until", "valid_seconds", "orders_per_hour", "mode", "sequence"
]


class Address(NamedTuple):
    """The parts of a topic. In a filter, each may be `ANY`."""

    group: str
    kind: str
    """The kind of message, such as NBIRTH or DDATA."""
    node: str
    device: str = ""
    """Empty for the node itself."""

    @classmethod
    def of(cls, topic: str) -> "Address | None":
        """Return None unless this is a topic, or a filter, of Sparkplug nodes and devices."""
        namespace, *parts = topic.split("/")
        if parts[-1:] == ["#"]:
            parts[-1:] = [ANY] * (len(cls._fields) + 1 - len(parts))
        return cls(*parts) if namespace == NAMESPACE and len(parts) in (3, 4) else None

    @property
    def topic(self) -> str:
        return "/".join((NAMESPACE, *self)).removesuffix("/")


class SparkplugCommand(Section):
    """Sends each setpoint to a Sparkplug B device as a command, besides the setpoint topic."""

    topic: Topic
    """The device's command topic, `spBv1.0/GROUP/DCMD/NODE/DEVICE`, or the node's own,
    `spBv1.0/GROUP/NCMD/NODE`."""
    metrics: dict[CommandField, str]
    """The metric to write each field to, as in `{ batch_size = "Release/BatchSize" }`. It needs
    `batch_size`, and the expiry as `valid_until` or `valid_seconds`. It may also have
    `orders_per_hour`, `mode` and `sequence`."""

    @model_validator(mode="after")
    def _is_a_whole_command(self) -> Self:
        address = Address.of(self.topic)
        if address is None or address.kind != ("DCMD" if address.device else "NCMD"):
            raise ValueError(
                f"topic should be {NAMESPACE}/GROUP/DCMD/NODE/DEVICE or {NAMESPACE}/GROUP/NCMD/NODE"
            )
        named = self.metrics.keys()
        if "batch_size" not in named or named.isdisjoint(("valid_until", "valid_seconds")):
            raise ValueError(
                "metrics needs batch_size, and valid_until or valid_seconds. The expiry is all "
                "that tells a device that the daemon has gone"
            )
        if len(set(self.metrics.values())) < len(named):
            raise ValueError("two fields have the same metric. Give each its own")
        return self
