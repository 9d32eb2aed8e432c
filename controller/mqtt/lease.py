"""Which controller commands a site, settled over the status topic with no help from the broker.

The holder repeats its retained status every HEARTBEAT_SECONDS. A newcomer listens first. If the
retained status says that another is online it waits SILENCE_SECONDS, since that may be left from
a crash; only a live message proves a rival. Should two ever hold at once, the earlier one stays.
"""

import json
import os
import secrets
import socket
from datetime import UTC, datetime
from typing import Any

from controller.intake.values import JunkError, as_object, parse_json
from controller.mqtt import Message

# Often enough that a newcomer hears of a live holder almost at once.
HEARTBEAT_SECONDS = 1.0
# Several heartbeats, so that a late one is no crash. A start after a crash waits this long.
SILENCE_SECONDS = 4.0
# A broker sends what it has retained straight after confirming the subscription.
RETAINED_WAIT_SECONDS = 0.1


def timestamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds")


class Lease:
    """Times are monotonic seconds."""

    def __init__(self) -> None:
        self.held = False
        self.ever_held = False
        self.rival: str | None = None
        """Who else was lately heard commanding."""
        self.heard_self_at = 0.0
        self._identity = {
            "instance": secrets.token_hex(6),
            "host": socket.gethostname(),
            "pid": os.getpid(),
        }
        self._since = ""
        self._waited_for: dict[str, Any] = {}
        self._quiet_at = 0.0
        self._rival_until = 0.0

    def listen(self, now: float) -> None:
        """A connection is new: the broker may know of a holder that we do not."""
        self._quiet_at = max(self._quiet_at, now + RETAINED_WAIT_SECONDS)

    def is_free(self, now: float) -> bool:
        if now >= self._rival_until:
            self.rival = None
        return now >= self._quiet_at

    def take(self, now: float) -> None:
        self.held = self.ever_held = True
        self.heard_self_at = now
        self._since = timestamp(datetime.now(UTC))

    def hear(self, message: Message, now: float) -> bool:
        """Note a status message. Return True if it contradicts ours, which must be repeated."""
        try:
            status = as_object(parse_json(message.payload), "it")
        except JunkError:
            return False
        if status.get("online") is False:
            return self.held and not message.retained
        if status.get("instance") == self._identity["instance"]:
            self.heard_self_at = now
        elif status.get("online") is True and not (message.retained and status == self._waited_for):
            self._waited_for = status
            self._hear_another(status, message.retained, now)
        return False

    def status(self, online: bool, **details: object) -> str:
        since = {"since": self._since} if self._since else {}  # the will is set before it is known
        return json.dumps({"online": online, **self._identity, **since, **details})

    def _hear_another(self, status: dict[str, Any], retained: bool, now: float) -> None:
        if not retained:
            self.rival = f"process {status.get('pid')!a:.20} on host {status.get('host')!a:.80}"
            self._rival_until = now + SILENCE_SECONDS
            theirs = str(status.get("since", "~")), str(status.get("instance"))
            self.held = self.held and (self._since, str(self._identity["instance"])) < theirs
        if not self.held:
            self._quiet_at = now + SILENCE_SECONDS
