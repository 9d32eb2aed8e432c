"""Line tables on seeded random sites: against rivals tuned apart, and on the plant.

The sites have 60 to 3,000 chutes. In turn they wander by 5% or not, are limited by their chutes
(two in three) or by their packers, and have a guard against disruptions (one in five). Table and
rivals are then run on one fresh seed, and `Controller` steers the plant by the table. Only the
table must start safely from empty, so the share of CONWIP's starts that gridlock is shown too.
"""

import argparse
import math
import statistics
import time
from collections.abc import Iterator
from itertools import count, islice
from typing import Literal, NamedTuple

import numpy as np

from policies.line.simulator.runs import Line, Simulation
from policies.line.simulator.upsets import count as count_runs
from policies.site import Site
from policies.site.line import Variation
from policies.solver import solve
from policies.solver.on_line import tune_rival
from policies.tables import RateGrid
from sim_harness.studies.stress_test import stress
from tests.support.random_sites import random_site

_FRESH_SEED = (987,)
_LINE_SECONDS, _STARTS = 0.4, 2000
_HEADING = (
    "seed chutes levels period packers limit wander guard | seconds    table | over CONWIP "
    "constant | CONWIP's starts | plant: against certificate, gridlocks"
)


class Case(NamedTuple):
    seed: int
    site: Site
    packers: int
    limit: str


def cases(risk: float) -> Iterator[Case]:
    sites = ((seed, random_site(seed)) for seed in count())
    within = ((seed, site) for seed, site in sites if 60 <= site.sorter.chutes <= 3000)
    for number, (seed, site) in enumerate(within):
        budgets = {"gridlock_risk": risk, "disruption_risk": 1e-3 if number % 5 == 4 else None}
        changes = {
            "control": site.control.model_copy(update=budgets),
            "variation": Variation(pace_sd=0.05 * (number % 2)),
        }
        few, many = site.packing.packers[0], site.packing.packers[-1]
        packers, limit = (few, "packers") if number % 3 == 2 and few < many else (many, "chutes")
        yield Case(seed, site.model_copy(update=changes), packers, limit)


def measure(case: Case, days: int) -> tuple[float, float, float]:
    """Print a row. Return the lead over the better rival, the plant's gap and the seconds."""
    site, packers, line = case.site, case.packers, Line(case.site, case.packers)

    def rival(kind: Literal["conwip", "constant"], effort: float) -> RateGrid:
        return tune_rival(site, packers, kind, effort=effort)[1].grid

    began = time.perf_counter()
    tables = solve(site, [packers])
    seconds = time.perf_counter() - began
    runs = [
        Simulation(line, grid, _FRESH_SEED, _LINE_SECONDS, pushed=False)
        for grid in (tables.policy(packers), rival("conwip", 1.0), rival("constant", 0.3))
    ]
    table, conwip, constant = (run.throughput[0] or math.nan for run in runs)
    lost_starts = count_runs(runs[1], None, _STARTS).estimate
    (plant,) = stress(site, tables, [packers], days, runs=0).results
    certificate = tables.certificate(packers)
    gap = plant.orders_per_hour / certificate.orders_per_hour - 1
    print(
        f"{case.seed:4} {site.sorter.chutes:6} {len(site.congestion):6} "
        f"{site.control.period_minutes:6g} {packers:7} {case.limit:7} "
        f"{site.variation.pace_sd:4.0%} {'yes' if site.control.disruption_risk else 'no':>5} | "
        f"{seconds:7.1f} {table:8.1f} | {table / conwip - 1:+11.2%} {table / constant - 1:+8.2%} | "
        f"{lost_starts:15.1%} | "
        f"{gap:+.2%} ± {(plant.orders_per_hour_error or 0) / plant.orders_per_hour:.2%}, "
        f"{plant.gridlock_risk:.1e} of periods against {certificate.gridlock_risk_upper:.1e}",
        flush=True,
    )
    return table / float(np.nanmax([conwip, constant])) - 1, gap, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=30)
    parser.add_argument("--skip", type=int, default=0, help="sites to pass over first")
    parser.add_argument("--risk", type=float, default=1e-6, help="1e-3 can be counted on the plant")
    parser.add_argument("--days", type=int, default=30, help="on the plant")
    options = parser.parse_args()

    print(_HEADING)
    chosen = list(islice(cases(options.risk), options.skip, options.skip + options.sites))
    leads, gaps, seconds = zip(*(measure(case, options.days) for case in chosen), strict=True)
    for limit in sorted({case.limit for case in chosen}):
        some = [lead for lead, case in zip(leads, chosen, strict=True) if case.limit == limit]
        print(
            f"lead where {limit} are the limit, {len(some)} sites: least {min(some):+.2%}, "
            f"median {statistics.median(some):+.2%}, most {max(some):+.2%}"
        )
    print(f"plant against certificate: from {min(gaps):+.2%} to {max(gaps):+.2%}")
    print(f"seconds to solve: median {statistics.median(seconds):.1f}, most {max(seconds):.1f}")


if __name__ == "__main__":
    main()
