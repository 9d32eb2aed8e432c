"""Days of three shifts with breaks on the plant: with look-ahead, without, and under CONWIP.

The yardstick is the staffed-time average of the steady throughputs, each measured on the same
plant with the same tables. Every policy meets the same calendar and the same seed.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from policies.site import Site, example_path, load_site
from policies.site.calendar import DAY_MINUTES
from policies.solver import solve
from policies.tables import Tables, load_tables
from sim_harness.live.scenario import Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from sim_harness.studies.conwip import tune_conwip
from sim_harness.studies.trials import run_trial

# The clocks go forward in the second week.
START = datetime(2026, 3, 20, 5, tzinfo=UTC)
STEADY_DAYS = 10


def with_sections(site: Site, **sections: object) -> Site:
    return Site.model_validate(site.model_dump(exclude_defaults=True) | sections)


def three_shifts(packers: Sequence[int], lunch_share: float = 0.0) -> dict[str, object]:
    """Eight hours each from 06:00, with a full stop of 15 minutes and a lunch of 30."""
    shifts = [
        {
            "start": f"{hour}:00",
            "end": f"{(hour + 8) % 24}:00",
            "packers": crew,
            "breaks": [
                {"start": f"{(hour + 2) % 24}:30", "minutes": 15},
                {
                    "start": f"{(hour + 5) % 24}:00",
                    "minutes": 30,
                    "packers": int(lunch_share * crew),
                },
            ],
        }
        for hour, crew in zip((6, 14, 22), packers, strict=True)
    ]
    return {"time_zone": "Europe/Berlin", "shifts": shifts}


def under_conwip(site: Site, levels: Sequence[int], seed: int) -> Site:
    tuned = {packers: tune_conwip(site, packers, seed=seed)[0] for packers in levels}
    rules = [
        {"packers": packers, "orders_per_hour": rule.orders_per_hour, "max_open_orders": rule.limit}
        for packers, rule in tuned.items()
    ]
    return with_sections(site, daemon={"policy": "conwip", "rules": rules})


def run_days(
    line: Site, control: DaemonControl, steady: dict[int, float], days: int, seed: int
) -> str:
    """Run `line` for one day to fill it and then for `days`, and describe those."""
    loop = ClosedLoop(line, control, Scenario(start=START), seed)
    loop.run(DAY_MINUTES)
    history = loop.run(days * DAY_MINUTES)
    hours = line.control.period_minutes / 60
    yardstick = hours * sum(steady.get(int(packers), 0.0) for packers in history.packers)
    lost_days = len(np.unique(history.minutes[history.gridlocks > 0] // DAY_MINUTES))
    return (
        f"{history.packed.sum() / days:9,.0f} orders a day, "
        f"{history.packed.sum() / yardstick:6.1%} of steady, "
        f"{history.gridlocks.sum():4} gridlocks on {lost_days} days, "
        f"sorter at most {history.busy_chutes.max() / line.sorter.chutes:.0%} full"
    )


def steady_throughputs(
    site: Site, tables: Tables, levels: Sequence[int], seed: int
) -> dict[int, float]:
    control = DaemonControl(site, tables)
    return {w: run_trial(site, control, w, STEADY_DAYS, seed).orders_per_hour for w in levels}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--packers", type=int, nargs=3, default=(40, 32, 20), help="by shift")
    parser.add_argument("--lunch-share", type=float, default=0, help="of packers who stay at work")
    parser.add_argument("--tables", type=Path, help="solved tables; by default they are solved")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-conwip", action="store_true", help="skip it and its tuning")
    options = parser.parse_args()

    plain = load_site(example_path("reference"))
    site = with_sections(plain, calendar=three_shifts(options.packers, options.lunch_share))
    assert site.calendar is not None
    levels = site.calendar.staffing_levels()
    tables = load_tables(options.tables) if options.tables else solve(site)
    steady = steady_throughputs(plain, tables, levels, options.seed)
    print("steady orders an hour:", ", ".join(f"{w} packers {steady[w]:,.0f}" for w in levels))

    def show(name: str, control: DaemonControl) -> None:
        print(f"{name:14}", run_days(site, control, steady, options.days, options.seed), flush=True)

    show("look-ahead", DaemonControl(site, tables))
    show("no look-ahead", DaemonControl(site, replace(tables, look_ahead=None)))
    if not options.no_conwip:
        show("tuned CONWIP", DaemonControl(under_conwip(plain, levels, options.seed), None))


if __name__ == "__main__":
    main()
