"""Tables on the plant, with the daemon's own decision code and the batch-size curve in the loop."""

import json
import math
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from policies.compiled import thread_count
from policies.files.access import write_atomically
from policies.progress import Progress, silent
from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from policies.tables import Tables
from policies.tables.confidence import clean_runs
from sim_harness.studies.budget_check import (
    FALSE_ALARM,
    BudgetFinding,
    GridlockEvidence,
    judge,
)
from sim_harness.studies.closed_loop import DaemonControl
from sim_harness.studies.processes import in_processes
from sim_harness.studies.trials import PlantTrial, RunTally, run_line

FORMAT_VERSION = 1
FILE_NAME = "plant-figures.json"
# The days or runs in one share of the work: enough to repay its warm-up and a process's start.
_DAYS_A_LINE = 20


@dataclass(frozen=True, kw_only=True)
class StressResult(PlantTrial):
    """One packer count's trial, with what the verdict needs and the certificate's throughput."""

    certified_orders_per_hour: float | None
    """None if this staffing has no certificate of its own."""
    episodes: int
    """Gridlocks with causes of their own, which began in the `periods_at_risk`."""
    periods_at_risk: int


@dataclass(frozen=True, kw_only=True)
class Stress:
    """The plant's figures for some tables. A budget is missed if they are over it beyond chance."""

    format_version: int = FORMAT_VERSION
    model: str = "plant"
    site: str
    tables: str
    tables_model: str
    seed: int
    gridlock_budget: float
    disruption_budget: float | None
    results: tuple[StressResult, ...]
    missed: tuple[str, ...]
    unproven: tuple[str, ...]
    """What so short a trial cannot show, although no budget was missed."""
    false_alarm: float = FALSE_ALARM
    detectable_gridlock_risk: float | None
    detectable_disruption_risk: float | None
    """The least risks that would fail 19 times in 20, at any staffing; None if none would."""
    days_to_test_budget: int
    runs_to_test_budget: int | None
    """As many as show the budgets to be met, if none has a gridlock."""


class _Test(NamedTuple):
    """One part of the verdict, and its evidence in words."""

    disruption: str | None
    evidence: GridlockEvidence
    seen: str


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
    """Run each packer count for `days`, and through `runs` runs of each standard disruption."""
    # Staffing is steady here, and it is the tables that are on trial.
    settings = site.daemon.model_copy(update={"policy": "optimal", "rules": ()})
    steady = site.model_copy(update={"calendar": None, "daemon": settings})
    lines = [line for count in sorted(set(packers)) for line in _lines(count, days, runs, seed)]
    tallies: dict[int, RunTally] = defaultdict(RunTally)
    progress("starting", 0.0)
    with closing(_run_lines(steady, tables, lines)) as finished:
        for done, (line, tally) in enumerate(zip(lines, finished, strict=True), start=1):
            tallies[line.packers].add(tally)
            progress(f"{line.packers} packers", done / len(lines))
    results = tuple(_result(site, tables, count, tally) for count, tally in tallies.items())
    return verdict(site, tables, seed, results)


def verdict(site: Site, tables: Tables, seed: int, results: Sequence[StressResult]) -> Stress:
    """Judge the results of all packer counts together."""
    budget, disruption_budget = site.control.gridlock_risk, site.control.disruption_risk
    tests = [test for result in results for test in _tests(site, result)]
    findings = list(zip(tests, judge([test.evidence for test in tests]), strict=True))
    missed = tuple(
        f"{test.seen}, over the budget of {test.evidence.budget:g} beyond chance."
        for test, finding in findings
        if finding.missed
    )
    return Stress(
        site=site.name,
        tables=tables.id,
        tables_model=tables.model,
        seed=seed,
        gridlock_budget=budget,
        disruption_budget=disruption_budget,
        results=tuple(results),
        missed=missed,
        unproven=() if missed else (*_unproven(site, results), *_within_chance(tests)),
        detectable_gridlock_risk=_detectable([f for test, f in findings if not test.disruption]),
        detectable_disruption_risk=_detectable([f for test, f in findings if test.disruption]),
        days_to_test_budget=_days_to_test(site),
        runs_to_test_budget=clean_runs(disruption_budget) if disruption_budget else None,
    )


def staffing_to_stress(site: Site, tables: Tables) -> tuple[int, ...]:
    """The site's own packer counts that have a table, or else all that have one."""
    listed = tuple(count for count in site.staffing_levels if count in tables.certified)
    return listed or tables.certified


def save_stress(figures: Stress, path: Path) -> None:
    write_atomically(path, json.dumps(asdict(figures), indent=2) + "\n")


def _lines(packers: int, days: int, runs: int, seed: int) -> list[_Line]:
    count = min(days, math.ceil(max(days, runs) / _DAYS_A_LINE))
    return [
        _Line(packers, (days + number) // count, (seed, number), (runs + number) // count)
        for number in range(count)
    ]


def _run_lines(site: Site, tables: Tables, lines: list[_Line]) -> Generator[RunTally, None, None]:
    """Deciding is Python, so only processes use every core. The figures do not depend on them."""
    workers = min(thread_count(), sum(line.days + line.runs for line in lines) // _DAYS_A_LINE)
    return in_processes(partial(_run_line, site, tables), lines, workers)


def _run_line(site: Site, tables: Tables, line: _Line) -> RunTally:
    return run_line(site, DaemonControl(site, tables), *line)


def _result(site: Site, tables: Tables, packers: int, tally: RunTally) -> StressResult:
    certificate = tables.certificate(packers) if packers in tables.certified else None
    return StressResult(
        **vars(tally.trial(site, packers)),
        certified_orders_per_hour=certificate.orders_per_hour if certificate else None,
        episodes=tally.sums["episodes"],
        periods_at_risk=tally.sums["periods_at_risk"],
    )


def _tests(site: Site, result: StressResult) -> Iterator[_Test]:
    yield _Test(
        None,
        GridlockEvidence(result.episodes, result.periods_at_risk, site.control.gridlock_risk),
        f"{result.packers} packers, undisturbed: a gridlock began in {result.episodes:,} of "
        f"{result.periods_at_risk:,} periods",
    )
    if (budget := site.control.disruption_risk) is not None:
        for name, risk in result.disruptions.items():
            seen = f"{risk.gridlocked:,} of {risk.runs:,} runs gridlocked"
            evidence = GridlockEvidence(risk.gridlocked, risk.runs, budget)
            yield _Test(name, evidence, f"{result.packers} packers, {name}: {seen}")


def _detectable(findings: Sequence[BudgetFinding]) -> float | None:
    risks = [finding.detectable_risk for finding in findings if finding.detectable_risk]
    return max(risks) if risks and len(risks) == len(findings) else None


def _within_chance(tests: Sequence[_Test]) -> Iterator[str]:
    for _, (gridlocks, chances, budget), seen in tests:
        if gridlocks > budget * chances:
            yield f"{seen}. That is over the budget of {budget:g}, but may be chance."


def _unproven(site: Site, results: Sequence[PlantTrial]) -> Iterator[str]:
    budget, disruption_budget = site.control.gridlock_risk, site.control.disruption_risk
    if (bound := max(result.gridlock_risk_upper for result in results)) > budget:
        yield (
            f"These days show only that gridlock risk is under {bound:.1e}. "
            f"To show {budget:g} takes {_days_to_test(site):,} days without a gridlock."
        )
    bounds = [seen.risk_upper for result in results for seen in result.disruptions.values()]
    if disruption_budget is not None and (bound := max(bounds, default=1.0)) > disruption_budget:
        yield (
            f"These runs show only that the risk after a disruption is under {bound:.2g}. To show "
            f"{disruption_budget:g} takes {clean_runs(disruption_budget):,} clean runs."
        )


def _days_to_test(site: Site) -> int:
    periods = clean_runs(site.control.gridlock_risk)
    return math.ceil(periods * site.control.period_minutes / DAY_MINUTES)
