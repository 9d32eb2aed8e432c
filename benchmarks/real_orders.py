"""What tables lose, and what they risk, when they come from three days' log of real-shaped orders.

Seeded, and not timed. Each site has long-tailed orders that travel in totes, held orders and a 5%
wander. Its plant writes a log, which is fitted from a file that knows nothing of the orders. The
fitted tables are set beside those for the true site, under the fit's limit on the load. Both run
the true plant, and the true line, whose splitting resolves a risk that the plant's days cannot.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomlkit

from benchmarks.fit_accuracy import LOG_DAYS, fit_plant
from policies.line.simulator.pilot import learn_danger
from policies.line.simulator.runs import Line, Simulation
from policies.line.simulator.steady_risk import steady_risk
from policies.site import Site
from policies.solver import solve
from sim_harness.studies.budget_check import GridlockEvidence, judge
from sim_harness.studies.closed_loop import DaemonControl
from sim_harness.studies.sample_logs import simulate_logs
from sim_harness.studies.trials import run_line
from tests.support.random_sites import named_site, with_real_orders

# High enough for the plant to show a miss within some hundreds of days.
RISK = 1e-4
_MEASURED = {"orders", "congestion", "variation", "zones"}


class Run(NamedTuple):
    orders_per_hour: float
    on_plant: GridlockEvidence
    line_risk: float


def fitted(site: Site, seed: int) -> Site:
    plant, _ = simulate_logs(site, LOG_DAYS, seed, breaks=True)
    known = site.model_dump(mode="json", exclude_unset=True, exclude=_MEASURED)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "site.toml").write_text(tomlkit.dumps(known))
        return fit_plant(plant, Path(folder, "site.toml")).site


def run(site: Site, believed: Site, packers: int, days: int) -> Run:
    """Solve the site that is believed, and let its table run the true one."""
    tables = solve(believed, [packers])
    tally = run_line(site, DaemonControl(believed, tables), packers, days, (0,), runs=0)
    evidence = GridlockEvidence(tally.sums["episodes"], tally.sums["periods_at_risk"], RISK)
    simulation = Simulation(Line(site, packers), tables.by_packers[packers].grid, (1,), seconds=1)
    risk = steady_risk(simulation, learn_danger(simulation, RISK), RISK, seconds=2).periods.estimate
    return Run(float(np.mean(tally.throughputs)), evidence, risk)


def compare(case: tuple[str, int], days: int) -> tuple[float, Run, Run]:
    name, seed = case
    site = with_real_orders(named_site(name), int(name)) if name.isdecimal() else named_site(name)
    site = site.model_copy(
        update={"control": site.control.model_copy(update={"gridlock_risk": RISK})}
    )
    fit, packers = fitted(site, seed), site.packing.packers[-1]
    true = run(site, site.model_copy(update={"conveyor": fit.conveyor}), packers, days)
    ours = run(site, fit, packers, days)
    gain = ours.orders_per_hour / true.orders_per_hour - 1
    print(
        f"site {name}, {site.sorter.chutes} chutes, log {seed}: {gain:+.1%} on "
        f"{true.orders_per_hour:,.0f} orders an hour; gridlocks {ours.on_plant.gridlocks} (true "
        f"tables {true.on_plant.gridlocks}, budget {RISK * ours.on_plant.chances:.1f}); risk on "
        f"the line {ours.line_risk / RISK:.2f} budgets (true tables {true.line_risk / RISK:.2f})",
        flush=True,
    )
    return gain, ours, true


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=4, help="of the retail example")
    parser.add_argument("--random-sites", type=int, default=12, help="with one log each")
    parser.add_argument("--days", type=int, default=100, help="to run each table on the plant")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    cases = [("retail", seed) for seed in range(options.logs)]
    cases += [(str(seed), seed) for seed in range(options.random_sites)]
    with ProcessPoolExecutor(options.jobs) as pool:
        gains, *runs = zip(*pool.map(partial(compare, days=options.days), cases), strict=True)
    print(
        f"throughput: mean {np.mean(gains):+.2%}, median {np.median(gains):+.2%}, worst "
        f"{min(gains):+.1%}; {sum(gain >= -0.01 for gain in gains)} of {len(gains)} lose at most 1%"
    )
    for name, each in zip(("fitted", "true"), runs, strict=True):
        evidence, risks = [one.on_plant for one in each], [one.line_risk / RISK for one in each]
        print(
            f"{name} tables: {sum(piece.gridlocks for piece in evidence)} gridlocks on the plant "
            f"(budget {RISK * sum(piece.chances for piece in evidence):.0f}), "
            f"{sum(finding.missed for finding in judge(evidence))} over budget beyond chance; on "
            f"the line {sum(risk > 1 for risk in risks)} over budget, median "
            f"{np.median(risks):.2f} budgets, worst {max(risks):.1f}"
        )


if __name__ == "__main__":
    main()
