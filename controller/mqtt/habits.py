"""What one broker has been found to offer and to refuse, kept from one connection to the next.

MQTT 5 has words for both. Under MQTT 3.1.1 a broker can only hang up, and some do so under MQTT 5
too. A hang-up is put down to whatever was being tried for the first time on that connection.
"""

from collections import Counter
from typing import NamedTuple

import structlog

# Once may be chance.
_MOST_HANG_UPS = 2
_HANGS_UP = "it hangs up"

log = structlog.get_logger()


class Attempt(NamedTuple):
    """The first use of a topic on a connection."""

    topic: str
    reading: bool = False
    retained: bool = False
    optional: bool = True


class Habits:
    """Changed on the link's thread alone. Each collection is replaced whole, for other readers."""

    def __init__(self) -> None:
        self.retains = True
        self.most_qos = 1
        self.unreadable: tuple[str, ...] = ()
        """The subscriptions that it has turned down openly, or hangs up on."""
        self.unwritable: dict[str, str] = {}
        """How it has refused our messages, by topic."""
        self._hang_ups: Counter[tuple[str, bool]] = Counter()

    def shuns(self, attempt: Attempt) -> bool:
        """Tell whether to do without something, as trying would cost the connection."""
        return attempt.optional and self._hang_ups[attempt[:2]] >= _MOST_HANG_UPS

    def forget_hang_ups(self) -> None:
        """The access rules may have been mended. Any thread may call this."""
        self._hang_ups = Counter()

    def passed(self, attempt: Attempt) -> None:
        self._hang_ups.pop(attempt[:2], None)
        if not attempt.reading and self.unwritable.get(attempt.topic) == _HANGS_UP:
            self.answered(attempt.topic, None)

    def hung_up_on(self, attempt: Attempt) -> None:
        self._hang_ups[attempt[:2]] += 1
        if self._hang_ups[attempt[:2]] % _MOST_HANG_UPS:
            return
        log.warning("topic_refused", topic=attempt.topic, remedy="allow it, and reload")
        if attempt.retained and not attempt.optional:
            # It may be the retain flag that it refuses. If it goes on, it was the topic after all.
            self.offers(retain=not self.retains)
        if not attempt.reading:
            self.answered(attempt.topic, _HANGS_UP)

    def answered(self, topic: str, refusal: str | None) -> None:
        if self.unwritable.get(topic) != refusal:
            others = {other: why for other, why in self.unwritable.items() if other != topic}
            self.unwritable = others if refusal is None else others | {topic: refusal}

    def offers(self, retain: bool | None = None, qos: int = 1) -> None:
        before = self.retains, self.most_qos
        self.retains = self.retains if retain is None else retain
        self.most_qos = min(self.most_qos, qos)
        if (self.retains, self.most_qos) != before:
            log.warning("broker_limits", retain=self.retains, most_qos=self.most_qos)
