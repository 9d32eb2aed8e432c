"""Forecasts of the deadlines on the plant, each beside what then happened."""

import copy
import math
from typing import NamedTuple

import numpy as np

from controller.core import Inputs, Staffing
from controller.deadlines import Deadline, Forecaster, Sighting
from controller.intake.orders import Due, Orders
from policies.line.steady import reachable_loads, steady_flow
from sim_harness import plant
from sim_harness.live.scenario import Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from tests.support.plants import changed

# It leaves room for a 5% wander, since a gridlock is beyond any forecast.
_FILL = 0.65


class Trial(NamedTuple):
    """The 80% interval, its median and the truth, in minutes after the forecast was made."""

    earliest: float
    likely: float
    latest: float
    true: float


class ForecastLoop:
    """The daemon's core on the plant, with a forecaster that is shown each period."""

    def __init__(self, site, tables, scenario=None, seed=0):
        self.site = site
        self.control = DaemonControl(site, tables)
        self.loop = ClosedLoop(site, self, scenario or Scenario(), seed)
        self.forecaster = Forecaster(site, tables)
        self._origin = self.loop.warehouse.start.timestamp()

    def decide(self, now, counts, packers, pickers):
        warehouse = self.loop.warehouse
        self.control.hear(warehouse.signals())
        release = self.control.decide(now, counts, packers, pickers)
        waiting = warehouse.orders_due().items()
        backlogs = {Due(self._origin + 60 * due, name): n for (due, name), n in waiting}
        inputs = Inputs(now, staffing=Staffing(packers, pickers))
        decision, memory = self.control.decision, self.control.memory
        self.seen = Sighting(inputs, decision, memory, Orders(now, backlogs))
        self.forecaster.observe(self.seen)
        return release

    def branch(self, seed, *events):
        """Another future of the plant and the core, which the forecaster is not shown."""
        twin = copy.copy(self)
        twin.loop = self.loop.branch(seed, *events)
        twin.loop.control = twin.control = copy.copy(self.control)
        return twin

    def minute(self, moment):
        return (moment.timestamp() - self._origin) / 60

    def finished(self, deadline: Deadline, known_at=math.inf):
        """The minute at which the last of its orders that were known then was packed."""
        key = plant.Deadline(self.minute(deadline.by), deadline.name)
        return self.loop.plant.order_book.finished_minutes(key, known_at)


def trials(site, tables, scenario, *, days, every_minutes, seed=0):
    """Forecast whenever half an hour of work waits, and judge those that are 2 to 6 hours ahead."""
    run, made = ForecastLoop(site, tables, scenario, seed), []
    while run.loop.plant.minutes < days * 24 * 60:
        run.loop.run(every_minutes)
        decision = run.control.decision
        if (decision.backlog or 0) < decision.allowed_orders_per_hour / 2:
            continue
        forecast = run.forecaster.forecast(with_advice=False)
        made += [(run.minute(forecast.time), due) for due in forecast.deadlines if due.finish]
    run.loop.run(24 * 60)
    found = []
    for minute, due in made:
        ends = due.finish.earliest, due.finish.likely, due.finish.latest
        true = run.finished(due, minute) or math.inf
        found.append(Trial(*np.array([*map(run.minute, ends), true]) - minute))
    return [trial for trial in found if 120 <= trial.likely <= 360]


def coverage(found):
    """The shares of true finishes that came before, within and after the interval."""
    earliest, _, latest, true = np.transpose(found)
    early, late = np.mean(true < earliest), np.mean(true > latest)
    return early, 1 - early - late, late


def under_conwip(site, packers):
    """The site with a rule that keeps its best steady flow, for where there are no tables."""
    flows = [steady_flow(site, load) for load in reachable_loads(site, packers)]
    rate, x, busy = max(flow for flow in flows if flow[2] <= _FILL * site.sorter.chutes)
    rate = min(1.1 * rate, site.control.max_orders_per_hour)
    rule = {"packers": packers, "orders_per_hour": rate, "max_open_orders": round(x + busy)}
    return changed(site, daemon={"policy": "conwip", "rules": [rule]})
