"""One table by the paper's method: what the method believes of it, and what it does on the chain.

At the paper's size this takes a few minutes. Nothing is timed.
"""

import argparse

from policies.site import example_path, load_site
from policies.solver.paper import PaperSize, paper_table
from waveless.output.terminal import progress


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", default="reference", choices=["reference", "small"])
    parser.add_argument("--packers", type=int, default=36)
    parser.add_argument("--states", type=int, default=PaperSize.states)
    options = parser.parse_args()

    site, size = load_site(example_path(options.site)), PaperSize(states=options.states)
    with progress("The paper's method") as report:
        found = paper_table(site, options.packers, site.control.gridlock_risk, 0, report, size)
    measured = found.table.certificate
    gap = "none" if measured.duality_gap is None else f"{measured.duality_gap:.1e}"
    print(f"θ {found.price:.3g}, Bellman error {found.bellman_error:.1%}, θ·(β − c)/r {gap}")
    print(
        f"discounted, on its grid: {found.discounted_orders_per_hour:,.0f} orders an hour, "
        f"risk {found.discounted_risk:.1e}"
    )
    print(
        f"long run, on the chain: {measured.orders_per_hour:,.0f} orders an hour, "
        f"risk {measured.gridlock_risk:.1e} (at most {measured.gridlock_risk_upper:.1e}), "
        f"sorter use {measured.sorter_use:.1%}, cycle {measured.cycle_minutes:.0f} minutes"
    )
    print(f"disruptions: {measured.disruption_risk}; within its budgets: {measured.meets_budget}")


if __name__ == "__main__":
    main()
