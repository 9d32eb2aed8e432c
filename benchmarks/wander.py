"""The drift alarms and the trim under a declared wander, on random sites that CONWIP steers.

The monitor only watches, so each plant history is recorded first and then shown to it.
"""

import argparse
from collections.abc import Iterator

import numpy as np

from controller.monitor import STAGES
from policies.site import Site
from policies.site.line import Variation
from tests.support.drifting import DAY, TIME_FACTORS
from tests.support.random_sites import random_site
from tests.support.wander import minutes_to_flag, settled_loop, shares_up

FEWEST_CHUTES, MOST_CHUTES = 60, 3000


def random_sites(count: int, variation: Variation) -> Iterator[Site]:
    sites = map(random_site, range(10 * count))
    fitting = [site for site in sites if FEWEST_CHUTES <= site.sorter.chutes <= MOST_CHUTES]
    return (site.model_copy(update={"variation": variation}) for site in fitting[:count])


def report(variation: Variation, sites: int, days: int) -> None:
    shares, minutes = [], []
    for seed, site in enumerate(random_sites(sites, variation)):
        loop = settled_loop(site, site.packing.packers[-(seed % 2)], seed)
        shares.append(shares_up(site, loop.run(days * DAY)))
        factor = TIME_FACTORS[seed // 2 % 2]
        minutes.append([minutes_to_flag(loop, stage, factor, seed) for stage in STAGES])
    print(f"{variation}: {sites} made-up sites, {days} days each, on the plant")
    for name, share in zip([*STAGES, "any alarm", "trim"], np.transpose(shares), strict=True):
        print(f"  {name}: up in {share.mean():.2%} of periods, {share.max():.2%} at the worst site")
    flagged = np.isfinite(minutes)
    print(
        f"  a 20% drift: {flagged.sum()} of {flagged.size} flagged within two days, "
        f"median {np.median(minutes):.0f} minutes"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pace-sd", type=float, default=0.05)
    parser.add_argument("--memory-minutes", type=float, default=120)
    parser.add_argument("--sites", type=int, default=20)
    parser.add_argument("--days", type=int, default=20, help="of each site")
    options = parser.parse_args()
    variation = Variation(pace_sd=options.pace_sd, memory_minutes=options.memory_minutes)
    report(variation, options.sites, options.days)


if __name__ == "__main__":
    main()
