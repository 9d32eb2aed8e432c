"""The closed loop in one process, at full speed: read, decide, let a period pass."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller import core
from controller.alarms import Alarms
from controller.core.news import is_news
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.tables import Tables
from sim_harness.live.scenario import Event, Scenario
from sim_harness.live.warehouse import Signals, Warehouse
from sim_harness.plant import Plant, PlantCounts

_Whole = NDArray[np.int64]


class Release(NamedTuple):
    batch_size: int
    orders_per_hour: float
    valid_minutes: float = math.inf


class Steering(Protocol):
    """A controller. A shallow copy of it must be independent, since loops branch."""

    def decide(self, now: float, counts: PlantCounts | None, packers: int, pickers: int) -> Release:
        """`now` is in seconds since the epoch; `counts` is None if no new reading has come."""


class DaemonControl:
    """The daemon's own controller, believing `site`, which need not be the plant's."""

    def __init__(self, site: Site, tables: Tables | None) -> None:
        # The plant is the place to try tables that may not command a real line.
        self._controller = core.Controller(site, tables, require_budget=False)
        self._signals = Signals()

    @property
    def memory(self) -> core.Memory:
        return self._controller.memory

    @property
    def decision(self) -> core.Decision | None:
        return self._controller.decision

    @property
    def alarms(self) -> Alarms:
        return self._controller.alarms

    def hear(self, signals: Signals) -> bool:
        """Take the signals for the next decision, and tell whether that should come at once."""
        self._signals = signals
        site, last = self._controller.site, self.decision
        return bool(last and is_news(site, last, signals.backlog, signals.chutes_out_of_service))

    def decide(self, now: float, counts: PlantCounts | None, packers: int, pickers: int) -> Release:
        moment = datetime.fromtimestamp(now, UTC)
        x, y, z, released, packed = counts or (None,) * len(PlantCounts._fields)
        setpoint = self._controller.step(
            moment,
            in_transit=x,
            incomplete_chutes=y,
            complete_chutes=z,
            packers=packers,
            pickers=pickers,
            released_total=released,
            packed_total=packed,
            backlog=self._signals.backlog,
            chutes_out_of_service=self._signals.chutes_out_of_service,
        )
        valid_minutes = (setpoint.valid_until - moment).total_seconds() / 60
        return Release(setpoint.batch_size, setpoint.orders_per_hour, valid_minutes)

    def __copy__(self) -> "DaemonControl":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _controller=copy.copy(self._controller))
        return twin


class RuleControl:
    """A bare `rule(packers, x, y, z) -> orders an hour` on the last counts, through the curve."""

    def __init__(self, site: Site, rule: Callable[[int, int, int, int], float]) -> None:
        self._curve = BatchCurve(site)
        self._rule = rule
        self._counts = PlantCounts(0, 0, 0, 0, 0)

    def decide(self, now: float, counts: PlantCounts | None, packers: int, pickers: int) -> Release:
        self._counts = counts or self._counts
        rate = float(self._rule(packers, *self._counts[:3]))
        return Release(self._curve.batch_size(rate, pickers), rate)


@dataclass(frozen=True)
class Trace:
    """A row a period: the true counts at its start, then what held or happened during it."""

    start: datetime
    """When minute 0 was."""
    period_minutes: float
    end: PlantCounts
    minutes: NDArray[np.float64]
    orders_per_hour: NDArray[np.float64]
    """As asked for."""
    backlog: NDArray[np.float64]
    """Infinite if orders never run out."""
    in_transit: _Whole
    incomplete_chutes: _Whole
    complete_chutes: _Whole
    released_total: _Whole
    packed_total: _Whole
    packers: _Whole
    pickers: _Whole
    batch_size: _Whole
    gridlocks: _Whole
    """Gridlocks that began."""
    gridlocked_seconds: _Whole
    chutes_out: _Whole

    @property
    def released(self) -> _Whole:
        return np.diff(self.released_total, append=self.end.released_total)

    @property
    def packed(self) -> _Whole:
        return np.diff(self.packed_total, append=self.end.packed_total)

    @property
    def busy_chutes(self) -> _Whole:
        return self.incomplete_chutes + self.complete_chutes

    @property
    def throughput(self) -> float:
        """Orders packed an hour, over the whole history."""
        return 60 * float(self.packed.mean()) / self.period_minutes


class ClosedLoop:
    """A controller steering a plant that starts empty. `site` is the plant's."""

    def __init__(
        self,
        site: Site,
        control: Steering,
        scenario: Scenario | None = None,
        seed: int = 0,
        delays: ArrayLike | None = None,
        record_scans: bool = False,
    ) -> None:
        self.control = control
        self.warehouse = Warehouse(Plant(site, seed, delays, record_scans), scenario or Scenario())
        self._period = site.control.period_minutes
        self._origin = self.warehouse.start.timestamp()
        self._periods_run = 0

    @property
    def plant(self) -> Plant:
        return self.warehouse.plant

    def run(self, minutes: float) -> Trace:
        """Carry on for this long, rounded up to whole periods."""
        periods = max(1, math.ceil(minutes / self._period - 1e-9))
        times, rates, backlog, *whole = np.array([self._run_period() for _ in range(periods)]).T
        columns = (column.astype(np.int64) for column in whole)
        start, end = self.warehouse.start, self.plant.counts
        return Trace(start, self._period, end, times, rates, backlog, *columns)

    def branch(self, seed: int | None = None, *events: Event) -> "ClosedLoop":
        """An independent copy, with more events. Their minutes count from the loop's start."""
        twin = copy.copy(self)
        twin.control = copy.copy(self.control)
        twin.warehouse = self.warehouse.branch(seed)
        twin.warehouse.add(*events)
        return twin

    def _run_period(self) -> tuple[float, ...]:
        warehouse, plant = self.warehouse, self.plant
        began, counts, staffing = warehouse.minutes, plant.counts, warehouse.situation.staffing
        gridlocks, gridlocked = plant.gridlocks, plant.gridlocked_seconds
        backlog, chutes_out = math.inf if plant.backlog is None else plant.backlog, plant.chutes_out
        self._tell()
        rate = self._decide()
        batch_size = warehouse.batch_size
        self._periods_run += 1
        self._run_until(self._periods_run * self._period)
        trouble = plant.gridlocks - gridlocks, plant.gridlocked_seconds - gridlocked
        return (began, rate, backlog, *counts, *staffing, batch_size, *trouble, chutes_out)

    def _run_until(self, end: float) -> None:
        """Like the daemon, decide again at once if staffing changes or there is other news."""
        warehouse = self.warehouse
        while (change := warehouse.next_change_minutes) < end:
            staffing = warehouse.situation.staffing
            warehouse.run_until(change)
            if self._tell() or warehouse.situation.staffing != staffing:
                self._decide()
        warehouse.run_until(end)

    def _tell(self) -> bool:
        control = self.control
        return isinstance(control, DaemonControl) and control.hear(self.warehouse.signals())

    def _decide(self) -> float:
        warehouse = self.warehouse
        now = self._origin + 60 * warehouse.minutes
        command = self.control.decide(now, warehouse.reading(), *warehouse.situation.staffing)
        warehouse.command(command.batch_size, command.valid_minutes)
        return command.orders_per_hour
