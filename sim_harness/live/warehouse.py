"""The plant in its scenario, behind a control system: setpoints in, readings out.

The closed loop and the MQTT face both drive this one object, and differ only in their clocks.
"""

import copy
import math
from datetime import UTC, datetime
from itertools import product
from typing import Any, NamedTuple

from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from sim_harness.live.order_system import OrderSystem
from sim_harness.live.scenario import Event, Scenario, SensorFault
from sim_harness.plant import Conditions, Deadline, Plant, PlantCounts

# A Monday at midnight, so that a run starts with the calendar's week and is repeatable.
DEFAULT_START = datetime(2026, 1, 5, tzinfo=UTC)
# A spike multiplies the counts by this, as a slipped digit would.
_SPIKE = 10
_STAGES = ("conveyor", "dwell", "packing", "picking")
# An event's keys, and the conditions that they set. Where events overlap, the later holds.
_LATEST_HOLDS = {
    "chutes_out": "chutes_closed",
    "cancelled_share": "cancelled_share",
    "held_share": "held_share",
    "held_minutes": "held_minutes",
}


class Situation(NamedTuple):
    """What the scenario makes of a stretch of time."""

    conditions: Conditions
    staffing: tuple[int, int]
    """Packers and pickers as published, which need not be the truth."""
    sensor: SensorFault | None
    setpoints_lost: bool
    demand_factor: float
    until_minutes: float


class Signals(NamedTuple):
    """The optional fields of the counts, under their names on MQTT. None is not reported."""

    backlog: int | None = None
    chutes_out_of_service: int | None = None


class Warehouse:
    """Its batch size is 0 before the first setpoint, and again whenever one expires."""

    def __init__(self, plant: Plant, scenario: Scenario) -> None:
        self.plant = plant
        self.scenario = scenario
        self.start = scenario.start or DEFAULT_START
        self.minutes = 0.0
        self.batch_size = 0
        self.expiries = 0
        self._expires = math.inf
        self._events: tuple[Event, ...] = ()
        self._coming_drops: tuple[Event, ...] = ()
        self._reports_closures = False
        self._frozen = self._totals_from = plant.counts
        self._frozen_signals = Signals()
        demanding = plant.site.model_copy(update={"demand": scenario.demand_on(plant.site)})
        self._order_system = OrderSystem(demanding, self.start.timestamp(), plant.seed)
        if scenario.has_backlog(plant.site):
            plant.receive(scenario.backlog or 0)
        self.situation = self._situation_now()
        self.add(*scenario.events)

    @property
    def next_change_minutes(self) -> float:
        """When the situation next changes or orders next arrive."""
        return min(self.situation.until_minutes, self._order_system.next_minutes)

    def command(self, batch_size: int, valid_minutes: float = math.inf) -> None:
        """Work to this batch size from now on, unless the scenario has cut the link."""
        if not self.situation.setpoints_lost:
            self.batch_size, self._expires = batch_size, self.minutes + valid_minutes

    def run_until(self, minutes: float) -> None:
        while self.minutes < minutes:
            end = min(minutes, self.next_change_minutes, self._expires)
            self.plant.advance(end - self.minutes, self.batch_size, self.situation.conditions)
            self.minutes = end
            if end >= self._expires:
                self.batch_size, self._expires = 0, math.inf
                self.expiries += 1
            if end >= self.situation.until_minutes:
                self._enter(self._situation_now())
            self._order_system.send(self.plant, end, self.situation.demand_factor)

    def reading(self) -> PlantCounts | None:
        """The counts as the sensors report them, or None if nothing usable gets through."""
        fault = self.situation.sensor
        if fault in ("silent", "garbled"):
            return None
        if fault == "frozen":
            return self._frozen
        *stages, released, packed = self.plant.counts
        x, y, z = (0 if fault == "zero" else n * _SPIKE if fault == "spike" else n for n in stages)
        base = self._totals_from
        return PlantCounts(x, y, z, released - base.released_total, packed - base.packed_total)

    def signals(self) -> Signals:
        """What goes with the counts. It falls silent or freezes with them."""
        if self.situation.sensor in ("silent", "garbled"):
            return Signals()
        if self.situation.sensor == "frozen":
            return self._frozen_signals
        return self._true_signals()

    def orders_due(self) -> dict[Deadline, int] | None:
        """The backlog by deadline, as the order system reports it, or None if it does not."""
        if self.plant.backlog is None or not self.scenario.report.orders:
            return None
        waiting = self.plant.order_book.waiting()
        return {key: orders for key, orders in waiting.items() if key.due_minutes < math.inf}

    def add(self, *events: Event) -> None:
        """Add to the scenario while it runs."""
        self.scenario.check_events(self.plant.site, events)
        self._events = tuple(sorted((*self._events, *events), key=lambda event: event.at_minutes))
        self._coming_drops += tuple(event for event in events if event.drop)
        if any(event.chutes_out is not None for event in events):
            self._reports_closures = self.scenario.report.chutes_out_of_service
        self._enter(self._situation_now())
        self._order_system.send(self.plant, self.minutes, self.situation.demand_factor)

    def branch(self, seed: int | None) -> "Warehouse":
        twin = copy.copy(self)
        twin.plant = self.plant.branch(seed)
        twin._order_system = self._order_system.branch(self.minutes, twin.plant.seed)
        return twin

    def _true_signals(self) -> Signals:
        return Signals(
            self.plant.backlog if self.scenario.report.backlog else None,
            self.plant.chutes_out if self._reports_closures else None,
        )

    def _enter(self, situation: Situation) -> None:
        if situation.sensor != self.situation.sensor:
            self._frozen = self.reading() or self.plant.counts
            self._frozen_signals = self._true_signals()
            if situation.sensor == "totals-reset":
                self._totals_from = self.plant.counts
        if situation.conditions.chutes_closed != self.situation.conditions.chutes_closed:
            self.plant.advance(0, self.batch_size, situation.conditions)  # so that it shows at once
        self.situation = situation
        for event in self._coming_drops:
            if event.at_minutes <= self.minutes:
                due = math.inf if event.due_minutes is None else event.due_minutes
                self.plant.receive(event.drop, Deadline(due, event.name))
        self._coming_drops = tuple(e for e in self._coming_drops if e.at_minutes > self.minutes)

    def _situation_now(self) -> Situation:
        now = self.minutes
        self._events = tuple(event for event in self._events if event.until_minutes > now)
        active = [event for event in self._events if event.at_minutes <= now]
        packers, pickers, until = self._rostered(self.plant.site)
        for event in active:
            packers = packers if event.packers is None else event.packers
            pickers = pickers if event.pickers is None else event.pickers
        if any(event.stop for event in active):
            packers = pickers = 0
        working = round(packers * math.prod(event.packer_share for event in active))
        others: dict[str, Any] = {
            stage: float(math.prod(getattr(event, stage) for event in active)) for stage in _STAGES
        }
        for event, (key, condition) in product(active, _LATEST_HOLDS.items()):
            if (value := getattr(event, key)) is not None:
                others[condition] = value
        changes = (e.until_minutes if e.at_minutes <= now else e.at_minutes for e in self._events)
        return Situation(
            Conditions(working, pickers, **others),
            staffing=(packers, pickers),
            sensor=next((event.sensor for event in reversed(active) if event.sensor), None),
            setpoints_lost=any(event.setpoints_lost for event in active),
            demand_factor=math.prod(event.demand for event in active),
            until_minutes=min([until, *changes]),
        )

    def _rostered(self, site: Site) -> tuple[int, int, float]:
        """Packers and pickers before any event, and the minute up to which that holds."""
        pickers = site.picking.pickers if self.scenario.pickers is None else self.scenario.pickers
        if self.scenario.packers is not None:
            return self.scenario.packers, pickers, math.inf
        if site.calendar is None:
            return site.packing.packers[0], pickers, math.inf
        origin = self.start.timestamp()
        now = origin + 60 * self.minutes + 1e-3  # safely past a change that is due at this moment
        (_, packers), *coming = site.calendar.steps(now, now + 60 * DAY_MINUTES)
        until = (coming[0][0] - origin) / 60 if coming else self.minutes + DAY_MINUTES
        return packers, pickers if packers else 0, until
