"""What passes from the daemon in control to one that takes over, and how it is taken up.

All of it comes over the network, so the core holds it to this daemon's own bounds as it would
anything else. Nothing here raises a limit.
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from controller.alarms import Alarm
from controller.core import Controller, Decision, Inputs, Memory
from controller.core.decision import Commanded
from controller.core.news import has_sight
from controller.intake.manual import Command, CommandFile
from controller.monitor.trim import Trim
from controller.mqtt.status import Handover, LastSetpoint, ManualCommand
from controller.service.clock import LineClock
from controller.service.seat import Seat
from policies.site import Site

# A smaller difference between two daemons' curve corrections is not worth forgetting one for.
_TRIM_TOLERANCE = 0.01
_TICK = timedelta(milliseconds=1)


class Succession:
    def __init__(self, seat: Seat, commands: CommandFile, clock: LineClock) -> None:
        self._seat = seat
        self._commands = commands
        self._clock = clock
        self._followed: Handover | None = None

    @property
    def last(self) -> LastSetpoint | None:
        """Another daemon's last setpoint, until we have sent one of our own."""
        inherited = self._seat.inherited
        return inherited.setpoint if inherited else None

    def follow_command(self, site: Site) -> None:
        inherited = self._seat.inherited
        if inherited and inherited is not self._followed:
            self._followed = inherited
            self._commands.adopt(_command_of(site, inherited))

    def problem(self, controller: Controller, inputs: Inputs) -> str | None:
        """Say why this daemon could not take over well, if it could not."""
        site, inherited, decision = controller.site, self._seat.inherited, controller.decision
        if inherited is None:
            return "it has not yet heard of the last setpoint"
        command = None if site.daemon.manual_control else _command_of(site, inherited)
        if command and any(command.as_inputs(self._clock)):
            return f"daemon.manual_control is off there, so the {command.action} would be lost"
        if not (has_sight(site, inputs) or (decision and decision.line_stopped)):
            return "it has no usable counts"
        return "its decisions fail" if Alarm.DECISION_FAILED.label in controller.alarms else None

    def continuing(self, site: Site, memory: Memory, last: LastSetpoint) -> Memory:
        """Return the memory as if the other's setpoint had been ours."""
        clock, own, taking_over = self._clock, memory.command, self._seat.in_control
        sent = min(clock.at(last.time.timestamp()), clock.now())
        # The core also counts the time between its own decisions from this one.
        decided = sent if own is None else max(own.time, sent) if taking_over else own.time
        longest = site.daemon.valid_seconds(site)
        life = min(clock.at(last.valid_until.timestamp()), sent + longest) - decided
        starved_flow = own.starved_flow if own else None
        command = Commanded(decided, last.orders_per_hour, last.batch_size, life, starved_flow)

        monitor, limit = memory.monitor, site.daemon.drift.trim_limit
        trim = min(max(last.curve_correction, 1 - limit), 1 + limit)
        if taking_over and abs(trim - monitor.trim) > _TRIM_TOLERANCE:
            monitor = replace(monitor, pick_rate=Trim.known(trim))
        return replace(memory, command=command, monitor=monitor)

    def time_after(self, site: Site, last: LastSetpoint, now: datetime) -> datetime:
        """The line ignores a setpoint dated before the one in force, and our clock may lag."""
        ahead = (last.time - now).total_seconds() * self._clock.speed
        is_behind = self._seat.in_control and 0 <= ahead < site.daemon.valid_seconds(site)
        return last.time + _TICK if is_behind else now

    def hand_over(self, decision: Decision, sequence: int, moment: datetime, manual: bool) -> None:
        """Leave word of a decision for whoever may come after us."""
        setpoint = LastSetpoint.model_construct(
            sequence=sequence,
            batch_size=decision.batch_size,
            orders_per_hour=decision.allowed_orders_per_hour or 0.0,
            time=moment,
            valid_until=moment + timedelta(seconds=decision.valid_seconds / self._clock.speed),
            curve_correction=decision.trim,
        )
        shared = None
        if manual and (command := self._commands.in_force):
            fields = command.model_dump(include={*ManualCommand.model_fields})
            shared = ManualCommand.model_construct(**fields)
        self._seat.hand_over(Handover(setpoint=setpoint, command=shared))


def _command_of(site: Site, handover: Handover) -> Command | None:
    """An override from the future would begin later, with nobody watching."""
    if (shared := handover.command) is None:
        return None
    fields = shared.model_dump() | {"issued": min(shared.issued, datetime.now(UTC))}
    return Command(site=site.name, user="the daemon that was in control", **fields)
