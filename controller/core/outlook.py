"""The staffing and the chutes to decide for: what is here now, and the changes that are coming.

Each doubt is settled towards fewer packers, since a line filled for packers who do not come
gridlocks, while a line too empty only loses a little throughput.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

from controller.core.decision import StaffingChange
from controller.core.inputs import Inputs
from policies.site import Site
from policies.site.calendar import Calendar, Step

_DAY = 86_400.0
_WEEK = 7 * _DAY
# A retained plan that nobody renews must not hold the line down for ever.
_PLAN_OUTLIVES_LAST_STEP = _DAY

_Changes = list[tuple[float, int]]


@dataclass(frozen=True, slots=True)
class Outlook:
    packers: int
    pickers: int
    reported: int | None
    """The packers in the last staffing message."""
    planned: int | None
    stopped: bool
    changes: tuple[tuple[float, int], ...] = ()
    """(Working minutes from now, packers), within the tables' horizon."""
    next_change: StaffingChange | None = None
    chutes_out: int = 0

    @property
    def fewest_packers(self) -> int:
        return min([self.packers, *(packers for _, packers in self.changes)])

    @property
    def most_packers(self) -> int:
        return max([self.packers, *(packers for _, packers in self.changes)])

    def packers_in(self, working_minutes: float) -> int:
        done = bisect_right(self.changes, working_minutes, key=itemgetter(0))
        return self.changes[done - 1][1] if done else self.packers


class Planner:
    """Joins the staffing message, the plan and the calendar into an Outlook."""

    def __init__(self, site: Site, horizon_minutes: float) -> None:
        self._site = site
        self._horizon_minutes = horizon_minutes
        self._weeks_from = lru_cache(maxsize=2)(lambda week: _weeks_from(site.calendar, week))

    def outlook(self, inputs: Inputs, chutes_out: int = 0) -> Outlook:
        staffing = inputs.staffing
        reported = None if staffing is None else max(staffing.packers, 0)
        pickers = self._site.picking.pickers
        if staffing is not None and staffing.pickers is not None:
            pickers = max(staffing.pickers, 0)

        planned, coming = self._plan(inputs)
        present = self._site.packing.packers[0] if reported is None else reported
        packers = present if planned is None else min(present, planned)
        stopped = planned == 0 or packers == pickers == 0
        if not coming:
            return Outlook(packers, pickers, reported, planned, stopped, chutes_out=chutes_out)
        next_change = StaffingChange((coming[0][0] - inputs.now) / 60, coming[0][1])
        changes = [] if stopped else self._changes(inputs.now, packers, planned or packers, coming)
        return Outlook(
            packers, pickers, reported, planned, stopped, tuple(changes), next_change, chutes_out
        )

    def _plan(self, inputs: Inputs) -> tuple[int | None, Sequence[Step]]:
        """Return the packers planned for now, if any, and the steps that follow."""
        steps = self._weeks_from(inputs.now // _WEEK)
        plan = inputs.plan
        if plan and inputs.now < plan[-1].time + _PLAN_OUTLIVES_LAST_STEP:
            steps = steps[: bisect_right(steps, plan[0].time, key=itemgetter(0))]
            steps += [(step.time, max(step.packers, 0)) for step in plan]
        done = bisect_right(steps, inputs.now, key=itemgetter(0))
        planned = steps[done - 1][1] if done else None
        while done < len(steps) and steps[done][1] == planned:
            done += 1
        return planned, steps[done:]

    def _changes(self, now: float, packers: int, planned: int, coming: Sequence[Step]) -> _Changes:
        early, late = self._site.daemon.leave_early_minutes, self._site.daemon.arrive_late_minutes
        changes = _in_working_minutes(now, coming, self._horizon_minutes + early)
        # Packers who are missing now are taken to stay missing when more are due.
        missing = planned - packers
        changes = [(when, min(due, max(packers, due - missing))) for when, due in changes]
        changes = _with_margins(packers, changes, early, late)
        return [change for change in changes if change[0] < self._horizon_minutes]


def _in_working_minutes(now: float, coming: Sequence[Step], within: float) -> _Changes:
    """Cut the full stops out of the coming steps: they leave the line as they found it."""
    changes = []
    minutes, since, running = 0.0, now, True
    for time, packers in coming:
        minutes += (time - since) / 60 if running else 0.0
        since, running = time, packers > 0
        if minutes >= within:
            break
        if running:
            changes.append((minutes, packers))
    return changes


def _with_margins(packers: int, changes: _Changes, early: float, late: float) -> _Changes:
    """Count at each moment on the fewest packers of any step that might then be in force."""
    crews = [packers, *(crew for _, crew in changes)]
    soonest = [max(0.0, minutes - early) for minutes, _ in changes]
    latest = [minutes + late for minutes, _ in changes]
    cautious = [(0.0, packers)]
    for minutes in sorted(soonest + latest):
        fewest = min(crews[bisect_right(latest, minutes) : bisect_right(soonest, minutes) + 1])
        if fewest != cautious[-1][1]:
            cautious.append((minutes, fewest))
    return cautious[1:]


def _weeks_from(calendar: Calendar | None, week: float) -> list[Step]:
    """Return three weeks of steps, which see past any ordinary closure."""
    return calendar.steps(week * _WEEK, (week + 3) * _WEEK) if calendar else []
