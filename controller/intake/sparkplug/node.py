"""One edge node's session: what its births declared, and the values that are known to be current.

A node sends a value only when it changes, so a value is current for only as long as no message has
been missed. After a gap all is forgotten, since the missed message may have been a new birth.
"""

import time
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from controller.intake.decoding.records import Tag
from controller.intake.sparkplug.payload import GOOD, STALE, optional, quality_of, text, value_of

_SEQUENCE_NUMBERS = 256
# These bound the memory of a node. Aliases past the limit are not told from unknown ones.
_MOST_ALIASES = 20_000
_MOST_DEVICES = 256
_MOST_TEMPLATE_DEPTH = 8
_OTHER_NAMES_SHOWN, _LONGEST_NAME_SHOWN = 12, 200
_OWN_METRICS = "bdSeq", "Node Control/", "Device Control/"
_DEAD = "it has sent data since its death"


class Declared(NamedTuple):
    alias: int | None
    datatype: int


class Device:
    """A device, or the node's own metrics. Only the wanted metrics are kept."""

    def __init__(self) -> None:
        self.born = self.dead = False
        self.aliases: dict[int, str | None] = {}
        """None for a metric that is not wanted."""
        self.declared: dict[str, Declared] = {}
        self.values: dict[str, Tag] = {}
        self.as_of: int | None = None
        """The gateway's time, in milliseconds, at which `values` were last known to be current."""

    def forget(self) -> None:
        self.born, self.aliases, self.values = False, {}, {}

    def vouch(self, stamp: int) -> None:
        """Metrics that are polled apart can be stamped out of order, in messages that are not."""
        before = min(self.as_of or 0, int(1000 * time.time()))
        self.as_of = max(stamp, before) if stamp else None

    def take(self, name: str, metric: Any, stamp: int | None) -> None:
        declared, before = self.declared.get(name), self.values.get(name)
        datatype = metric.datatype or (declared.datatype if declared else 0)
        if metric.is_historical or not datatype:
            return
        if stamp and before and stamp < min(before.time or 0, 1000 * time.time()):
            return  # an old value that was not flagged as one
        quality = quality_of(metric)
        objection = "" if quality == GOOD else f"the gateway gives it the quality code {quality}"
        value = value_of(metric, datatype)
        self.values[name] = Tag(name, value, stamp, objection, withdrawn=quality == STALE)


class Node:
    def __init__(self, wanted: Collection[str]) -> None:
        self.devices: dict[str, Device] = {}
        """By name. The node's own is the empty one."""
        self.lacks: str | None = "its birth has not been heard"
        """Why a new birth is needed, if one is."""
        self.dead = False
        self.other_names: list[str] = []
        """A few that the last message had and that nobody wants, to show beside a misspelling."""
        self._wanted = wanted
        self._spare_aliases = _MOST_ALIASES
        self._session: object = None
        self._last: tuple[int, int] | None = None

    def forget(self, cause: str) -> None:
        self.lacks = cause
        for device in self.devices.values():
            device.forget()

    def dies_by(self, payload: Any) -> bool:
        """A last will can arrive after the next birth [payloads-ndeath-bdseq]."""
        session = _session_of(payload)
        if self.lacks is None and session is not None and self._session not in (None, session):
            return False
        self.forget(_DEAD)
        self.dead, self.lacks = True, None
        return True

    def hear(self, kind: str, name: str, payload: Any, digest: int) -> Device | None:
        """Take any message but the node's death. Return the device that it is news of, if any."""
        if kind == "NBIRTH":
            self.devices, self._session, self._last = {}, _session_of(payload), None
            self.dead, self.lacks, self._spare_aliases = False, None, _MOST_ALIASES
        if not self._is_next(optional(payload, "seq"), digest, kind == "NBIRTH"):
            return None
        birth, device = kind.endswith("BIRTH"), self.devices.get(name)
        if device is None and len(self.devices) >= _MOST_DEVICES:
            return None
        if birth or device is None:
            self._spare_aliases += len(device.aliases) if device else 0
            device = self.devices[name] = Device()
            device.born = birth
        if kind == "DDEATH":
            device.forget()
            device.dead = True
            return device
        if self.dead or device.dead:
            self.lacks = _DEAD
            return None
        if not device.born:
            self.lacks = self.lacks or "the birth of one of its devices has not been heard"
        return device if self._read(device, payload, birth) else None

    def _is_next(self, number: int | None, digest: int, is_first: bool) -> bool:
        """False for a copy of the last message [payloads-sequence-num-incrementing]."""
        last, self._last = self._last, (number or 0, digest)
        if last == self._last:
            return False
        if number is None and not is_first:
            self.forget("a message had no sequence number")
        elif last and number != (last[0] + 1) % _SEQUENCE_NUMBERS:
            self.forget(f"its message {number} followed message {last[0]}")
        return True

    def _read(self, device: Device, payload: Any, birth: bool) -> bool:
        """Return whether the message says anything of the present."""
        sent, doubt = optional(payload, "timestamp"), None
        stamps: dict[bool, list[int]] = {True: [], False: []}
        self.other_names = []
        for metric in payload.metrics:
            alias, stamp = optional(metric, "alias"), optional(metric, "timestamp") or sent
            title = self._if_wanted(text(metric.name)) if metric.name else device.aliases.get(alias)
            doubt = self._note_alias(device, alias, title, metric, birth) or doubt
            for name, member in self._members(title, metric, _MOST_TEMPLATE_DEPTH):
                if birth:
                    device.declared[name] = Declared(optional(member, "alias"), member.datatype)
                device.take(name, member, stamp)
            if not metric.is_historical:
                stamps[title is not None].append(stamp or 0)
        if doubt:
            device.forget()
            self.lacks = self.lacks or doubt
        # A birth stamps each value with its last change. Data that was held up is stamped as old.
        if current := [sent or 0] if birth else stamps[True] or stamps[False]:
            device.vouch(max(current))
        return bool(current)

    def _note_alias(
        self, device: Device, alias: int | None, title: str | None, metric: Any, birth: bool
    ) -> str | None:
        """Say why this metric puts the wanted values in doubt, if it does."""
        if not metric.name:
            is_known = alias in device.aliases or (device.born and self._spare_aliases <= 0)
            return None if is_known else f"no birth has declared the alias {alias}"
        if not birth or alias is None:
            return None
        if device.aliases.get(alias, title) != title:  # [payloads-alias-uniqueness]
            return f"two of its metrics have the alias {alias}"
        if title or self._spare_aliases > 0:
            device.aliases[alias] = title
            self._spare_aliases -= 1
        return None

    def _if_wanted(self, name: str) -> str | None:
        """Return the name of a wanted metric, or of a template instance that may hold one."""
        if any(tag == name or tag.startswith(f"{name}/") for tag in self._wanted):
            return name
        if len(self.other_names) < _OTHER_NAMES_SHOWN and not name.startswith(_OWN_METRICS):
            self.other_names.append(name[:_LONGEST_NAME_SHOWN])
        return None

    def _members(self, title: str | None, metric: Any, depth: int) -> Iterator[tuple[str, Any]]:
        if title and title in self._wanted:
            yield title, metric
        elif title and depth and not (metric.is_historical or metric.template_value.is_definition):
            for member in metric.template_value.metrics:
                name = self._if_wanted(f"{title}/{text(member.name)}")
                yield from self._members(name, member, depth - 1)


def _session_of(payload: Any) -> object:
    numbers = (value_of(metric, 0) for metric in payload.metrics if metric.name == b"bdSeq")
    return next(numbers, None)
