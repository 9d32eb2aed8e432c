"""Tables with chutes out of service: against tables solved for that size, and closed suddenly.

For each share out, the daemon's table is certified afresh on a line with that sorter, and set
against a whole solve of that sorter. The shares fall between the sizes that the solver certified.
The plant then runs with those chutes closed from the start.

With --sudden, a share of the chutes closes at once on a plant in steady running, chosen at random
among the busy and the free. A run is lost if it gridlocks within six hours.
"""

from benchmarks.solved_site import site_parser, solved_site
from policies import Site, Tables
from policies.line.simulator.budgets import Budgets
from policies.line.simulator.certification import prove_for_any_size
from policies.line.simulator.runs import Line, Simulation
from policies.line.steady import settling_minutes
from policies.site.calendar import DAY_MINUTES
from policies.solver import solve
from policies.tables.closures import MOST_SHARE_OUT
from sim_harness.live.scenario import Event, Scenario
from sim_harness.studies.closed_loop import ClosedLoop, DaemonControl

_SHARES = 0.05, 0.13, 0.22, 0.31, 0.4, 0.5
_SUDDEN_SHARES = 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5
_FRESH_SEED = (654,)
_WATCH_MINUTES = 360


def lasting(site: Site, tables: Tables, packers: int, out: int, days: int) -> str:
    smaller = site.with_chutes(site.sorter.chutes - out)
    chutes, control = smaller.sorter.chutes, site.control
    grid = tables.fit(packers, chutes).grid
    simulation = Simulation(Line(smaller, packers), grid, _FRESH_SEED, 0.3)
    budgets = Budgets(control.gridlock_risk, control.disruption_risk)
    proof = prove_for_any_size(simulation, budgets, budgets.by_name(simulation.line), 1.0)
    risks = "not resolved"
    if proof:
        found = proof.certificate(chutes)
        risks = f"{found.gridlock_risk / control.gridlock_risk:.2f}"
        if control.disruption_risk:
            risks += f", guard {max(found.disruption_risk.values()) / control.disruption_risk:.2f}"
    solved = solve(smaller, [packers]).certificate(packers).orders_per_hour

    scenario = Scenario(packers=packers, events=(Event(chutes_out=out),))
    loop = ClosedLoop(site, DaemonControl(site, tables), scenario)
    loop.run(settling_minutes(site))
    plant = loop.run(days * DAY_MINUTES)
    return (
        f"{out:5} out: line {simulation.throughput[0] / solved:6.1%} of {solved:7,.1f}, risk over "
        f"budget {risks}; plant {plant.throughput / solved:6.1%}, {loop.plant.gridlocks} gridlocks"
    )


def sudden(site: Site, tables: Tables, packers: int, runs: int) -> str:
    scenario = Scenario(packers=packers, events=(Event(chutes_out=0),))
    steady = ClosedLoop(site, DaemonControl(site, tables), scenario)
    steady.run(settling_minutes(site))
    lost = dict.fromkeys(_SUDDEN_SHARES, 0)
    for run in range(runs):
        steady.run(settling_minutes(site) / 3)
        for share in lost:
            out = round(share * site.sorter.chutes)
            loop = steady.branch(run, Event(at_minutes=steady.warehouse.minutes, chutes_out=out))
            lost[share] += bool(loop.run(_WATCH_MINUTES).gridlocked_seconds.any())
    return f"  lost of {runs}: " + ", ".join(f"{share:.0%} out {n}" for share, n in lost.items())


def main() -> None:
    parser = site_parser(__doc__)
    parser.add_argument("--shares", type=float, nargs="+", default=_SHARES)
    parser.add_argument("--days", type=int, default=5, help="on the plant, for each share")
    parser.add_argument("--sudden", type=int, metavar="RUNS")
    given = parser.parse_args()
    site, tables, crews = solved_site(given, MOST_SHARE_OUT)
    for packers in crews:
        print(f"{site.name}, {site.sorter.chutes:,} chutes, {packers} packers", flush=True)
        if given.sudden:
            print(sudden(site, tables, packers, given.sudden), flush=True)
            continue
        for share in given.shares:
            out = int(share * site.sorter.chutes)
            print(lasting(site, tables, packers, out, given.days), flush=True)


if __name__ == "__main__":
    main()
