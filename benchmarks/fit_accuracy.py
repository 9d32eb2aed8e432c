"""How well a fit to the plant's log recovers the site, and how its tables run that plant.

Seeded, and not timed. A log comes from a sweep of the load, as `waveless sample` writes it, or
from a line that the true site's tables hold steady. `--random-sites` shows instead how well the
wander of the pace comes back.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import tomlkit

from policies import load_site
from policies.history.fitting.site_file import BaseFile
from policies.history.fitting.spells import LEAST_SD
from policies.history.fitting.whole_fit import Fit, fit_site
from policies.site import Site, example_path
from policies.site.line import Variation
from policies.solver import solve
from sim_harness.live.scenario import Scenario
from sim_harness.plant import Plant
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl
from sim_harness.studies.sample_logs import simulate_logs, write_scans
from sim_harness.studies.trials import run_trial
from tests.support.random_sites import random_site

LOG_DAYS = 3
WELL_COVERED_HOURS = 5


def fit_plant(plant: Plant, site_file: Path, extrapolate: bool = False) -> Fit:
    """Fit the log of a recording plant, through a file as a user would."""
    base = BaseFile.read(site_file)
    with tempfile.TemporaryDirectory() as folder:
        write_scans(plant, Path(folder, "scans.csv"))
        return fit_site([Path(folder, "scans.csv")], base, base.site.scans, None, extrapolate)


def recovery(site: Site, fit: Fit) -> str:
    """Set each well-covered level beside the true level that holds in its middle."""
    levels, errors, inside = fit.measures.levels, [], 0
    starts = [fit.measures.lightest_load_items, *(level.from_items for level in levels[1:])]
    ends = [*starts[1:], fit.measures.heaviest_load_items]
    for level, start, end in zip(levels, starts, ends, strict=True):
        true = site.congestion[site.level((start + end) / 2 / site.mean_items, 0)]
        for name in ("time_to_chute_minutes", "chute_dwell_minutes"):
            estimate, truth = getattr(level, name), getattr(true, name)
            if level.hours >= WELL_COVERED_HOURS:
                errors.append(abs(estimate.mean / truth - 1))
                inside += estimate.low <= truth <= estimate.high
    packing = fit.site.packing.minutes_per_order / site.packing.minutes_per_order - 1
    return (
        f"edges {starts[1:]}; worst of {len(errors)} means {max(errors):.1%} off, {inside} inside "
        f"their intervals; packing {packing:+.1%}; {len(fit.warnings)} warnings"
    )


def wander_recovery(sites: int, pace_sd: float) -> str:
    """Fit a sweep of each random site at this wander, from a site file that states none."""
    found, errors = [], []
    for seed in range(sites):
        site = random_site(seed)
        values = site.model_dump(mode="json", exclude_unset=True, exclude={"variation"})
        wandering = site.model_copy(update={"variation": Variation(pace_sd=pace_sd)})
        plant, _ = simulate_logs(wandering, LOG_DAYS, seed, breaks=True)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "site.toml").write_text(tomlkit.dumps(values))
            fit = fit_plant(plant, Path(folder, "site.toml"))
        found.append(fit.measures.variation)
        errors.append(fit.site.packing.minutes_per_order / site.packing.minutes_per_order - 1)
    told = [each for each in found if each.told]
    spreads = [each.pace_sd for each in told]
    inside = sum(each.pace_sd_low <= max(pace_sd, LEAST_SD) <= each.pace_sd_high for each in found)
    return (
        f"wander {pace_sd:.0%}: {len(told)} of {sites} logs tell it, as {np.median(spreads):.1%} "
        f"({min(spreads):.1%} to {max(spreads):.1%}) with a memory of "
        f"{np.median([each.memory_minutes for each in told]):.0f} minutes; {inside} intervals hold "
        f"it; packing {np.mean(errors):+.1%} on average"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", type=Path, default=example_path("reference"))
    parser.add_argument("--packers", type=int, nargs="*", help="default: the most; none: no tables")
    parser.add_argument("--seeds", type=int, default=3, help="sweeps to fit")
    parser.add_argument("--days", type=int, default=20, help="days to run each set of tables")
    parser.add_argument("--random-sites", type=int, help="fit the wander of so many, and stop")
    options = parser.parse_args()
    if options.random_sites:
        for pace_sd in (0.0, 0.05):
            print(wander_recovery(options.random_sites, pace_sd), flush=True)
        return
    site = load_site(options.site)
    print(f"true edges {[round(level.from_items) for level in site.congestion[1:]]}")
    sweeps = []
    for seed in range(options.seeds):
        sweeps.append(fit_plant(simulate_logs(site, LOG_DAYS, seed, breaks=True)[0], options.site))
        print(f"sweep {seed}: {recovery(site, sweeps[-1])}", flush=True)

    for packers in site.packing.packers[-1:] if options.packers is None else options.packers:
        tables = solve(site, [packers])
        steady = ClosedLoop(
            site, DaemonControl(site, tables), Scenario(packers=packers), record_scans=True
        )
        steady.run(LOG_DAYS * 1440)
        held = fit_plant(steady.plant, options.site)
        print(f"held steady with {packers} packers: {recovery(site, held)}")
        true = run_trial(site, DaemonControl(site, tables), packers, options.days)
        print(
            f"  true site: {true.orders_per_hour:,.1f} orders an hour, {true.gridlocks} gridlocks"
        )
        for name, fit in (("sweep 0", sweeps[0]), ("the steady log", held)):
            control = DaemonControl(fit.site, solve(fit.site, [packers]))
            trial = run_trial(site, control, packers, options.days)
            print(
                f"  fitted to {name}: {trial.orders_per_hour:,.1f} "
                f"({trial.orders_per_hour / true.orders_per_hour - 1:+.2%}), "
                f"{trial.gridlocks} gridlocks in {options.days} days",
                flush=True,
            )


if __name__ == "__main__":
    main()
