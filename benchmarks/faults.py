"""A seeded run of mixed faults against the plant, with the daemon's own decision code.

Faults last from one period to five hours and come at any moment, often while the line is still
refilling after the last. The run fails if the plant gridlocks or works to an expired setpoint.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from policies.site import Site, example_path, load_site
from policies.solver import solve
from policies.tables import load_tables
from tests.support.faults import FAULTS, Tally, run_faults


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
