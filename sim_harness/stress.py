"""Tables on the plant, with the daemon's own decision code and the batch-size curve in the loop."""

import json
import math
from collections import defaultdict
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from policies.compiled import thread_count
from policies.files import write_atomically
from policies.progress import Progress, silent
from policies.site import Site
from policies.tables import Tables
from sim_harness.loop import DaemonControl
from sim_harness.processes import in_processes
from sim_harness.scenario import DAY_MINUTES
from sim_harness.trials import Tally, Trial, run_line

FORMAT_VERSION = 1
FILE_NAME = "plant-figures.json"
_DAYS_A_LINE = 20


@dataclass(frozen=True, kw_only=True)
class Stress:
    """The plant's figures for some tables. A budget is missed if a measured risk is over it."""

    format_version: int = FORMAT_VERSION
    model: str = "plant"
    site: str
    tables: str
    seed: int
    gridlock_budget: float
    disruption_budget: float | None
    results: tuple[Trial, ...]
    missed: tuple[str, ...]
    unproven: tuple[str, ...]
    """What so short a trial cannot show, although no budget was missed."""


class _Line(NamedTuple):
    """One independent share of the work."""

    packers: int
    days: int
    seed: tuple[int, int]
    runs: int


def stress(
    site: Site,
    tables: Tables,
    packers: Sequence[int],
    days: int,
    runs: int,
    seed: int = 0,
    progress: Progress = silent,
) -> Stress:
    """Run each staffing level for `days`, and through `runs` runs of each standard disruption."""
    # Staffing is steady here, and it is the tables that are on trial.
    settings = site.daemon.model_copy(update={"policy": "optimal", "rules": ()})
    steady = site.model_copy(update={"calendar": None, "daemon": settings})
    lines = [line for count in sorted(set(packers)) for line in _lines(count, days, runs, seed)]
    tallies: dict[int, Tally] = defaultdict(Tally)
    progress("starting", 0.0)
    with closing(_run_lines(steady, tables, lines)) as finished:
        for done, (line, tally) in enumerate(zip(lines, finished, strict=True), start=1):
            tallies[line.packers].add(tally)
            progress(f"{line.packers} packers", done / len(lines))
    results = tuple(tally.trial(site, count) for count, tally in tallies.items())
    missed = tuple(miss for result in results for miss in _misses(site, result))
    return Stress(
        site=site.name,
        tables=tables.id,
        seed=seed,
        gridlock_budget=site.control.gridlock_risk,
        disruption_budget=site.control.disruption_risk,
        results=results,
        missed=missed,
        unproven=() if missed else _unproven(site, results),
    )


def staffing_to_stress(site: Site, tables: Tables) -> tuple[int, ...]:
    """The site's own staffing levels that have a table, or else all that have one."""
    rostered = site.calendar.staffing_levels() if site.calendar else ()
    listed = {*site.packing.packers, *rostered}.intersection(tables.certified)
    return tuple(sorted(listed)) or tables.certified


def save_stress(figures: Stress, path: Path) -> None:
    write_atomically(path, json.dumps(asdict(figures), indent=2) + "\n")


def _lines(packers: int, days: int, runs: int, seed: int) -> list[_Line]:
    count = min(days, math.ceil(max(days, runs) / _DAYS_A_LINE))
    return [
        _Line(packers, (days + number) // count, (seed, number), (runs + number) // count)
        for number in range(count)
    ]


def _run_lines(site: Site, tables: Tables, lines: list[_Line]) -> Generator[Tally, None, None]:
    """Deciding is Python, so only processes use every core. The figures do not depend on them."""
    workers = min(thread_count(), sum(line.days + line.runs for line in lines) // _DAYS_A_LINE)
    return in_processes(partial(_run_line, site, tables), lines, workers)


def _run_line(site: Site, tables: Tables, line: _Line) -> Tally:
    return run_line(site, DaemonControl(site, tables), *line)


def _misses(site: Site, result: Trial) -> list[str]:
    budget, disruption_budget = site.control.gridlock_risk, site.control.disruption_risk
    misses = []
    if result.gridlock_risk > budget:
        misses.append(
            f"{result.packers} packers, undisturbed: {result.gridlock_risk:.1e} of periods in "
            f"gridlock, over the budget of {budget:g}."
        )
    for name, seen in result.disruptions.items():
        if disruption_budget is not None and seen.risk > disruption_budget:
            misses.append(
                f"{result.packers} packers, {name}: {seen.gridlocked} of {seen.runs} runs "
                f"gridlocked, over the budget of {disruption_budget:g}."
            )
    return misses


def _unproven(site: Site, results: Sequence[Trial]) -> tuple[str, ...]:
    budget, disruption_budget = site.control.gridlock_risk, site.control.disruption_risk
    notes = []
    if (bound := max(result.gridlock_risk_upper for result in results)) > budget:
        days = _clean_trials(budget) * site.control.period_minutes / DAY_MINUTES
        notes.append(
            f"These days show only that gridlock risk is under {bound:.1e}. "
            f"To show {budget:g} takes {math.ceil(days):,} days without a gridlock."
        )
    bounds = [seen.risk_upper for result in results for seen in result.disruptions.values()]
    if disruption_budget is not None and (bound := max(bounds, default=1.0)) > disruption_budget:
        notes.append(
            f"These runs show only that the risk after a disruption is under {bound:.2g}. To show "
            f"{disruption_budget:g} takes {_clean_trials(disruption_budget):,} clean runs."
        )
    return tuple(notes)


def _clean_trials(risk: float) -> int:
    """How many trials without a failure put the 95% bound under `risk`."""
    return math.ceil(math.log(0.05) / math.log1p(-risk))
