"""The search for the price of gridlock, and the certified tables that come of it.

The paper maximises discounted releases r subject to discounted gridlock c ≤ β, and reads
(1 − α)·β as the risk. With gridlock priced at θ, the best policy for r − θ·c has a c that falls as
θ grows. So θ is bracketed along a geometric sequence and then bisected, each program starting
from the last one's policy. The feasible end is within θ·(β − c) of the best r, to the accuracy of
the programs themselves.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from policies.chain.certifying import certify
from policies.chain.simulation import ChainSimulation
from policies.progress import Progress, part_of, silent
from policies.rivals import Tuner
from policies.site import Site
from policies.solver.paper.coarse_grid import build_grid
from policies.solver.paper.iteration import PaperProgram, Solution
from policies.solver.paper.settings import DISCOUNT, PaperSize
from policies.tables import Table, Tables
from policies.tables.site_values import site_values

_PAPER_SIZE = PaperSize()
_FIRST_PRICE_SHARE = 0.01  # the whole budget is first priced at this share of throughput
_PRICE_FACTOR = 8  # large, so that few of the programs go on finding a bracket


@dataclass(frozen=True)
class PaperTable:
    """A table, and what the method itself believes of it on its grid."""

    table: Table
    price: float
    discounted_orders_per_hour: float
    discounted_risk: float
    bellman_error: float


def solve_paper(
    site: Site,
    packers: Iterable[int] | None = None,
    risk: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
    size: PaperSize = _PAPER_SIZE,
) -> Tables:
    """Build tables by the paper's method. One that misses its budget says so in its certificate."""
    levels = sorted(set(packers or site.packing.packers))
    budget = risk or site.control.gridlock_risk
    by_packers = {}
    for done, level in enumerate(levels):
        part = part_of(progress, done / len(levels), (done + 1) / len(levels))
        by_packers[level] = paper_table(site, level, budget, seed, part, size).table
    return Tables(
        site_name=site.name, built_from=site_values(site), method="paper", by_packers=by_packers
    )


def paper_table(
    site: Site,
    packers: int,
    risk: float,
    seed: int = 0,
    progress: Progress = silent,
    size: PaperSize = _PAPER_SIZE,
) -> PaperTable:
    """Build and certify the table for one packer count."""
    for_occupancy, for_programs, for_certificate = np.random.SeedSequence(seed).spawn(3)
    hours, budget = site.control.period_minutes / 60, risk / (1 - DISCOUNT)

    progress(f"{packers} packers: the best constant rate", 0.0)
    constant = Tuner(site, packers, seed).constant(risk).rule
    occupancy = ChainSimulation(site, packers, constant, for_occupancy, size.effort).steady
    grid = build_grid(site, occupancy, size.states)
    program, start = PaperProgram(grid, packers, size, for_programs), grid.number(grid.start)

    search = _PriceSearch(_FIRST_PRICE_SHARE * constant.orders_per_hour * hours / risk)
    solution = program.constant(constant.orders_per_hour)
    kept: tuple[float, Solution] | None = None
    for number in range(1, size.programs + 1):
        progress(f"{packers} packers: program {number}", number / (size.programs + 1))
        price = search.next_price()
        solution = program.solve(price, solution)
        if solution.gridlock[start] <= budget:
            search.enough, kept = price, (price, solution)
        else:
            search.too_low = price
    price, solution = kept or (search.too_low, solution)
    r, c = float(solution.released[start]), float(solution.gridlock[start])

    rates = grid.rate_grid(solution.releases / hours)
    certificate = certify(
        site,
        packers,
        rates,
        risk,
        disruption_budget=site.control.disruption_risk,
        seed=for_certificate,
        effort=size.effort,
    )
    gap = price * (budget - c) / r if kept and r > 0 else None
    return PaperTable(
        Table(rates, replace(certificate, duality_gap=gap)),
        price,
        discounted_orders_per_hour=(1 - DISCOUNT) * r / hours,
        discounted_risk=(1 - DISCOUNT) * c,
        bellman_error=program.bellman_error(price, solution),
    )


@dataclass
class _PriceSearch:
    first: float
    too_low: float = 0.0
    enough: float = math.inf

    def next_price(self) -> float:
        if self.enough == math.inf:
            return self.too_low * _PRICE_FACTOR or self.first
        if self.too_low == 0:
            return self.enough / _PRICE_FACTOR
        return math.sqrt(self.too_low * self.enough)
