"""A seeded run of mixed faults against the plant, with the daemon's own decision code.

Faults last from one period to five hours and come at any moment, often while the line is still
refilling after the last. The run fails if the plant gridlocks or works to an expired setpoint.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from controller import core
from policies.line.steady import settling_minutes
from policies.site import Site, example_path, load_site
from policies.solver import solve
from policies.tables import Tables, load_tables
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


def mixed_faults(count: int, seed: int) -> list[str]:
    """Every fault about equally often, in a random order."""
    names = list(FAULTS)
    return [names[n % len(names)] for n in np.random.default_rng(seed).permutation(count)]


def report(site: Site, packers: int, tally: Tally, by_fault: bool) -> None:
    print(
        f"{site.name} ({site.sorter.chutes} chutes), {packers} packers: "
        f"{tally.faults.total()} faults in {tally.minutes / 1440:.0f} days, "
        f"{tally.gridlocks.total()} gridlocks, {tally.outdated_setpoints} outdated setpoints, "
        f"sorter at most {max(tally.peak_chutes.values()) / site.sorter.chutes:.0%} full, "
        f"{60 * tally.packed / tally.minutes:,.0f} orders an hour",
        flush=True,
    )
    for fault in FAULTS:
        if tally.gridlocks[fault] or (by_fault and tally.faults[fault]):
            print(
                f"  {fault:22} {tally.faults[fault]:4} times, {tally.gridlocks[fault]} gridlocks, "
                f"at most {tally.peak_chutes[fault] / site.sorter.chutes:.0%} full"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path, default=example_path("reference"))
    parser.add_argument("--tables", type=Path, help="solved tables; by default they are solved")
    parser.add_argument("--packers", type=int, nargs="+", help="by default the site's levels")
    parser.add_argument("--faults", type=int, default=12 * len(FAULTS), help="for each staffing")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--by-fault", action="store_true", help="list every kind of fault")
    options = parser.parse_args()

    site = load_site(options.site)
    levels = options.packers or site.packing.packers
    tables = load_tables(options.tables) if options.tables else solve(site, packers=levels)
    failed = False
    for packers in levels:
        seed = options.seed + packers
        tally = run_faults(site, tables, packers, mixed_faults(options.faults, seed), seed)
        report(site, packers, tally, options.by_fault)
        failed |= bool(tally.gridlocks.total() or tally.outdated_setpoints)
    sys.exit(failed)


if __name__ == "__main__":
    main()
