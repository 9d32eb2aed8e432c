"""The line and its backlog at one moment, ready to be run forward under any roster."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from controller.core import Counts, Inputs, Mode, Staffing
from controller.core.outlook import Planner
from controller.core.policy import Policy
from controller.deadlines import wording
from controller.deadlines.ledger import Ledger, Sighting
from controller.deadlines.result import MOST_DEADLINES
from controller.deadlines.roster import Roster
from controller.monitor import STAGES, MonitorState
from policies.line.finishing import Finishing, Outcome, StageFactors, Work, expected_arrivals
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.tables import Tables
from policies.tables.grid import Floats

# Two shifts. The plan and the orders for any later time are still to be made.
HORIZON_MINUTES = 16 * 60.0


class Models:
    """What is worked out once for a site and its tables."""

    def __init__(self, site: Site, tables: Tables | None) -> None:
        self.site = site
        self.policy = Policy(site, tables)
        self.planner = Planner(site, self.policy.horizon_minutes)
        self.curve = BatchCurve(site)
        self.finishing = Finishing(site, HORIZON_MINUTES)
        rules = [rule.packers for rule in site.daemon.rules]
        self.most_packers = max(tables.certified if tables else rules)
        """The largest crew that has a table or a rule of its own."""


class Prospect:
    """`breathe` is called between any two steps of a run."""

    def __init__(
        self,
        models: Models,
        ledger: Ledger,
        seen: Sighting,
        counts: Counts,
        breathe: Callable[[], object],
    ) -> None:
        self._models, self._seen, self._breathe = models, seen, breathe
        self._stocks = Stocks(*counts.stages)
        self.roster = Roster.planned(models.planner, seen.inputs, HORIZON_MINUTES)
        backlogs = ledger.backlogs()
        self.deadlines = list(backlogs)[:MOST_DEADLINES]
        self.assumptions: list[str] = []
        if len(backlogs) > len(self.deadlines):
            self.assumptions.append(wording.left_out(len(backlogs) - len(self.deadlines)))
        self._history = ledger.history(self.deadlines)
        known = np.array([backlogs[due] for due in self.deadlines])
        waiting = max(sum(backlogs.values()), seen.decision.backlog or 0)
        due = np.array([self.roster.minutes_until(due.by) for due in self.deadlines])
        self.work = Work(due, known, waiting - known.sum(), self._arrivals())
        # In a stop no pickers are reported, and the usual crew is taken to come back.
        self._pickers = seen.decision.pickers or models.site.picking.pickers
        self._held_rate, self._held_until = self._hold(ledger)

    def run(self, roster: Roster, minutes: float) -> Outcome:
        return self._models.finishing.run(
            self._stocks,
            self._history,
            self.work,
            steer=partial(self._steer, roster),
            batch_rate=self._batch_rate,
            factors=_lasting_drift(self._seen.memory.monitor),
            minutes=min(minutes, roster.minutes),
        )

    def _steer(
        self, roster: Roster, minutes: float, x: Floats, y: Floats, z: Floats
    ) -> tuple[int, Floats]:
        self._breathe()
        models, time = self._models, roster.time_after(minutes)
        packers = roster.packers_at(time)
        if time < self._held_until:
            return packers, np.full_like(x, self._held_rate)
        inputs = Inputs(time, staffing=Staffing(packers), plan=roster.steps)
        outlook = models.planner.outlook(inputs, self._seen.decision.chutes_out)
        reach = self._seen.decision.trim * models.curve.max_rate(self._pickers)
        if largest := models.site.daemon.max_batch_size:
            reach = min(reach, self._batch_rate(largest))
        return packers, models.policy.rates(x, y, z, replace(outlook, packers=packers)).clip(
            max=reach
        )

    def _batch_rate(self, size: float) -> float:
        return self._seen.decision.trim * self._models.curve.rate(size, self._pickers)

    def _hold(self, ledger: Ledger) -> tuple[float, float]:
        """The rate that holds in place of the policy's, and until when."""
        inputs, decision = self._seen.inputs, self._seen.decision
        pause = inputs.pause
        if not inputs.commanding:
            if pace := ledger.recent_pace():
                self._assume(f"the control system goes on releasing {pace:,.0f} orders an hour")
                return pace, math.inf
            self._assume("the line follows the daemon's setpoints")
        elif decision.mode is Mode.MANUAL and inputs.override:
            self._assume("the override runs its time")
            return self._batch_rate(decision.batch_size), inputs.override.until
        elif decision.mode is Mode.PAUSED and pause:
            self._assume("the pause runs its time" if pause.until else "the pause ends now")
            return 0.0, pause.until or -math.inf
        return 0.0, -math.inf

    def _assume(self, what: str) -> None:
        self.assumptions.append(wording.assumed(what))

    def _arrivals(self) -> list[tuple[float, int, float]]:
        roster, times = self.roster, [due.by for due in self.deadlines]
        # At a high --speed, a deadline comes back from the wall clock some seconds off.
        rounded = np.round(np.array(times) / 60)
        return [
            (roster.minutes_until(time), int(np.sum(rounded <= due / 60)), orders)
            for (time, _, due, _), orders in expected_arrivals(
                self._models.site, self._seen.inputs.now, roster.end
            )
        ]


def _lasting_drift(monitor: MonitorState) -> StageFactors:
    """A stage keeps the pace that raised its alarm. The pickers' is in the curve correction."""
    watches = zip(STAGES, monitor.watches, strict=True)
    drifted = {stage: watch.alarm.tally.ratio for stage, watch in watches if watch.alarm}
    return StageFactors(**drifted | {"picking": 1.0})
