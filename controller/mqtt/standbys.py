"""The standby topic: a daemon that stands by says so there, and the holder listens."""

import math
from datetime import UTC, datetime
from typing import Any, NamedTuple

from controller.intake.mailbox import Message
from controller.mqtt import lease
from controller.mqtt.status import Presence, timestamp


class Readiness(NamedTuple):
    """How well this daemon could take over."""

    problem: str | None = None
    """A clause."""
    wants_births: bool = False
    """Whether it needs the holder to ask the Sparkplug nodes for their births."""


def presence(identity: dict[str, Any], readiness: Readiness | None) -> str:
    """Return a standby's message. Without `readiness` it is a goodbye."""
    return Presence(
        online=readiness is not None,
        **identity,
        time=timestamp(datetime.now(UTC)),
        ready=readiness is not None and readiness.problem is None,
        **(readiness._asdict() if readiness else {}),
    ).written()


class Standbys:
    """Those lately heard. Times are monotonic seconds. Nothing that they say can command."""

    def __init__(self, own_instance: str) -> None:
        self._own_instance = own_instance
        self._latest: dict[bool, tuple[Presence, float]] = {}
        """By whether it is ready."""
        self._wanted_births_at = -math.inf

    def hear(self, message: Message, now: float) -> None:
        heard = Presence.read(message.payload)
        if heard is None or message.retained or heard.instance == self._own_instance:
            return
        self._latest = {k: v for k, v in self._latest.items() if v[0].instance != heard.instance}
        if heard.online:
            self._latest[bool(heard.ready)] = heard, now
            self._wanted_births_at = now if heard.wants_births else -math.inf

    def best(self, now: float) -> Presence | None:
        """Return one that is ready, or else any."""
        heard = filter(None, map(self._latest.get, (True, False)))
        return next((standby for standby, at in heard if now - at < lease.LEASE_SECONDS), None)

    def want_births(self, now: float) -> bool:
        return now - self._wanted_births_at < lease.LEASE_SECONDS
