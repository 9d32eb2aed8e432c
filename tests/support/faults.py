"""The faults that a daemon can suffer, and a run of them against the plant."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from controller import core
from policies.line.steady import settling_minutes
from policies.site import Site
from policies.tables import Tables
from sim_harness.live.scenario import Event, Scenario
from sim_harness.plant import PlantCounts
from sim_harness.studies.closed_loop import ClosedLoop, Release

LONGEST_MINUTES = 300

# Each fault, with what it does to the plant's side. `FaultyDaemon` does the rest.
FAULTS: dict[str, dict[str, object]] = {
    "killed": {},
    "hung": {},
    "cut off": {"sensor": "silent", "setpoints_lost": True},
    "setpoints lost": {"setpoints_lost": True},
    "counts lost": {"sensor": "silent"},
    "restarts while blind": {"sensor": "silent"},
    "counts flap": {},
    "bad quality": {"sensor": "zero"},
    "counts frozen": {"sensor": "frozen"},
    "counts zero": {"sensor": "zero"},
    "counts tenfold": {"sensor": "spike"},
    "one count frozen": {},
    "one count zero": {},
    "totals reset": {"sensor": "totals-reset"},
    "clock steps": {},
    "full stop": {"stop": True},
    "unannounced stop": {"stop": True},
}


class FaultyDaemon:
    """The daemon's core as a control for the loop, suffering from `fault` while that is set."""

    def __init__(self, site: Site, tables: Tables | None, packers: int, seed: int) -> None:
        self._decider = core.Decider(site, tables)
        self._random = np.random.default_rng(seed)
        self._memory = core.Memory()
        self._inputs = core.Inputs(0.0, staffing=core.Staffing(packers, site.picking.pickers))
        self._fault: str | None = None
        self._stage = 0
        self._clock_error = 0.0
        self._batch_size = 0
        self.valid_until = 0.0
        """When the last setpoint that reached the plant expires, on the plant's clock."""

    def suffer(self, fault: str | None) -> None:
        if self._fault in ("killed", "hung"):
            self._restart()
        self._fault, self._stage = fault, int(self._random.integers(3))
        if fault == "clock steps":
            self._clock_error += self._random.uniform(-7200, 7200)

    def decide(self, now: float, counts: PlantCounts | None, packers: int, pickers: int) -> Release:
        if self._fault in ("killed", "hung"):
            # A killed daemon leaves a last will. A hung one leaves only its last setpoint.
            left = max(self.valid_until - now, 0.0) if self._fault == "hung" else 0.0
            return Release(self._batch_size if left else 0, 0.0, left / 60)
        if self._fault == "restarts while blind" and self._random.random() < 0.3:
            self._restart()
        self._receive(now + self._clock_error, counts, core.Staffing(packers, pickers))
        decision, self._memory = self._decider.decide(self._memory, self._inputs)
        if self._fault not in ("cut off", "setpoints lost"):
            self._batch_size, self.valid_until = decision.batch_size, now + decision.valid_seconds
        return Release(decision.batch_size, decision.orders_per_hour, decision.valid_seconds / 60)

    def _restart(self) -> None:
        self._memory = self._memory.after_restart()
        self._inputs = replace(self._inputs, counts=None)

    def _receive(self, now: float, counts: PlantCounts | None, staffing: core.Staffing) -> None:
        fault, reading = self._fault, self._inputs.counts
        if counts is not None and not (fault == "counts flap" and self._random.random() < 0.6):
            stages = list(counts[:3])
            if fault == "one count zero":
                stages[self._stage] = 0
            if fault == "one count frozen" and reading is not None:
                stages[self._stage] = reading.stages[self._stage]
            x, y, z = stages
            good = fault != "bad quality"
            reading = core.Counts(x, y, z, now, good, counts.released_total, counts.packed_total)
        told = self._inputs.staffing if fault == "unannounced stop" else staffing
        self._inputs = core.Inputs(now, reading, told)


@dataclass
class Tally:
    """Counts by fault. What happens between two faults is put down to the first."""

    faults: Counter[str] = field(default_factory=Counter)
    gridlocks: Counter[str] = field(default_factory=Counter)
    peak_chutes: dict[str, int] = field(default_factory=dict)
    outdated_setpoints: int = 0
    packed: int = 0
    minutes: float = 0.0


def run_faults(
    site: Site, tables: Tables | None, packers: int, faults: Sequence[str], seed: int
) -> Tally:
    """Throw these faults, in turn, at one line that starts empty."""
    random, period = np.random.default_rng(seed), site.control.period_minutes
    daemon, tally = FaultyDaemon(site, tables, packers, seed), Tally()
    loop = ClosedLoop(site, daemon, Scenario(packers=packers), seed)

    def run(fault: str, periods: int) -> None:
        for _ in range(periods):
            history = loop.run(period)
            began = history.start.timestamp() + 60 * history.minutes[0]
            tally.outdated_setpoints += int(
                history.batch_size[0] > 0 and began > daemon.valid_until
            )
            tally.gridlocks[fault] += int(history.gridlocks[0])
            busy = int(history.busy_chutes[0])
            tally.peak_chutes[fault] = max(tally.peak_chutes.get(fault, 0), busy)

    def quiet_periods() -> int:
        return int(random.uniform(0, 1.5 * settling_minutes(site)) / period) + 1

    run("start", quiet_periods())
    for fault in faults:
        periods = round((LONGEST_MINUTES / period) ** random.random())
        if FAULTS[fault]:
            when = {"at_minutes": loop.warehouse.minutes, "for_minutes": periods * period}
            loop.warehouse.add(Event.model_validate(when | FAULTS[fault]))
        daemon.suffer(fault)
        run(fault, periods)
        daemon.suffer(None)
        run(fault, quiet_periods())
        tally.faults[fault] += 1
    run(faults[-1], round(settling_minutes(site) / period))
    tally.packed, tally.minutes = loop.plant.counts.packed_total, loop.plant.minutes
    return tally
