"""A large drop after a quiet spell, on the plant: the daemon's core against tuned CONWIP.

The line is idle, or runs at a third of its capacity, until a drop that lasts for hours. The orders
packed are counted for the hour that begins one mean time-to-chute after the drop. CONWIP is tuned
on the line to the same budgets twice: for steady running alone, and to start safely from empty too.
"""

from copy import copy
from functools import partial

import numpy as np

from benchmarks.solved_site import site_parser, solved_site
from policies import Site
from policies.line.steady import settling_minutes
from policies.site.demand import Demand
from policies.solver.on_line import tune_rival
from policies.tables.confidence import half_width
from policies.tables.grid import Floats
from sim_harness.live.scenario import Event, Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl, Steering
from sim_harness.studies.conwip import conwip_control

_QUIET_SHARES = 0.0, 1 / 3
_HOURS_OF_WORK = 12


def surge(
    site: Site, control: Steering, packers: int, capacity: float, quiet: float, seed: int
) -> tuple[float, bool]:
    """Return the orders packed in that hour, and whether the surge ended in gridlock."""
    settled, period = settling_minutes(site), site.control.period_minutes
    at = settled / 2 + np.random.default_rng(seed).uniform(0, period)
    events = Event(demand=quiet), Event(at_minutes=at, drop=round(_HOURS_OF_WORK * capacity))
    demand = Demand(orders_per_day=24 * capacity, drop_minutes=0)
    loop = ClosedLoop(site, control, Scenario(packers=packers, demand=demand, events=events), seed)
    trace = loop.run(at + max(settled, 60 + settled / 2))
    begins = at + site.congestion[0].time_to_chute_minutes
    before, after = np.interp([begins, begins + 60], trace.minutes, trace.packed_total)
    return after - before, loop.plant.gridlocks > 0


def surges(
    site: Site, packers: int, capacity: float, quiet: float, runs: int, control: Steering
) -> Floats:
    """Return both results as rows. Every controller meets the same seeds."""
    each = [surge(site, copy(control), packers, capacity, quiet, seed) for seed in range(runs)]
    return np.array(each).T


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--runs", type=int, default=200)
    given = parser.parse_args()
    site, tables, crews = solved_site(given)
    for packers in crews:
        capacity = tables.fit(packers).orders_per_hour
        rivals = {
            name: conwip_control(site, tune_rival(site, packers, "conwip", recovers=recovers)[0])
            for name, recovers in (("CONWIP", False), ("CONWIP that starts safely", True))
        }
        for quiet in _QUIET_SHARES:
            run = partial(surges, site, packers, capacity, quiet, given.runs)
            ours, lost = run(DaemonControl(site, tables))
            print(
                f"{site.name}, {packers} packers, from {quiet:.0%} of capacity: "
                f"{ours.mean():,.1f} packed, {lost.sum():.0f} of {given.runs} gridlocked"
            )
            for name, rival in rivals.items():
                theirs, lost = run(rival)
                lead = (ours - theirs) / theirs.mean()
                print(
                    f"  {lead.mean():+.1%} ± {half_width(lead):.1%} over {name}, "
                    f"with which {lost.sum():.0f} gridlocked",
                    flush=True,
                )


if __name__ == "__main__":
    main()
