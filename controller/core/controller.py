"""The decision function with its memory: what the daemon, replay and simulations all drive."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import SupportsFloat

from controller.alarms import Alarm, Alarms
from controller.core import chain_tables, reasons
from controller.core.arguments import as_seconds, read_counts, read_report, read_staffing
from controller.core.decider import Decider
from controller.core.decision import Decision, Limit, Mode
from controller.core.inputs import Inputs
from controller.core.memory import Memory
from controller.core.policy import lacks_tables
from controller.core.recorder import Recorder
from policies.site import Site
from policies.tables import Tables


@dataclass(frozen=True, slots=True)
class Setpoint:
    """What to release until the next step, and why."""

    batch_size: int
    orders_per_hour: float
    """The releases to expect from that batch, given the backlog if it is known."""
    mode: Mode
    """A string: "optimal", "fallback", "manual" or "paused"."""
    reason: str
    """One plain sentence."""
    alarms: tuple[str, ...]
    """The names of those that are up. `Controller.alarms` has a sentence for each."""
    valid_until: datetime
    """If no newer setpoint has come by then, the batch size must go to 0."""
    limit: Limit
    """A string that names what limits the line now, such as "orders" or "packers"."""


class Controller:
    """The daemon's own core for one line. It uses no network, files or clock.

    It raises InputError for tables that the daemon would refuse: those of other site values and,
    unless `require_budget` is off for a trial, those that miss the site's risk budget. A site that
    runs a constant or CONWIP rule needs no tables. Any other needs them unless `may_record` is on,
    and then only judges the counts. `copy.copy` gives an independent controller.
    """

    def __init__(
        self,
        site: Site,
        tables: Tables | None = None,
        *,
        require_budget: bool = True,
        may_record: bool = False,
    ) -> None:
        self.site = site
        self.tables = tables if site.daemon.policy == "optimal" else None
        self._tables_alarms: Alarms = {}
        if self.tables:
            self.tables.check_site(site)
            if require_budget:
                self.tables.check_commandable()
            self._tables_alarms = reasons.assumptions(self.tables.changed_assumptions(site))
        self.notice = chain_tables.notice(self.tables)
        """Advice about the tables that is no alarm, if there is any."""
        self.memory = Memory()
        self.decision: Decision | None = None
        """The latest."""
        self.is_recording = may_record and lacks_tables(site, tables)
        """Whether it advises nothing, for want of tables."""
        self._decider = Recorder(site) if self.is_recording else Decider(site, self.tables)
        self._inputs = Inputs(0.0)

    @property
    def alarms(self) -> Alarms:
        """A sentence for each alarm that is up, by name."""
        return self._tables_alarms | (self.decision.alarms if self.decision else {})

    def step(
        self,
        now: datetime,
        *,
        in_transit: SupportsFloat | None,
        incomplete_chutes: SupportsFloat | None,
        complete_chutes: SupportsFloat | None,
        packers: SupportsFloat,
        pickers: SupportsFloat | None = None,
        released_total: SupportsFloat | None = None,
        packed_total: SupportsFloat | None = None,
        backlog: SupportsFloat | None = None,
        chutes_out_of_service: SupportsFloat | None = None,
    ) -> Setpoint:
        """Return the setpoint for the counts taken at `now`. Call it once a period.

        If a count is None there is no new reading, and the last holds until it is stale. A count
        that no line can have, such as -1 or NaN, is of bad quality and brings the fallback.
        A bad `backlog` counts as absent, and a bad or missing `chutes_out_of_service` keeps its
        last good value. Any other wrong argument raises InputError, and changes nothing.
        """
        time = as_seconds(now)
        stages = in_transit, incomplete_chutes, complete_chutes
        counts = read_counts(time, stages, (released_total, packed_total)) or self._inputs.counts
        decision = self.decide(
            Inputs(
                time,
                counts,
                read_staffing(packers, pickers),
                backlog=read_report(time, "backlog", backlog),
                chutes_out=read_report(time, "chutes_out_of_service", chutes_out_of_service),
            )
        )
        # In UTC, since a sum of local times is an hour out when the clocks change.
        valid_until = now.astimezone(UTC) + timedelta(seconds=decision.valid_seconds)
        return Setpoint(
            decision.batch_size,
            decision.orders_per_hour,
            decision.mode,
            decision.reason,
            tuple(sorted(self.alarms)),
            valid_until,
            decision.limit or Limit.HELD,
        )

    def decide(self, inputs: Inputs) -> Decision:
        """Like `step`, for a shell that also has a staffing plan and operators' commands."""
        self.decision, self.memory = self._decider.decide(self.memory, inputs)
        self._inputs = inputs
        return self.decision

    def give_up(self, cause: str) -> Decision:
        """Release nothing in place of a decision that failed, and start with a clean memory."""
        self.memory = Memory(closure=self.memory.closure)
        self.decision = Decision(
            mode=Mode.FALLBACK,
            orders_per_hour=0.0,
            batch_size=0,
            reason=f"Releasing nothing: {cause}.",
            valid_seconds=self.site.daemon.valid_seconds(self.site),
            packers=0,
            pickers=0,
            level=None,
            alarms=Alarm.DECISION_FAILED.saying(f"No setpoint but zero is safe: {cause}."),
            limit=Limit.HELD,
            allowed_orders_per_hour=0.0,
            chutes_out=self.memory.closure.chutes,
        )
        return self.decision

    def take_over_from(self, other: "Controller") -> None:
        """Carry on between two decisions of a controller with other settings or tables."""
        self.memory = other.memory
        if _curve_of(self.site) != _curve_of(other.site):
            self.memory = self.memory.for_a_new_model()
        elif _times_of(self.site) != _times_of(other.site):
            self.memory = replace(self.memory, monitor=self.memory.monitor.for_new_times())
        self.decision, self._inputs = other.decision, other._inputs


def _curve_of(site: Site) -> tuple[object, ...]:
    """Return all that the batch-size curve is made from."""
    return site.picking, None if site.picking.curve else site.mean_items


def _times_of(site: Site) -> tuple[object, ...]:
    """Return all that the stages after picking are checked against for drift."""
    cycle = site.packing.minutes_per_order, site.packing.cycle_cv
    return site.congestion, site.zones, site.orders, site.variation, cycle
