"""The solver against tuned CONWIP on seeded random sites, on the chain. Nothing is timed."""

import argparse
import statistics

from benchmarks.sites import random_site
from policies.rivals import Tuner
from policies.solver import solve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(12))
    options = parser.parse_args()

    print("seed  chutes  levels  period  packers      table     CONWIP    gain  risk bound")
    gains = []
    for seed in options.seeds:
        site = random_site(seed)
        for packers in site.packing.packers:
            table = solve(site, [packers]).certificate(packers)
            rival = Tuner(site, packers).conwip(site.control.gridlock_risk).certificate
            gains.append(table.orders_per_hour / rival.orders_per_hour - 1)
            print(
                f"{seed:4} {site.sorter.chutes:7} {len(site.congestion):7} "
                f"{site.control.period_minutes:7g} {packers:8} {table.orders_per_hour:10.1f} "
                f"{rival.orders_per_hour:10.1f} {gains[-1]:+7.2%} "
                f"{table.gridlock_risk_upper:11.1e}",
                flush=True,
            )
    median = statistics.median(gains)
    print(f"gain: least {min(gains):+.2%}, median {median:+.2%}, most {max(gains):+.2%}")


if __name__ == "__main__":
    main()
