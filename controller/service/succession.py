"""What passes from the daemon in control to one that takes over, and how it is taken up.

All of it comes over the network, so the core holds it to this daemon's own bounds as it would
anything else. Nothing here raises a limit.
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from controller.core import Decision, Memory
from controller.core.decision import Commanded
from controller.intake.manual import Command
from controller.monitor.trim import Trim
from controller.mqtt.status import Handover, LastSetpoint, ManualCommand
from controller.service.clock import LineClock
from policies.site import Site

# A smaller difference between two daemons' curve corrections is not worth forgetting one for.
_TRIM_TOLERANCE = 0.01
_TICK = timedelta(milliseconds=1)


def shared_setpoint(
    decision: Decision, sequence: int, moment: datetime, speed: float
) -> LastSetpoint:
    return LastSetpoint.model_construct(
        sequence=sequence,
        batch_size=decision.batch_size,
        orders_per_hour=decision.allowed_orders_per_hour or 0.0,
        time=moment,
        valid_until=moment + timedelta(seconds=decision.valid_seconds / speed),
        curve_correction=decision.trim,
    )


def shared_command(command: Command | None) -> ManualCommand | None:
    if command is None:
        return None
    return ManualCommand.model_construct(
        **command.model_dump(include={*ManualCommand.model_fields})
    )


def inherited_command(site: Site, handover: Handover) -> Command | None:
    """An override from the future would begin later, with nobody watching."""
    if (shared := handover.command) is None:
        return None
    fields = shared.model_dump() | {"issued": min(shared.issued, datetime.now(UTC))}
    return Command(site=site.name, user="the daemon that was in control", **fields)


def following(
    site: Site, memory: Memory, last: LastSetpoint, clock: LineClock, *, taking_over: bool
) -> Memory:
    """Return the memory as if the holder's last setpoint had been ours."""
    sent = min(clock.at(last.time.timestamp()), clock.now())
    # The core also counts the time between its decisions from this one.
    decided = memory.command.time if memory.command else sent
    decided = max(decided, sent) if taking_over else decided
    expires = min(clock.at(last.valid_until.timestamp()), sent + site.daemon.valid_seconds(site))
    starved_flow = memory.command.starved_flow if memory.command else None
    command = Commanded(
        decided, last.orders_per_hour, last.batch_size, expires - decided, starved_flow
    )
    memory, limit = replace(memory, command=command), site.daemon.drift.trim_limit
    trim = min(max(last.curve_correction, 1 - limit), 1 + limit)
    if taking_over and abs(trim - memory.monitor.trim) > _TRIM_TOLERANCE:
        return replace(memory, monitor=replace(memory.monitor, pick_rate=Trim.known(trim)))
    return memory


def later_than(last: LastSetpoint, now: datetime, valid_seconds: float) -> datetime:
    """The line ignores a setpoint that is dated before the one in force, and our clock may lag."""
    ahead = (last.time - now).total_seconds()
    return last.time + _TICK if 0 <= ahead < valid_seconds else now
