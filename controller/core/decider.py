"""One decision, from inputs to setpoint.

The mode is the first of these that applies:

    paused     an operator has paused the release, or the line is in a full stop
    manual     an operator's override is in force
    fallback   the counts are not trusted (see `trust`)
    optimal    the site's policy, on trusted counts
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

from controller.alarms import Alarms
from controller.core import reasons
from controller.core.batch import NOTHING, Batch, PickingFloor, within_limits
from controller.core.decision import Commanded, Decision, Limit, Mode
from controller.core.fallback import fallback_batch
from controller.core.inputs import Counts, Inputs, Override
from controller.core.limits import running_limit
from controller.core.memory import Memory, Stop, track_stop, working_seconds
from controller.core.outlook import Outlook, Planner
from controller.core.policy import Policy
from controller.core.reports import believed_backlog, believed_closure
from controller.core.restraint import policy_batch
from controller.core.situation import Situation
from controller.core.supply import Supply
from controller.core.trust import CountsEvidence, judge
from controller.monitor import Monitor, MonitorState, Observation
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.tables import Tables


@dataclass(frozen=True, slots=True)
class _Choice:
    mode: Mode
    batch: Batch
    cause: str
    until: float | None = None


class Decider:
    """The decision function for one site and its tables. It keeps no state between calls."""

    def __init__(self, site: Site, tables: Tables | None) -> None:
        self._site = site
        self._policy = Policy(site, tables)
        self._planner = Planner(site, self._policy.horizon_minutes)
        self._curve = BatchCurve(site)
        self._monitor = Monitor(site)
        self._largest_override = site.daemon.largest_override(site)
        self._top_release_rate = lru_cache(maxsize=256)(self._curve.max_rate)

    def decide(self, memory: Memory, inputs: Inputs) -> tuple[Decision, Memory]:
        """Return the setpoint for these inputs, and the memory for the next decision."""
        site, now = self._site, inputs.now
        outlook = self._planner.outlook(inputs)
        stop = track_stop(memory, now, outlook.stopped)
        age = partial(working_seconds, stop, now)
        backlog, about_backlog = believed_backlog(site, inputs, age)
        closure, about_closure = believed_closure(site, memory.closure, inputs, age)
        outlook = replace(outlook, chutes_out=closure.chutes)
        trust = judge(
            site, memory.trust, inputs.counts, self._evidence(memory, inputs, outlook, stop)
        )
        counts, believed = trust.counts, trust.believed
        readings = {
            reading for reading in (believed, trust.latest, trust.before_restart) if reading
        }
        allowed = self._policy.allows(readings, outlook, trust.stillness.live)

        allowed_rate, monitor, supply = memory.allowed_rate, memory.monitor, memory.supply
        if counts is not None and not outlook.stopped:
            allowed_rate = allowed[counts].orders_per_hour
        if counts is not None and counts != memory.trust.believed:
            monitor, supply = self._observe(memory, inputs, counts, outlook, backlog)

        picking = PickingFloor(self._curve, outlook.pickers, monitor.trim)
        line = Situation(
            inputs,
            outlook,
            trust,
            allowed,
            allowed_rate,
            stop,
            picking,
            monitor.ratios,
            backlog,
            supply,
        )
        choice = self._choose(line)
        may_raise = choice.mode is Mode.OPTIMAL
        batch = within_limits(site, picking, choice.batch, memory.command, now, may_raise=may_raise)
        supply = supply.facing(site, backlog, picking, batch)
        limit, reason = self._explain(line, replace(choice, batch=batch), supply)
        valid_seconds = site.daemon.valid_seconds(site)
        if choice.until is not None:
            valid_seconds = min(valid_seconds, choice.until - now)

        # A full stop explains away whatever is wrong with the inputs.
        alarms = {} if outlook.stopped else self._alarms(line) | about_backlog | about_closure
        decision = Decision(
            mode=choice.mode,
            orders_per_hour=supply.expected(batch),
            batch_size=batch.size,
            reason=reason,
            valid_seconds=valid_seconds,
            packers=outlook.packers,
            pickers=outlook.pickers,
            level=site.level(believed.in_transit, believed.incomplete_chutes) if believed else None,
            line_stopped=outlook.stopped,
            next_change=outlook.next_change,
            changes=outlook.changes,
            trim=monitor.trim,
            alarms=alarms | self._monitor.alarms(monitor),
            limit=limit,
            allowed_orders_per_hour=batch.orders_per_hour,
            backlog=backlog,
            chutes_out=closure.chutes,
        )
        command = Commanded.of(decision, now)
        return decision, Memory(command, trust, allowed_rate, stop, monitor, supply, closure)

    def _choose(self, line: Situation) -> _Choice:
        now, pause, override = line.inputs.now, line.inputs.pause, line.inputs.override
        enabled = self._site.daemon.manual_control
        if enabled and pause and (pause.until is None or now < pause.until):
            return _Choice(Mode.PAUSED, NOTHING, reasons.paused(pause, now))
        if line.outlook.stopped:
            return _Choice(Mode.PAUSED, NOTHING, reasons.stopped(line.outlook))
        if enabled and override and (manual := self._manual(line, override)):
            return manual
        if (counts := line.trust.counts) is None:
            outlook = line.outlook
            open_loop = self._policy.open_loop_rate(outlook.fewest_packers, outlook.chutes_out)
            batch = fallback_batch(
                self._site, line.picking, line.trust, line.allowed, line.allowed_rate, open_loop
            )
            return _Choice(Mode.FALLBACK, batch, reasons.distrusted(line.trust))
        cause = reasons.running(self._site, counts, line.outlook, line.allowed[counts].overload)
        return _Choice(Mode.OPTIMAL, policy_batch(self._site, self._policy, line), cause)

    def _manual(self, line: Situation, override: Override) -> _Choice | None:
        """Follow an override within the site's present bounds, unless it is over."""
        now, longest = line.inputs.now, 60 * self._site.daemon.override_max_minutes
        until = min(override.until, override.since + longest)
        if not 0 < until - now <= longest + self._site.daemon.valid_seconds(self._site):
            return None
        cause = reasons.manual(override, until - now)
        if (counts := line.trust.counts) and (danger := line.allowed[counts].overload):
            return _Choice(Mode.MANUAL, NOTHING, f"{cause}, but {danger.cause}", until)
        batch = line.picking.of_size(max(override.batch_size, 0))
        if batch.size > self._largest_override:
            batch = line.picking.of_size(self._largest_override, "the most an override may")
        return _Choice(Mode.MANUAL, batch, cause, until)

    def _explain(self, line: Situation, choice: _Choice, supply: Supply) -> tuple[Limit, str]:
        """Return what limits the line under this choice, and the reason to give for it."""
        batch, cause = choice.batch, choice.cause
        limit = Limit.STOPPED if line.outlook.stopped else Limit.HELD
        if choice.mode is Mode.OPTIMAL and (counts := line.trust.counts):
            limit = running_limit(self._site, self._policy, line, counts, batch, supply)
            if limit is Limit.ORDERS:
                return limit, reasons.starved(batch, supply.expected(batch), line.backlog or 0)
            if batch.size and supply.falls_short(self._site):
                cause = reasons.shortfall(cause, limit)
        return limit, reasons.sentence(batch, cause)

    def _alarms(self, line: Situation) -> Alarms:
        outlook = line.outlook
        alarms = reasons.alarms(line.trust, outlook, line.backlog)
        capacity = self._policy.capacity(outlook.packers, outlook.chutes_out)
        if not capacity.certified:
            alarms |= reasons.uncertified(self._site, outlook.chutes_out, capacity.orders_per_hour)
        return alarms

    def _evidence(
        self, memory: Memory, inputs: Inputs, outlook: Outlook, stop: Stop | None
    ) -> CountsEvidence:
        site, now, last = self._site, inputs.now, memory.command
        elapsed = max(0.0, working_seconds(stop, now, last.time)) if last else 0.0
        # The staffing may be what is wrong, so allow for the largest crews the site has.
        pickers = max(outlook.pickers, site.picking.pickers)
        packers = max(outlook.reported or 0, site.packing.packers[-1])
        return CountsEvidence(
            age_seconds=working_seconds(stop, now, inputs.counts.time) if inputs.counts else 0.0,
            elapsed_seconds=elapsed,
            orders_per_hour=last.orders_per_hour if last else 0.0,
            open_loop_rate=self._policy.open_loop_rate(outlook.packers, outlook.chutes_out),
            top_release_rate=max(self._top_release_rate(pickers), site.control.max_orders_per_hour),
            top_packing_rate=site.packing_capacity(packers),
            starved_flow=last.starved_flow if last else None,
        )

    def _observe(
        self, memory: Memory, inputs: Inputs, counts: Counts, outlook: Outlook, backlog: int | None
    ) -> tuple[MonitorState, Supply]:
        """Learn from a newly believed reading, and from what was in force since the last."""
        last, stop, before = memory.command, memory.stop, memory.trust.believed
        since = before.time if before else counts.time
        in_force = last and inputs.commanding and inputs.now - last.time <= last.valid_seconds
        observation = Observation(
            time=counts.time,
            in_transit=counts.in_transit,
            incomplete_chutes=counts.incomplete_chutes,
            complete_chutes=counts.complete_chutes,
            released_total=counts.released_total,
            packed_total=counts.packed_total,
            packers=outlook.reported,
            pickers=outlook.pickers,
            batch_size=last.batch_size if last and in_force else None,
            stopped=outlook.stopped or bool(stop and stop.seconds_since(since, inputs.now)),
            backlog=backlog,
        )
        supply = Supply()
        if memory.trust.counts and not observation.stopped:
            asked = None
            if (size := observation.batch_size) is not None:
                asked = memory.monitor.trim * self._curve.rate(size, outlook.pickers)
            supply = memory.supply.after(self._site, memory.trust.counts, counts, asked)
        return self._monitor.observe(memory.monitor, observation), supply
