"""The plant in its scenario, behind a control system: setpoints in, readings out.

The closed loop and the MQTT face both drive this one object, and differ only in their clocks.
"""

import copy
import math
from datetime import UTC, datetime
from typing import NamedTuple

from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from sim_harness.live.scenario import Event, Scenario, SensorFault
from sim_harness.plant import Conditions, Plant, PlantCounts

# A Monday at midnight, so that a run starts with the calendar's week and is repeatable.
DEFAULT_START = datetime(2026, 1, 5, tzinfo=UTC)
# A spike multiplies the counts by this, as a slipped digit would.
_SPIKE = 10


class Situation(NamedTuple):
    """What the scenario makes of a stretch of time."""

    conditions: Conditions
    staffing: tuple[int, int]
    """Packers and pickers as published, which need not be the truth."""
    sensor: SensorFault | None
    setpoints_lost: bool
    until_minutes: float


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
        self._events = tuple(sorted(scenario.events, key=lambda event: event.at_minutes))
        self._frozen = self._totals_from = plant.counts
        self.situation = self._situation_now()

    def command(self, batch_size: int, valid_minutes: float = math.inf) -> None:
        """Work to this batch size from now on, unless the scenario has cut the link."""
        if not self.situation.setpoints_lost:
            self.batch_size, self._expires = batch_size, self.minutes + valid_minutes

    def run_until(self, minutes: float) -> None:
        while self.minutes < minutes:
            end = min(minutes, self.situation.until_minutes, self._expires)
            self.plant.advance(end - self.minutes, self.batch_size, self.situation.conditions)
            self.minutes = end
            if end >= self._expires:
                self.batch_size, self._expires = 0, math.inf
                self.expiries += 1
            if end >= self.situation.until_minutes:
                self._enter(self._situation_now())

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

    def add(self, *events: Event) -> None:
        """Add to the scenario while it runs."""
        self._events = tuple(sorted((*self._events, *events), key=lambda event: event.at_minutes))
        self._enter(self._situation_now())

    def branch(self, seed: int | None) -> "Warehouse":
        twin = copy.copy(self)
        twin.plant = self.plant.branch(seed)
        return twin

    def _enter(self, situation: Situation) -> None:
        if situation.sensor != self.situation.sensor:
            self._frozen = self.reading() or self.plant.counts
            if situation.sensor == "totals-reset":
                self._totals_from = self.plant.counts
        self.situation = situation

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
        factors = (math.prod(getattr(e, stage) for e in active) for stage in Conditions._fields[2:])
        changes = (e.until_minutes if e.at_minutes <= now else e.at_minutes for e in self._events)
        return Situation(
            Conditions(working, pickers, *map(float, factors)),
            staffing=(packers, pickers),
            sensor=next((event.sensor for event in reversed(active) if event.sensor), None),
            setpoints_lost=any(event.setpoints_lost for event in active),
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
