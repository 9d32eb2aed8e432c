"""How often splitting's 95% bound covers the risk that plain counting finds. Nothing is timed."""

import argparse

import numpy as np

from policies import Site, load_site
from policies.chain.release_rules import Conwip, Rule
from policies.chain.risk import gridlock_risk
from policies.chain.simulation import ChainSimulation
from policies.site import example_path
from policies.solver import solve


def counted_risk(site: Site, packers: int, rule: Rule, events: int) -> tuple[float, int]:
    """Count gridlocked periods until there are `events`. Return their share and their number."""
    gridlocked = periods = 0
    while gridlocked < events:
        busy = ChainSimulation(site, packers, rule, seed=periods, effort=4).steady.busy_chutes
        gridlocked += int(np.count_nonzero(busy > site.sorter.chutes))
        periods += busy.size
    return gridlocked / periods, gridlocked


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--events", type=int, default=1000)
    parser.add_argument("--risk", type=float, default=1e-5, help="the table's budget")
    options = parser.parse_args()

    site, packers = load_site(example_path("small")), 14
    rules: dict[str, Rule] = {
        "table": solve(site, [packers], options.risk, model="chain").policy(packers),
        "CONWIP": Conwip(1200, 530),
        "constant": Conwip(725),
    }
    for name, rule in rules.items():
        truth, events = counted_risk(site, packers, rule, options.events)
        simulation = ChainSimulation(site, packers, rule, seed=1)
        risks = [gridlock_risk(simulation, truth, effort=0.3) for _ in range(options.repeats)]
        print(
            f"{name:9} counted {truth:.2e} ({events} periods); "
            f"splitting's mean {np.mean([risk.estimate for risk in risks]):.2e}; "
            f"bound covers {sum(risk.upper >= truth for risk in risks)} of {len(risks)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
