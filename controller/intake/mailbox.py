"""Where messages wait between the network thread and the control loop, within fixed limits.

Each subscription has a tray of its own, so a flood on one topic pushes out nothing on another.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paho.mqtt.matcher import MQTTMatcher

from policies.site import Site

# Far more than a gateway sends between two turns of the loop, yet a flood cannot fill the memory.
TRAY_MESSAGES = 4096
TRAY_BYTES = 4 << 20


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


@dataclass
class Tray:
    """What came for one subscription since it was last emptied, oldest first."""

    messages: deque[Message] = field(default_factory=deque)
    size: int = 0
    flooded: bool = False
    too_large: int = 0
    pushed_out: int = 0


class Mailbox:
    """`ring` is called for each message within the rate limit; the rest wait to be fetched."""

    def __init__(self, topics: Iterable[str], site: Site, ring: Callable[[], object]) -> None:
        self._limits = site.mqtt
        self._outputs = site.mqtt.outputs(site.name)
        self._ring = ring
        self._matcher: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        for topic in topics:
            self._matcher[topic] = topic
        self._lock = threading.Lock()
        self._trays: dict[str, Tray] = {}
        self._second = 0
        self._this_second: dict[str, int] = {}

    def put(self, message: Message) -> None:
        with self._lock:
            for topic in self._matcher.iter_match(message.topic):
                if topic != message.topic and message.topic in self._outputs:
                    continue  # an input's wildcard covers what daemons publish
                tray = self._trays.get(topic) or self._trays.setdefault(topic, Tray())
                self._add(tray, message)
                if self._past_the_rate(topic):
                    tray.flooded = True
                else:
                    self._ring()

    def take(self) -> dict[str, Tray]:
        with self._lock:
            trays, self._trays = self._trays, {}
        return trays

    def _past_the_rate(self, topic: str) -> bool:
        if (second := int(time.monotonic())) != self._second:
            self._second, self._this_second = second, {}
        self._this_second[topic] = self._this_second.get(topic, 0) + 1
        return self._this_second[topic] > self._limits.max_messages_per_second

    def _add(self, tray: Tray, message: Message) -> None:
        if len(message.payload) > self._limits.max_message_bytes:
            tray.too_large += 1
            return
        while tray.size > TRAY_BYTES or len(tray.messages) >= TRAY_MESSAGES:
            tray.size -= len(tray.messages.popleft().payload)
            tray.pushed_out += 1
        tray.messages.append(message)
        tray.size += len(message.payload)
