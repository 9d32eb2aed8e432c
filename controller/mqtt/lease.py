"""Which controller commands a site, settled over the status topic with no help from the broker.

The holder repeats its status four times in each lease. The others wait for its last will, or for
a whole lease of silence, since a retained status may be left from a crash.

A daemon that finds the site free publishes a claim, and holds the site once that has come back with
nobody else's status before it. From then on, each status that comes back lets it command for three
quarters of a lease from when it was *sent*. Any rival heard that status later than it was sent, and
waits a whole lease. So the two cannot overlap, whatever their clocks say, as long as the broker
hands everyone the topic's messages in one order.

Each claim has a higher term than any before, which shows up the statuses of an old holder that
arrive late. Should two hold with one term, as when a split broker is rejoined, the earlier stays.
"""

import math
from datetime import UTC, datetime

from controller.intake.mailbox import Message
from controller.mqtt.link import Session
from controller.mqtt.status import Handover, Status, this_process, timestamp

# Several heartbeats, so that a late one is no crash. A start after a crash waits this long.
LEASE_SECONDS = 4.0
# Only a high --speed asks for less, and a busy host would lose the lease by chance.
SHORTEST_LEASE_SECONDS = 0.6
# A broker may be slow with a retained status, or keep none. A live holder speaks within this.
LISTEN_SECONDS = 1.5
_HEARTBEATS = 4
_COMMANDING_SHARE = 0.75
# Bounds the memory when no status comes back.
_MOST_AWAITED = 100


class Lease:
    """Times are monotonic seconds."""

    def __init__(self) -> None:
        self.identity = this_process()
        self.seconds = LEASE_SECONDS
        self.paired = False
        """Whether another daemon may take over, so that nothing may be left to chance."""
        self.claimed = self.confirmed = self.ever_confirmed = False
        self.commands_until = -math.inf
        self.heard_self_at = 0.0
        self.holder: Status | None = None
        """The last status of the daemon that we follow."""
        self.quiet_at = 0.0
        """When the last lease of another that we know of runs out."""
        self._rival: tuple[Status, float] | None = None
        self._since = ""
        self._connection = self._term = self._highest_term = 0
        self._awaited: dict[bytes, float] = {}
        self._departed: tuple[Status, ...] = ()
        """The last holder's last status and its will, for as long as nothing has followed them."""
        self._follows_unbroken = False
        """Whether the holder has been heard on this connection."""
        self._informed_at = self._minded_at = -math.inf

    @property
    def heartbeat_seconds(self) -> float:
        return self.seconds / _HEARTBEATS

    def rival(self, now: float) -> Status | None:
        """Return the status of whoever else was lately heard to hold the site."""
        return self._rival[0] if self._rival and now < self._rival[1] else None

    def is_free(self, session: Session, now: float) -> bool:
        stalled, self._minded_at = now - self._minded_at > self.seconds / 2, now
        if self.holder and stalled and not session.has_will:
            # The holder was silent only because we were not listening.
            self.quiet_at = max(self.quiet_at, now + _lease_of(self.holder) / 2)
        informed = self._informed_at > session.began
        return now >= self.quiet_at and (informed or now >= session.ready + self._wait(session))

    def claim(self, now: float) -> None:
        self.claimed, self.heard_self_at = True, now
        self._since, self._term = timestamp(datetime.now(UTC)), self._highest_term + 1

    def confirm(self) -> None:
        self.confirmed = self.ever_confirmed = True
        self.holder = None

    def make_way(self, now: float) -> None:
        """Another with our client id may have thrown us out as we waited, and be about to claim."""
        self.quiet_at = max(self.quiet_at, now + self.seconds + self.heartbeat_seconds)

    def connection_changed(self) -> None:
        self._follows_unbroken = False
        self._give_up()

    def online(self, handover: Handover | None, now: float) -> str:
        """Return our status, which is to be sent at once."""
        written = Status(
            online=True,
            **self.identity,
            connection=self._connection,
            since=self._since,
            time=timestamp(datetime.now(UTC)),
            term=self._term,
            claim=None if self.confirmed else True,
            lease_seconds=self.seconds,
            handover=handover,
        ).written()
        self._awaited.setdefault(written.encode(), now)
        if len(self._awaited) > _MOST_AWAITED:
            del self._awaited[next(iter(self._awaited))]
        return written

    def new_will(self) -> str:
        self._connection += 1
        return self.offline()

    def offline(self) -> str:
        since = self._since if self.claimed else None  # the will is set before that is known
        return Status(
            online=False, **self.identity, connection=self._connection, since=since
        ).written()

    def hear(self, message: Message, now: float) -> Status | None:
        """Note a message on the status topic, and return it if it is a status."""
        status = Status.read(message.payload)
        if status is None:
            return None
        if message.retained and status in self._departed:
            self._informed_at = now
            return status
        self._departed, self._highest_term = (), max(self._highest_term, status.term or 0)
        is_ours = status.instance == self.identity["instance"]
        # A last will, or a status of our own, may have come late and covered a new holder's.
        if not self.paired or (status.online and not is_ours):
            self._informed_at = now
        if not status.online:
            self._hear_departure(status, now)
        elif is_ours:
            self._hear_self(message, now)
        elif not (message.retained and (self.confirmed or status == self.holder)):
            self._hear_another(status, message.retained, now)
        return status

    def _give_up(self) -> None:
        self.claimed = self.confirmed = False
        self.commands_until, self._awaited = -math.inf, {}

    def _wait(self, session: Session) -> float:
        """How long to listen on a connection that has told us nothing."""
        if not self.paired:
            return 0.0 if session.has_will else LISTEN_SECONDS
        # The other may have claimed the site between our two connections.
        return self.seconds if session.has_will else LISTEN_SECONDS * self.seconds / LEASE_SECONDS

    def _hear_departure(self, status: Status, now: float) -> None:
        if self.holder and _is_the_end_of(self.holder, status):
            self._departed = (self.holder, status) if self._follows_unbroken else ()
            self.holder, self._rival, self.quiet_at = None, None, now

    def _hear_self(self, message: Message, now: float) -> None:
        if (sent := self._awaited.pop(message.payload, None)) is not None:
            self.confirm()
            self.heard_self_at = now
            self.commands_until = max(self.commands_until, sent + _COMMANDING_SHARE * self.seconds)

    def _hear_another(self, status: Status, retained: bool, now: float) -> None:
        if self.claimed and not (now < self.commands_until and self._outranks(status)):
            self._give_up()
        if not self.claimed:
            if self._should_follow(status, now):
                self.holder, self._follows_unbroken = status, True
            self.quiet_at = max(self.quiet_at, now + _lease_of(status))
        is_from_the_past = self.confirmed and status.term is not None and status.term < self._term
        if not (retained or status.claim or is_from_the_past):
            self._rival = status, now + _lease_of(status)

    def _outranks(self, other: Status) -> bool:
        """Release 0.1.0 has no terms, and gives way only to an earlier holder."""
        if other.term not in (None, self._term):
            return self._term > (other.term or 0)
        ours = self._since, self.identity["instance"]
        return bool(other.claim) or ours < (other.since or "~", other.instance or "")

    def _should_follow(self, status: Status, now: float) -> bool:
        holder = self.holder
        if holder is None or now >= self.quiet_at or status.instance == holder.instance:
            return True
        return (status.term or 0, not status.claim) > (holder.term or 0, not holder.claim)


def _is_the_end_of(holder: Status, offline: Status) -> bool:
    """The will of a daemon's earlier connection says nothing of its present one."""
    is_its_own = offline.instance in (None, holder.instance)
    return is_its_own and offline.connection in (None, holder.connection)


def _lease_of(status: Status) -> float:
    return min(max(status.lease_seconds or LEASE_SECONDS, SHORTEST_LEASE_SECONDS), LEASE_SECONDS)
