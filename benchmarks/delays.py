"""What item delays do on the plant, against no delays and against the zone-median rule.

Seeded, and not timed. Times are compared at one release rate. Throughput is compared as a site
would get it: each rule's own log is fitted, and the tables solved from that fit run the line.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.stats import gumbel_r

from benchmarks.fit_accuracy import LOG_DAYS, fit_plant
from policies import load_site
from policies.line.steady import settling_minutes
from policies.line.transit import Floats, Transit, transit_model
from policies.site import Site, example_path
from policies.solver import solve
from sim_harness.live.scenario import Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl, RuleControl, Steering, Trace
from sim_harness.studies.sample_logs import Sweep

COMMON_RATE_SHARE = 0.85


def area_medians(transit: Transit, level_shares: Floats) -> Floats:
    """Return, by [zone, level], the median transit time of the zone's area over all levels."""
    areas = [area or zone for zone, area in zip(transit.zones, transit.areas, strict=True)]

    def median(area: str) -> float:
        weights = np.outer(transit.shares * np.equal(areas, area), level_shares)

        def past_half(minutes: float) -> float:
            arrived = gumbel_r.cdf(minutes, transit.location, transit.scale)
            return float(np.average(arrived, weights=weights)) - 0.5

        return float(brentq(past_half, 0, 2 * transit.mean_minutes.max()))

    return np.outer([median(area) for area in areas], np.ones(len(level_shares)))


def run(site: Site, control: Steering, packers: int, delays: Floats | None, days: int) -> Trace:
    loop = ClosedLoop(site, control, Scenario(packers=packers), delays=delays)
    loop.run(2 * settling_minutes(site))
    return loop.run(1440 * days)


def refit(site_file: Path, delays: Floats | None, extrapolate: bool) -> Site:
    """Fit the line under these delays. A first fit shows how far its load can now be swept."""
    site = known = load_site(site_file)
    packers = site.packing.packers[-1]
    scenario = Scenario(packers=packers)
    for days, unlimited in ((1, True), (LOG_DAYS, extrapolate)):
        sweep = ClosedLoop(site, Sweep(known, packers), scenario, delays=delays, record_scans=True)
        sweep.run(1440 * days)
        known = fit_plant(sweep.plant, site_file, unlimited).site
    return known


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", type=Path, default=example_path("reference"))
    parser.add_argument("--packers", type=int, nargs="+", help="default: the most")
    parser.add_argument("--days", type=int, default=20)
    parser.add_argument("--extrapolate", action="store_true", help="as in `waveless fit`")
    options = parser.parse_args()
    site = load_site(options.site)
    transit, most = transit_model(site), site.packing.packers[-1]
    rate = COMMON_RATE_SHARE * site.packing_capacity(site.packing.packers[0])
    constant = RuleControl(site, lambda *_: rate)

    plain = run(site, constant, most, None, options.days)
    levels = list(map(site.level, plain.in_transit, plain.incomplete_chutes))
    medians = area_medians(
        transit, np.bincount(levels, minlength=len(site.congestion)) / len(levels)
    )
    rules = {
        "no delays": None,
        "zone medians": medians.max(axis=0) - medians,
        "item delays": transit.mean_minutes.max(axis=0) - transit.mean_minutes,
    }
    print(f"at {rate:,.0f} orders an hour:")
    for name, delays in rules.items():
        history = run(site, constant, most, delays, options.days)
        to_chute, dwell = (  # by Little's law
            60 * orders.mean() / history.throughput
            for orders in (history.in_transit, history.incomplete_chutes)
        )
        print(f"  {name}: time to chute {to_chute:.2f} minutes, dwell {dwell:.2f}", flush=True)

    fitted = {
        name: refit(options.site, delays, options.extrapolate) for name, delays in rules.items()
    }
    for packers in options.packers or [most]:
        print(f"with {packers} packers, over {options.days} days:")
        for name, delays in rules.items():
            control = DaemonControl(fitted[name], solve(fitted[name], [packers]))
            history = run(site, control, packers, delays, options.days)
            print(
                f"  {name}: {history.throughput:,.0f} orders an hour, "
                f"{history.busy_chutes.mean() / site.sorter.chutes:.0%} of chutes busy, "
                f"{history.gridlocks.sum()} gridlocks",
                flush=True,
            )


if __name__ == "__main__":
    main()
