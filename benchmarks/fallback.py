"""Lose the counts, or the whole daemon, at many moments on random sites, and count gridlocks.

At each moment the plant is copied three times. One copy runs on as before, which shows what the
tables alone risk. In the second the counts are lost for good, and in the third the daemon is cut
off with no last will. The moments start in the fill from empty, when the rate is highest.
"""

import argparse
from collections import Counter

from policies.line.steady import settling_minutes
from policies.site import Site
from policies.solver import solve
from policies.tables import Tables
from sim_harness.live.scenario import Event, Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from tests.support.random_sites import random_site

LOSSES: dict[str, dict[str, object]] = {
    "no fault": {"conveyor": 1.0},
    "blind": {"sensor": "silent"},
    "cut off": {"setpoints_lost": True},
}


def gridlocks_after_losses(
    site: Site, tables: Tables, packers: int, moments: int, seed: int
) -> Counter[str]:
    settling = settling_minutes(site)
    running = ClosedLoop(site, DaemonControl(site, tables), Scenario(packers=packers), seed)
    lost = Counter[str]()
    for moment in range(moments):
        running.run(settling / moments)
        for name, loss in LOSSES.items():
            event = Event.model_validate({"at_minutes": running.warehouse.minutes} | loss)
            after = running.branch(seed + moment, event).run(settling / 2)
            lost[name] += bool(after.gridlocks.any())
    return lost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=6)
    parser.add_argument("--moments", type=int, default=20, help="for each staffing level")
    parser.add_argument("--seed", type=int, default=0, help="of the first site")
    options = parser.parse_args()

    total, runs = Counter[str](), 0
    for seed in range(options.seed, options.seed + options.sites):
        site = random_site(seed)
        tables = solve(site, packers=site.packing.packers)
        for packers in site.packing.packers:
            lost = gridlocks_after_losses(site, tables, packers, options.moments, seed)
            total, runs = total + lost, runs + options.moments
            print(
                f"{site.name}: {site.sorter.chutes} chutes, {site.control.period_minutes:g} min, "
                f"{packers} packers: gridlocks {dict(lost)}",
                flush=True,
            )
    print(f"Runs that gridlocked, of {runs} each:", *(f"{name} {total[name]};" for name in LOSSES))


if __name__ == "__main__":
    main()
