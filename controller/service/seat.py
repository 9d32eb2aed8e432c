"""Taking control of a site and keeping it, or standing by for whoever has it.

A connection that only listens has no last will, since that would stop a line which another daemon
is running. When the site is free, the daemon connects again with one, and claims the site.
"""

import math
import time

import structlog

from controller.alarms import Alarm, Alarms
from controller.mqtt import Link, Message, lease
from controller.mqtt.lease import Lease
from controller.mqtt.link import Session
from controller.mqtt.standbys import Readiness, Standbys, presence
from controller.mqtt.status import Handover
from controller.service.options import Options
from controller.web.snapshot import Charge
from policies.errors import WavelessError
from policies.site import Site

# Time for the other of a pair to come back from a restart, or for this one to hear the counts.
UNREADY_SECONDS = 10.0

log = structlog.get_logger()


class Seat:
    """Times are monotonic seconds."""

    def __init__(self, site: Site, options: Options, link: Link) -> None:
        self.lease = Lease()
        self.lease.paired = options.standby
        self.standbys = Standbys(self.lease.identity["instance"])
        self.in_control = False
        self._handover: Handover | None = None
        """What our status tells a standby."""
        self.inherited: Handover | None = None
        """What the holder's last status told us, until we hold the site ourselves."""
        self.readiness = Readiness("it has only just started")
        self.status_topic = site.mqtt.topic(site.name, "status")
        self.standby_topic: str | None = None
        if site.mqtt.has_topic(site.name, "standby"):
            self.standby_topic = site.mqtt.topic(site.name, "standby")
        self._site_name = site.name
        self._options = options
        self._link = link
        self._session: Session | None = None
        self._spoke_at = -math.inf
        self._contradicted = False
        self._covered_at = time.monotonic()
        """When a standby was last ready."""
        self.amend(site)

    @property
    def commands_until(self) -> float:
        return self.lease.commands_until if self.lease.paired else math.inf

    @property
    def is_standing_by(self) -> bool:
        following = self._session is not None and self.lease.holder is not None
        return self._options.standby and following and not self.lease.claimed

    def amend(self, site: Site) -> None:
        """At a high --speed the lease is shortened, to end well before the last setpoint does."""
        spare = site.daemon.valid_seconds(site) - 60 * site.control.period_minutes
        wanted = spare / self._options.speed / 2 if self._options.standby else math.inf
        self.lease.seconds = min(max(wanted, lease.SHORTEST_LEASE_SECONDS), lease.LEASE_SECONDS)

    def connection_changed(self, session: Session | None, now: float) -> None:
        if self._session and self._session.has_will and not self.lease.claimed:
            self.lease.make_way(now)
        self._session, self._spoke_at = session, -math.inf
        self.lease.connection_changed()

    def hear_status(self, message: Message, now: float) -> None:
        status = self.lease.hear(message, now)
        if status is None or message.retained:
            return
        if not status.online:
            self._contradicted = self.lease.claimed
        elif status is self.lease.holder and status.handover and not status.claim:
            self.inherited = status.handover

    def hear_presence(self, message: Message, now: float) -> None:
        self.standbys.hear(message, now)
        self.lease.paired |= self.standbys.best(now) is not None

    def mind(self, now: float) -> bool:
        """Do what is due. Return True if the line may have no setpoint of ours in force."""
        if self._session:
            self._settle(self._session, now)
        contradicted, self._contradicted = self._contradicted, False
        if self._session and (contradicted or now - self._spoke_at >= self.lease.heartbeat_seconds):
            self._speak(now)
        before = self.in_control
        self.in_control = self.lease.confirmed and now < self.commands_until
        if self.in_control != before:
            log.info("control_taken" if self.in_control else "control_lost", site=self._site_name)
        if self.charge(now).standby_ready or not (self.in_control or self.is_standing_by):
            self._covered_at = now
        return self.in_control and (contradicted or not before)

    def hand_over(self, handover: Handover) -> None:
        """Tell a standby of a decision at once, ahead of its setpoint if there is to be one."""
        if self.in_control:
            self._handover, self.inherited = handover, None
            if self.lease.paired:
                self._speak(time.monotonic())

    def leave(self) -> None:
        if self.lease.confirmed:
            if self.lease.paired:
                self._speak(time.monotonic())  # for a standby that has only just started
            self._publish_status(self.lease.offline())
        elif self.is_standing_by:
            self._publish_presence(None)

    def charge(self, now: float) -> Charge:
        if self.is_standing_by and (holder := self.lease.holder):
            return Charge(True, holder.host or "another host", self.readiness.problem is None)
        standby = self.standbys.best(now) if self.in_control else None
        if standby:
            return Charge(False, standby.host or "another host", bool(standby.ready))
        return Charge(expects_standby=self._options.standby)

    def alarms(self, now: float) -> Alarms:
        alarms: Alarms = {}
        if (rival := self.lease.rival(now)) and not self.is_standing_by:
            alarms |= Alarm.SECOND_CONTROLLER.saying(self._about_rival(rival.who))
        if self._options.standby and now - self._covered_at > UNREADY_SECONDS:
            alarms |= Alarm.STANDBY_NOT_READY.saying(self._about_standby(now))
        return alarms

    def is_unheard(self, now: float) -> bool:
        return self.lease.claimed and now - self.lease.heard_self_at > lease.LEASE_SECONDS

    def _settle(self, session: Session, now: float) -> None:
        if self.lease.claimed:
            if self.is_unheard(now) and not self.lease.paired:
                self.lease.confirm()  # an access rule hides the status, which has its alarm
            if self.lease.confirmed and now >= self.commands_until:
                self._link.reconnect(session)  # another may hold the site by now, so listen first
            return
        rival = self.lease.rival(now)
        if rival and not (self.lease.ever_confirmed or self._options.standby):
            raise WavelessError(
                f"{self._about_rival(rival.who)} Stop it first, or use --shadow or --standby."
            )
        is_deaf = self._options.standby and self.status_topic in self._link.habits.unreadable
        if is_deaf or not self.lease.is_free(session, now):
            if session.has_will and now < self.lease.quiet_at:
                self._link.reconnect(session)
        elif session.has_will:
            self.lease.claim(now)
            self._spoke_at = -math.inf
        elif self._link.has_answered_since(self.lease.quiet_at):  # or the silence is our own link's
            will = Message(self.status_topic, self.lease.new_will().encode())
            self._link.reconnect(session, will)

    def _speak(self, now: float) -> None:
        self._spoke_at = now
        if self.lease.claimed:
            self._publish_status(self.lease.online(self.inherited or self._handover, now))
        elif self.is_standing_by:
            self._publish_presence(self.readiness)

    def _publish_status(self, status: str) -> None:
        self._link.publish(self.status_topic, status, qos=1, retain=True, session=self._session)

    def _publish_presence(self, readiness: Readiness | None) -> None:
        if topic := self.standby_topic:
            self._link.publish(topic, presence(self.lease.identity, readiness), optional=True)

    def _about_rival(self, who: str) -> str:
        return f"Another controller is already running for {self._site_name}: {who}."

    def _about_standby(self, now: float) -> str:
        if self.is_standing_by:
            return f"This standby could not take over well, as {self.readiness.problem}."
        if standby := self.standbys.best(now):
            return f"The standby, {standby.who}, is not ready: {standby.problem!a}."
        return (
            f"No standby is heard on {self.standby_topic}. Either none is running, or an access "
            "rule on the broker does not let the daemons both write and read that topic."
        )
