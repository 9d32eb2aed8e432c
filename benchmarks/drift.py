"""The daemon's drift alarms, trim and forecast, on the plant with the daemon's own decisions."""

import argparse
import math
from collections import Counter
from pathlib import Path

import numpy as np

from controller.core import Counts, Inputs, Staffing
from controller.core.outlook import Planner
from controller.core.policy import Policy
from controller.monitor import STAGES, Monitor
from policies.site import Site, example_path, load_site
from policies.site.line import Variation
from policies.solver import solve
from policies.tables import Tables, load_tables
from sim_harness.live.scenario import Event, Scenario
from sim_harness.studies.closed_loop import Trace
from tests.support.drifting import (
    DAY,
    TARGET_MINUTES,
    TIME_FACTORS,
    Line,
    minutes_to_flag,
    with_shifts,
)

PICKER_SPEEDS = (1.2, 0.8)
FORECAST_MINUTES = 60


def false_alarms(site: Site, tables: Tables, days: int) -> None:
    cases = {f"{w} packers": (site, Scenario(packers=w)) for w in site.packing.packers}
    cases["shifts and breaks"] = with_shifts(site), Scenario()
    for seed, (label, (line_site, scenario)) in enumerate(cases.items()):
        line = Line.empty(line_site, tables, scenario, seed)
        periods = [(up, line.daemon.memory.monitor.trim) for up in line.drifting(days * DAY)]
        alarmed, trimmed = np.mean([(bool(up), trim != 1) for up, trim in periods], axis=0)
        stages = Counter(stage for up, _ in periods for stage in up)
        print(
            f"  {label}, {days} days: an alarm in {alarmed:.2%} of periods, a trim in "
            f"{trimmed:.2%}, {line.loop.plant.gridlocks} gridlocks {dict(stages) or ''}"
        )


def detection(site: Site, tables: Tables, packers: int, runs: int) -> None:
    line = Line.settled(site, tables, Scenario(packers=packers), seed=100)
    cases = [(stage, factor) for stage in STAGES for factor in TIME_FACTORS]
    results = []
    for run in range(runs):
        line.loop.run(TARGET_MINUTES)
        results.append([minutes_to_flag(line, *case, seed=run) for case in cases])
    for (stage, factor), (minutes, misnamed) in zip(
        cases, np.transpose(results, (1, 2, 0)), strict=True
    ):
        print(
            f"  {packers} packers, {stage} time x {factor}: "
            f"{np.sum(minutes <= TARGET_MINUTES)}/{runs} in time, median {np.median(minutes):.0f} "
            f"min, longest {minutes.max():.0f}, another stage first {misnamed.sum():.0f}"
        )


def trim(site: Site, tables: Tables, packers: int, runs: int) -> None:
    """A day's throughput after the pickers of a settled line change pace for good."""
    line = Line.settled(site, tables, Scenario(packers=packers), seed=200)
    days: dict[float, list[Trace]] = {speed: [] for speed in (1.0, *PICKER_SPEEDS)}
    for run in range(runs):
        line.loop.run(TARGET_MINUTES)
        for speed, histories in days.items():
            histories.append(line.loop.branch(run, Event(picking=1 / speed)).run(DAY))
    as_stated = np.array([day.throughput for day in days[1.0]])
    for speed, histories in days.items():
        change = (np.array([day.throughput for day in histories]) - as_stated) / as_stated.mean()
        gridlocks = sum(day.gridlocks.sum() for day in histories)
        print(
            f"  {packers} packers, pickers' speed x {speed}: throughput {change.mean():+.2%} "
            f"± {2 * change.std() / math.sqrt(runs):.2%}, {gridlocks} gridlocks in {runs} days"
        )


def forecast(site: Site, tables: Tables, packers: int, hours: int) -> None:
    line = Line.settled(site, tables, Scenario(packers=packers), seed=300)
    monitor, policy = Monitor(site), Policy(site, tables)
    outlook = Planner(site, policy.horizon_minutes).outlook(Inputs(0, staffing=Staffing(packers)))
    inside, widths = [], []
    for _ in range(hours):
        line.loop.run(line.period)
        state = line.daemon.memory.monitor
        assert state.last is not None
        counts = state.last.in_transit, state.last.incomplete_chutes, state.last.complete_chutes
        point = monitor.forecast(
            state,
            counts,
            packers_at=lambda _: packers,
            rate_at=lambda _, x, y, z: policy.rate(Counts(x, y, z, 0), outlook, live=True),
            minutes=FORECAST_MINUTES,
        )[-1]
        line.loop.run(point.minutes - line.period)
        inside.append(point.low <= sum(line.loop.plant.counts[1:3]) <= point.high)
        widths.append((point.high - point.low) / 2)
    print(
        f"  {packers} packers, forecast an hour ahead: {np.mean(inside):.1%} of {hours} inside "
        f"a band of ±{np.mean(widths):.0f} chutes"
    )


def main() -> None:
    parts = ("false-alarms", "detection", "trim", "forecast")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", choices=("reference", "small"))
    parser.add_argument("--tables", type=Path, help="solved tables; without them it solves first")
    parser.add_argument("--days", type=int, default=30, help="of each false-alarm case")
    parser.add_argument("--runs", type=int, default=20, help="of each drift")
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument(
        "--pace-sd", type=float, default=0, help="the wander that the site declares"
    )
    options = parser.parse_args()
    site = load_site(example_path(options.site))
    site = site.model_copy(update={"variation": Variation(pace_sd=options.pace_sd)})
    tables = load_tables(options.tables) if options.tables else solve(site)

    print(f"{site.name} (made up), on the plant")
    if "false-alarms" in options.only:
        false_alarms(site, tables, options.days)
    for packers in site.packing.packers:
        if "detection" in options.only:
            detection(site, tables, packers, options.runs)
        if "trim" in options.only:
            trim(site, tables, packers, options.runs)
        if "forecast" in options.only:
            forecast(site, tables, packers, hours=10 * options.runs)


if __name__ == "__main__":
    main()
