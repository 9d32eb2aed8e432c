"""One [[mqtt.inputs]] entry of Sparkplug: from its nodes' messages to the current tags."""

import math
import time
from contextlib import suppress

from controller.intake.decoding.records import Tag
from controller.intake.decoding.values import JunkError, shown
from controller.intake.mailbox import Message
from controller.intake.sparkplug.commands import rebirth_request
from controller.intake.sparkplug.node import Declared, Device, Node
from controller.intake.sparkplug.payload import Payload, parse
from policies.site.gateways import Source
from policies.site.mqtt import Mqtt
from policies.site.sparkplug import ANY, Address

_FROM_NODES = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")
# Bounds the memory under a wildcard. Nodes that have none of our metrics make room for others.
_MOST_NODES = 32
# A birth costs every host on the broker, so the wait between two requests doubles up to this.
_FIRST_WAIT_SECONDS, _LAST_WAIT_SECONDS = 1.0, 60.0

_Key = tuple[str, str]
"""A node's group and name."""


class SparkplugHost:
    def __init__(self, source: Source, settings: Mqtt) -> None:
        self.commanded_births = 0
        """The births of the device that the setpoint goes to."""
        self._filter = source.sparkplug_address or Address(ANY, ANY, ANY, ANY)
        self._tags = set(source.tags.values())
        command = settings.sparkplug_command
        self._wanted = self._tags.union(command.metrics.values() if command else ())
        self._commanded = Address.of(command.topic) if command else None
        self._limits = settings
        self._nodes: dict[_Key, Node] = {}
        self._senders: dict[str, set[tuple[_Key, str]]] = {tag: set() for tag in self._tags}
        """For each tag, the nodes and devices that have given it a value."""
        self._next_request = -math.inf
        self._wait = _FIRST_WAIT_SECONDS
        if ANY not in (named := (self._filter.group, self._filter.node)):
            self._node(named)  # which must be asked for its birth even if it is silent

    def tags_in(self, message: Message) -> list[Tag]:
        """Return every value that this message shows to be current, and those that it ends."""
        address = Address.of(message.topic)
        # No such message may be retained, and an old birth would give the wrong aliases.
        if address is None or address.kind not in _FROM_NODES or message.retained:
            return []
        key = address.group, address.node
        if (node := self._node(key)) is None:
            return []
        if address.kind == "NDEATH":
            return self._ended(key, None) if node.dies_by(self._last_words(message)) else []
        try:
            payload = parse(message.payload, self._limits)
        except JunkError:
            node.forget("one of its messages could not be read")
            raise
        self.commanded_births += (
            address._replace(kind=address.kind.replace("BIRTH", "CMD")) == self._commanded
        )
        device = node.hear(address.kind, address.device, payload, hash(message))
        if device is None or self._filter.device not in (ANY, address.device):
            return []
        if device.dead:
            return self._ended(key, address.device)
        others = [Tag(name, None) for name in node.other_names]
        return self._current(key, address.device, device) + others

    def missed(self, cause: str) -> None:
        """Any node's messages may have been lost, a death or a birth among them."""
        for node in self._nodes.values():
            node.forget(node.lacks or cause)

    def problem(self) -> str | None:
        """Say why a node that matters must announce its metrics again, if one must."""
        for (group, name), node in self._that_matter().items():
            if node.lacks:
                return (
                    f"The Sparkplug node {shown(name)} must announce its metrics again, as "
                    f"{node.lacks}. A daemon in control asks it to, if it may publish on "
                    f"{Address(group, 'NCMD', name).topic!a}. Shadow mode and `waveless check` ask "
                    "only with mqtt.rebirth_from_shadow = true."
                )
        return None

    def rebirth_requests(self, *, of_all: bool) -> list[Message]:
        now = time.monotonic()
        if now < self._next_request:
            return []
        nodes = self._that_matter().items()
        asked = [key for key, node in nodes if node.lacks or (of_all and not node.dead)]
        if asked:
            if now - self._next_request > _LAST_WAIT_SECONDS:
                self._wait = _FIRST_WAIT_SECONDS
            self._next_request = now + self._wait
            self._wait = min(2 * self._wait, _LAST_WAIT_SECONDS)
        return [rebirth_request(*key) for key in asked]

    def declared(self) -> dict[str, Declared]:
        """Return what the commanded device's birth said of its metrics, as far as that holds."""
        group, _, node, name = self._commanded or ("",) * 4
        device = (
            self._nodes[group, node].devices.get(name) if (group, node) in self._nodes else None
        )
        if device is None:
            return {}
        if device.born:
            return device.declared
        return {name: known._replace(alias=None) for name, known in device.declared.items()}

    def _node(self, key: _Key) -> Node | None:
        if key not in self._nodes:
            if len(self._nodes) >= _MOST_NODES:
                sending = self._sending()
                if (idle := next((k for k in self._nodes if k not in sending), None)) is None:
                    return None
                del self._nodes[idle]
            self._nodes[key] = Node(self._wanted)
        return self._nodes[key]

    def _sending(self) -> set[_Key]:
        return {key for senders in self._senders.values() for key, _ in senders}

    def _that_matter(self) -> dict[_Key, Node]:
        """Any node may have a tag that has not been found yet."""
        if not all(self._senders.values()):
            return self._nodes
        return {key: self._nodes[key] for key in self._sending()}

    def _last_words(self, message: Message) -> object:
        with suppress(JunkError):
            return parse(message.payload, self._limits)
        return Payload()  # a death all the same

    def _current(self, key: _Key, name: str, device: Device) -> list[Tag]:
        tags = []
        for title in self._tags.intersection(device.values):
            senders = {sender for sender in self._senders[title] if self._has(*sender, title)}
            self._senders[title] = senders = senders | {(key, name)}
            tag = device.values[title]._replace(time=device.as_of)
            if len(senders) > 1:
                objection = "several devices have this metric. Name the device in the topic"
                tag = tag._replace(objection=objection)
            tags.append(tag)
        return tags

    def _has(self, key: _Key, device: str, title: str) -> bool:
        known = self._nodes[key].devices.get(device)
        return known is not None and title in known.values

    def _ended(self, key: _Key, device: str | None) -> list[Tag]:
        """[operational-behavior-edge-node-termination-host-action-ndeath-node-tags-stale]"""
        dead = (
            f"the Sparkplug {'device' if device else 'node'} {shown(device or key[1])} is offline"
        )
        return [
            Tag(title, None, None, dead, withdrawn=True)
            for title, senders in self._senders.items()
            if any(node == key and device in (None, name) for node, name in senders)
        ]
