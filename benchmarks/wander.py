"""The drift alarms and the trim under a declared wander, on random sites that CONWIP steers.

The monitor only watches, so each plant history is recorded first and then shown to it.
"""

import argparse
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate

import numpy as np

from benchmarks.drift import DAY, TIME_FACTORS, drift_event
from controller.monitor import STAGES, Monitor, MonitorState, Observation
from policies.chain.release_rules import Conwip
from policies.line.steady import reachable_loads, settling_minutes, steady_flow
from policies.site import Site
from policies.site.line import Variation
from sim_harness.live.scenario import Scenario
from sim_harness.studies.closed_loop import ClosedLoop, Trace
from sim_harness.studies.conwip import conwip_control
from tests.support.random_sites import random_site

FEWEST_CHUTES, MOST_CHUTES = 60, 3000
# A gridlock slows the conveyors, which is real drift. This share of the sorter keeps clear of it.
_FILL = 0.65


def random_sites(count: int, variation: Variation) -> Iterator[Site]:
    sites = map(random_site, range(10 * count))
    fitting = [site for site in sites if FEWEST_CHUTES <= site.sorter.chutes <= MOST_CHUTES]
    return (site.model_copy(update={"variation": variation}) for site in fitting[:count])


def settled_loop(site: Site, packers: int, seed: int) -> ClosedLoop:
    """A plant under the CONWIP rule of its best steady flow."""
    flows = [steady_flow(site, load) for load in reachable_loads(site, packers)]
    rate, x, busy = max(flow for flow in flows if flow[2] <= _FILL * site.sorter.chutes)
    control = conwip_control(site, Conwip(1.1 * rate, round(x + busy)))
    loop = ClosedLoop(site, control, Scenario(packers=packers), seed)
    loop.run(settling_minutes(site))
    return loop


def observations(run: Trace) -> list[Observation]:
    """The readings of a run, each with the batch size in force since the one before."""
    counts = run.in_transit, run.incomplete_chutes, run.complete_chutes
    others = run.released_total, run.packed_total, run.packers, run.pickers
    rows = np.transpose([*counts, *others]).tolist()
    batches = [None, *run.batch_size[:-1].tolist()]
    readings = zip(run.minutes.tolist(), rows, batches, strict=True)
    return [replace(Observation(60 * at, *row), batch_size=batch) for at, row, batch in readings]


def states(monitor: Monitor, state: MonitorState, run: Trace) -> Iterable[MonitorState]:
    return accumulate(observations(run), monitor.observe, initial=state)


def shares_up(site: Site, run: Trace) -> list[float]:
    """The share of periods with each alarm up, then with any, then with a trimmed curve."""
    flags = []
    for state in states(Monitor(site), MonitorState(), run):
        up = [watch.alarm is not None for watch in state.watches]
        flags.append([*up, any(up), state.trim != 1])
    return list(np.mean(flags, axis=0))


def minutes_to_flag(loop: ClosedLoop, stage: str, factor: float, seed: int) -> float:
    """How long a lasting drift goes unflagged, or infinity if it does for two days."""
    site = loop.plant.site
    monitor, loop = Monitor(site), loop.branch(seed)
    *_, state = states(monitor, MonitorState(), loop.run(settling_minutes(site)))
    began = loop.plant.minutes
    loop.warehouse.add(drift_event(began, stage, factor))
    while loop.plant.minutes < began + 2 * DAY:
        for seen in observations(loop.run(DAY / 8)):
            state = monitor.observe(state, seen)
            if f"drift_{stage}" in monitor.alarms(state):
                return seen.time / 60 - began
    return math.inf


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
