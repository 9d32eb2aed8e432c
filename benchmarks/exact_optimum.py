"""The solver against the exact optimum of a tiny site. Nothing is timed."""

import argparse

from policies.solver import solve
from tests.support.exact_optimum import exact_optimum, tiny_site


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chutes", type=int, default=6)
    parser.add_argument("--risk", type=float, default=1e-3)
    options = parser.parse_args()

    site = tiny_site(options.chutes, options.risk)
    best = exact_optimum(site, 2, most_orders=options.chutes + 8)
    found = solve(site, [2], model="chain").certificate(2)
    print(
        f"exact optimum {best:.3f} orders an hour; table {found.orders_per_hour:.3f} "
        f"± {found.orders_per_hour_error:.3f} ({found.orders_per_hour / best - 1:+.2%}) at risk "
        f"{found.gridlock_risk:.3g}, at most {found.gridlock_risk_upper:.3g}"
    )


if __name__ == "__main__":
    main()
