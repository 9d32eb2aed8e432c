"""How often the 80% interval holds a deadline's true finish, on the plant under a varied demand.

The forecasts judged are those whose median is two to six hours ahead. The example sites run on
tables that are solved here, and the made-up sites on CONWIP.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from controller.core.policy import Policy
from policies import load_site, load_tables
from policies.site import Site, example_path
from policies.solver import solve
from policies.tables import Tables
from sim_harness.live.scenario import Scenario
from tests.support.demand import ordinary_demand
from tests.support.forecast_loop import coverage, trials, under_conwip
from tests.support.plants import changed
from tests.support.random_sites import random_site

EXAMPLES = ("reference", "small", "wall")
# It does not divide a day, so forecasts fall at all times between drops.
EVERY_MINUTES = 130
QUICK_EFFORT = 0.25


def lines(options: argparse.Namespace, pace_sd: float) -> Iterator[tuple[Site, Tables | None, int]]:
    for name in options.sites:
        site = changed(load_site(example_path(name)), variation={"pace_sd": pace_sd})
        packers = site.packing.packers[options.crew]
        if options.tables:
            yield site, load_tables(options.tables / name), packers
        else:
            yield site, solve(site, packers=[packers], effort=QUICK_EFFORT), packers
    for seed in range(options.random_sites):
        site = changed(random_site(seed), variation={"pace_sd": pace_sd})
        packers = site.packing.packers[seed % 2]
        yield under_conwip(site, packers), None, packers


def report(site: Site, tables: Tables | None, packers: int, days: int) -> None:
    site = ordinary_demand(site, Policy(site, tables).capacity(packers).orders_per_hour)
    found = trials(site, tables, Scenario(packers=packers), days=days, every_minutes=EVERY_MINUTES)
    early, held, late = coverage(found)
    earliest, likely, latest, true = np.transpose(found)
    print(
        f"{site.name}, {packers} packers, {site.variation.pace_sd:.0%} wander: "
        f"holds {held:.1%} of {len(found):,} ({early:.1%} sooner, {late:.1%} later); "
        f"median width {np.median(latest - earliest):.0f} minutes, "
        f"median error {np.median(true - likely):+.1f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200, help="of each site")
    parser.add_argument("--sites", nargs="*", choices=EXAMPLES, default=EXAMPLES)
    parser.add_argument("--random-sites", type=int, default=4)
    parser.add_argument("--pace-sd", nargs="+", type=float, default=[0, 0.05])
    parser.add_argument("--crew", type=int, default=-1, help="an index into packing.packers")
    parser.add_argument(
        "--tables", type=Path, help="a folder with a folder of tables for each site"
    )
    options = parser.parse_args()
    for pace_sd in options.pace_sd:
        for site, tables, packers in lines(options, pace_sd):
            report(site, tables, packers, options.days)


if __name__ == "__main__":
    main()
