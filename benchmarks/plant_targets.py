"""Tables against CONWIP tuned on the plant: throughput and gridlocks. Seeded, and not timed."""

import argparse
from pathlib import Path

from policies import load_site, load_tables
from policies.site import example_path
from sim_harness.studies.conwip import tune_conwip
from sim_harness.studies.stress_test import staffing_to_stress, stress
from sim_harness.studies.trials import PlantTrial


def describe(name: str, trial: PlantTrial) -> str:
    lost = (f"{what} {seen.gridlocked}/{seen.runs}" for what, seen in trial.disruptions.items())
    return (
        f"{trial.packers} packers, {name}: {trial.orders_per_hour:,.1f} "
        f"±{trial.orders_per_hour_error or 0:.1f} orders an hour, {trial.packer_use:.2%} of "
        f"packing capacity, {trial.gridlocks} gridlocks in {trial.days} days; {', '.join(lost)}"
    ).removesuffix("; ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path, help="what `waveless solve` wrote")
    parser.add_argument("--site", type=Path, default=example_path("reference"))
    parser.add_argument("--packers", type=int, nargs="+")
    parser.add_argument("--days", type=int, default=40, help="undisturbed days")
    parser.add_argument("--runs", type=int, default=20, help="runs of each disruption")
    options = parser.parse_args()
    site, tables = load_site(options.site), load_tables(options.tables)
    tables.check_site(site)
    levels = options.packers or staffing_to_stress(site, tables)
    for trial in stress(site, tables, levels, options.days, options.runs).results:
        print(describe(f"tables {tables.id}", trial))
        rule, rival = tune_conwip(site, trial.packers, options.days)
        print(describe(f"CONWIP at {rule.orders_per_hour:,.0f} under {rule.limit:,}", rival))


if __name__ == "__main__":
    main()
