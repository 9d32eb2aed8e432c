"""One decision, from inputs to setpoint.

The mode is the first of these that applies:

    paused     an operator has paused the release, or the line is in a full stop
    manual     an operator's override is in force
    fallback   the counts are not trusted (see `trust`)
    optimal    the site's policy, on trusted counts
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

from controller.core import reasons
from controller.core.batch import NOTHING, Batch, PickingFloor, within_limits
from controller.core.decision import Decision, Mode
from controller.core.fallback import fallback_batch
from controller.core.inputs import Counts, Inputs, Override
from controller.core.memory import Commanded, Memory, Stop
from controller.core.outlook import Outlook, Planner
from controller.core.policy import Allowed, Policy
from controller.core.trust import CountsEvidence, Trust, judge
from controller.monitor import Monitor, MonitorState, Observation
from policies.line.open_loop import open_loop_rate
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.tables import Tables


@dataclass(frozen=True, slots=True)
class _Situation:
    """The line as it is understood at this decision."""

    inputs: Inputs
    outlook: Outlook
    trust: Trust
    allowed: dict[Counts, Allowed]
    """The policy's answer to the believed and the latest counts, which trust makes the same."""
    allowed_rate: float
    """Its rate when the counts were last trusted on a running line."""
    stop: Stop | None
    picking: PickingFloor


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
        self._open_loop_rate = lru_cache(maxsize=256)(partial(open_loop_rate, site))
        self._top_release_rate = lru_cache(maxsize=256)(self._curve.max_rate)

    def decide(self, memory: Memory, inputs: Inputs) -> tuple[Decision, Memory]:
        """Return the setpoint for these inputs, and the memory for the next decision."""
        site, now = self._site, inputs.now
        outlook = self._planner.outlook(inputs)
        stop = _track_stop(memory, now, outlook.stopped)
        trust = judge(
            site, memory.trust, inputs.counts, self._evidence(memory, inputs, outlook, stop)
        )
        counts, believed = trust.counts, trust.believed
        readings = {reading for reading in (believed, trust.latest) if reading}
        allowed = self._policy.allows(readings, outlook, trust.stillness.live)

        allowed_rate, monitor = memory.allowed_rate, memory.monitor
        if counts is not None and not outlook.stopped:
            allowed_rate = allowed[counts].orders_per_hour
        if counts is not None and counts != memory.trust.believed:
            monitor = self._observe(memory, inputs, counts, outlook)

        picking = PickingFloor(self._curve, outlook.pickers, monitor.trim)
        choice = self._choose(
            _Situation(inputs, outlook, trust, allowed, allowed_rate, stop, picking)
        )
        may_raise = choice.mode is Mode.OPTIMAL
        batch = within_limits(site, picking, choice.batch, memory.command, now, may_raise=may_raise)
        valid_seconds = site.daemon.valid_seconds(site)
        if choice.until is not None:
            valid_seconds = min(valid_seconds, choice.until - now)

        decision = Decision(
            mode=choice.mode,
            orders_per_hour=batch.orders_per_hour,
            batch_size=batch.size,
            reason=reasons.sentence(batch, choice.cause),
            valid_seconds=valid_seconds,
            packers=outlook.packers,
            pickers=outlook.pickers,
            level=site.level(believed.in_transit, believed.incomplete_chutes) if believed else None,
            line_stopped=outlook.stopped,
            next_change=outlook.next_change,
            changes=outlook.changes,
            trim=monitor.trim,
            alarms=reasons.alarms(trust, outlook) | self._monitor.alarms(monitor),
        )
        return decision, Memory(Commanded.of(decision, now), trust, allowed_rate, stop, monitor)

    def _choose(self, line: _Situation) -> _Choice:
        now, pause, override = line.inputs.now, line.inputs.pause, line.inputs.override
        enabled = self._site.daemon.manual_control
        if enabled and pause and (pause.until is None or now < pause.until):
            return _Choice(Mode.PAUSED, NOTHING, reasons.paused(pause, now))
        if line.outlook.stopped:
            return _Choice(Mode.PAUSED, NOTHING, reasons.stopped(line.outlook))
        if enabled and override and (manual := self._manual(line, override)):
            return manual
        if (counts := line.trust.counts) is None:
            open_loop = self._open_loop_rate(line.outlook.fewest_packers)
            batch = fallback_batch(
                self._site, line.picking, line.trust, line.allowed, line.allowed_rate, open_loop
            )
            return _Choice(Mode.FALLBACK, batch, reasons.distrusted(line.trust))
        cause = reasons.running(self._site, counts, line.outlook, line.allowed[counts].overload)
        return _Choice(Mode.OPTIMAL, self._policy_batch(line), cause)

    def _manual(self, line: _Situation, override: Override) -> _Choice | None:
        """Follow an override within the site's present bounds, unless it is over."""
        now, longest = line.inputs.now, 60 * self._site.daemon.override_max_minutes
        until = min(override.until, override.since + longest)
        if not 0 < until - now <= longest + self._site.daemon.valid_seconds(self._site):
            return None
        cause = reasons.manual(override, until - now)
        if (counts := line.trust.counts) and (danger := line.allowed[counts].overload):
            return _Choice(Mode.MANUAL, NOTHING, f"{cause}, but {danger}", until)
        batch = line.picking.of_size(max(override.batch_size, 0))
        if batch.size > self._largest_override:
            batch = line.picking.of_size(self._largest_override, "the most an override may")
        return _Choice(Mode.MANUAL, batch, cause, until)

    def _policy_batch(self, line: _Situation) -> Batch:
        """Give the policy's rate, unless the counts are too little to go on for a high one."""
        site, stop = self._site, line.stop
        cap, why = line.allowed_rate, ""
        if stop and stop.is_restarting(site, line.inputs.now):
            cap = max(stop.rate_before, self._open_loop_rate(line.outlook.packers))
            why = "easing in after a stop"
        elif line.trust.stillness.no_news(site):
            cap = self._open_loop_rate(line.outlook.fewest_packers)
            why = "held down until the counts move"
        batch = line.picking.nearest(min(cap, line.allowed_rate))
        return replace(batch, limit=why) if cap < line.allowed_rate and not batch.limit else batch

    def _evidence(
        self, memory: Memory, inputs: Inputs, outlook: Outlook, stop: Stop | None
    ) -> CountsEvidence:
        site, now, last = self._site, inputs.now, memory.command

        def working_seconds_since(time: float) -> float:
            return now - time - (stop.seconds_since(time, now) if stop else 0.0)

        elapsed = max(0.0, working_seconds_since(last.time)) if last else 0.0
        # The staffing may be what is wrong, so allow for the largest crews the site has.
        pickers = max(outlook.pickers, site.picking.pickers)
        packers = max(outlook.reported or 0, site.packing.packers[-1])
        return CountsEvidence(
            age_seconds=working_seconds_since(inputs.counts.time) if inputs.counts else 0.0,
            elapsed_seconds=elapsed,
            orders_per_hour=last.orders_per_hour if last else 0.0,
            open_loop_rate=self._open_loop_rate(outlook.packers),
            top_release_rate=max(self._top_release_rate(pickers), site.control.max_orders_per_hour),
            top_packing_rate=site.packing_capacity(packers),
        )

    def _observe(
        self, memory: Memory, inputs: Inputs, counts: Counts, outlook: Outlook
    ) -> MonitorState:
        """Show the monitor a newly believed reading, and what was in force since the last."""
        last, stop = memory.command, memory.stop
        since = memory.trust.believed.time if memory.trust.believed else counts.time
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
        )
        return self._monitor.observe(memory.monitor, observation)


def _track_stop(memory: Memory, now: float, stopped: bool) -> Stop | None:
    stop = memory.stop
    if stop is not None and stop.ended is None:
        return stop if stopped else replace(stop, ended=now)
    if stopped:
        return Stop(now, memory.command.orders_per_hour if memory.command else 0.0)
    return stop
