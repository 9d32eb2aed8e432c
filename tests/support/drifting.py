"""A plant whose stages drift, steered by the daemon's own decisions."""

import math
from collections.abc import Iterator

from controller.monitor import STAGES
from policies.line.steady import settling_minutes
from policies.site import Site
from policies.site.calendar import Calendar
from policies.tables import Tables
from sim_harness.live.scenario import Event, Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl

DAY = 1440
TARGET_MINUTES = 120
TIME_FACTORS = (1.2, 0.8)


class Line:
    """A loop whose daemon can be looked at between periods."""

    def __init__(self, loop: ClosedLoop) -> None:
        assert isinstance(loop.control, DaemonControl)
        self.loop, self.daemon = loop, loop.control
        self.period = loop.plant.site.control.period_minutes

    @classmethod
    def empty(cls, site: Site, tables: Tables, scenario: Scenario, seed: int) -> "Line":
        return cls(ClosedLoop(site, DaemonControl(site, tables), scenario, seed))

    @classmethod
    def settled(cls, site: Site, tables: Tables, scenario: Scenario, seed: int) -> "Line":
        line = cls.empty(site, tables, scenario, seed)
        line.loop.run(settling_minutes(site))
        return line

    def drifting(self, minutes: float) -> Iterator[set[str]]:
        """Run on, and yield for each period the stages whose drift alarm is up."""
        for _ in range(math.ceil(minutes / self.period) + 1):
            self.loop.run(self.period)
            alarms = self.daemon.decision.alarms if self.daemon.decision else {}
            yield {stage for stage in STAGES if f"drift_{stage}" in alarms}

    def alarms(self, minutes: float) -> Iterator[tuple[float, str]]:
        """Run on, and yield the minutes since now and the stage of each drift alarm raised."""
        standing: set[str] = set()
        for step, drifting in enumerate(self.drifting(minutes)):
            yield from ((step * self.period, stage) for stage in sorted(drifting - standing))
            standing = drifting


def with_shifts(site: Site) -> Site:
    """Three shifts at the site's staffing levels, with breaks that cut across control periods."""
    levels = site.packing.packers
    shifts = [
        {
            "start": f"{hour:02}:00",
            "end": f"{(hour + 8) % 24:02}:00",
            "packers": levels[-1 - number % len(levels)],
            "breaks": [
                {"start": f"{(hour + after) % 24:02}:07", "minutes": minutes}
                for after, minutes in ((2, 15), (4, 30), (6, 10))
            ],
        }
        for number, hour in enumerate((6, 14, 22))
    ]
    calendar = Calendar.model_validate({"time_zone": "UTC", "shifts": shifts})
    return site.model_copy(update={"calendar": calendar})


def drift_event(at_minutes: float, stage: str, factor: float) -> Event:
    key = "conveyor" if stage == "conveyors" else stage
    return Event.model_validate({"at_minutes": at_minutes, key: factor})


def minutes_to_flag(line: Line, stage: str, factor: float, seed: int) -> tuple[float, bool]:
    """How long a lasting drift goes unflagged, and whether another stage is named first."""
    event = drift_event(line.loop.plant.minutes, stage, factor)
    misnamed = False
    for minutes, named in Line(line.loop.branch(seed, event)).alarms(DAY):
        if named == stage:
            return minutes, misnamed
        misnamed = True
    return math.inf, misnamed
