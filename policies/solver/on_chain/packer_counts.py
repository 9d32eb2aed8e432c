"""Choose the congestion level at which to hold the line.

Congestion levels make the line multistable, and the best policy for reaching a high level may
not be monotone, which a table must be. So each promising level gets a program of its own, and
their first tables are compared on the integer chain.
"""

import math

import numpy as np

from policies.errors import WavelessError
from policies.progress import Progress
from policies.site import Site
from policies.solver.lattice import choose_lattice
from policies.solver.on_chain.pricing import TableSearch
from policies.solver.operating_point import OperatingPoint, candidate_points
from policies.solver.program import Program, first_prices, risk_elasticity
from policies.tables import Table

_MOST_SEARCHES = 5
"""Each solves a program, so this bounds the time on a site with many levels."""
_FILL_PERIODS = 1000
"""A start may be as risky as so many periods of steady running before it counts against a table."""
_STRAYED = 0.98
"""The discount on a table that does not hold the line at the level that it was solved for."""


def solve_crew(
    site: Site,
    packers: int,
    budget: float,
    seeds: np.random.SeedSequence,
    progress: Progress,
    fineness: float = 1.0,
) -> tuple[Table, TableSearch]:
    """Return the best certified table for one packer count, and the search that found it."""
    points = candidate_points(site, packers)
    prices = first_prices(site, points[0], budget)
    searches: list[TableSearch] = []
    for point in points:
        # A program must promise this much over the best so far. Pressing on is the longer shot.
        for press_on, promise in ((False, 1.003), (True, 1.03))[: 2 if point.level else 1]:
            best = max(map(_worth, searches), default=0.0)
            if _per_hour(site, point) > promise * best and len(searches) < _MOST_SEARCHES:
                lattice = choose_lattice(site, point, fineness)
                program = Program(site, packers, lattice, point, press_on)
                searches.append(TableSearch(program, packers, budget, prices, seeds))

    return _finish_best(sorted(searches, key=_worth, reverse=True), progress)


def _finish_best(searches: list[TableSearch], progress: Progress) -> tuple[Table, TableSearch]:
    """Finish each search, likeliest first, for as long as one may still beat those before it."""
    best: tuple[Table, TableSearch] | None = None
    for search in searches:
        if best and best[0].certificate.orders_per_hour >= _worth(search):
            break
        try:
            table = search.best_table(progress)
        except WavelessError as error:
            failure = error
            continue
        if not best or table.certificate.orders_per_hour > best[0].certificate.orders_per_hour:
            best = table, search
    if best is None:
        raise failure
    return best


def _worth(search: TableSearch) -> float:
    """Return the throughput that a search's first table should keep once it is within budget."""
    trial, program = search.first, search.program
    excess_risk = math.log(max(trial.risk / search.budget, 1))
    worth = trial.throughput * (1 - risk_elasticity(program.site) * excess_risk)
    if trial.simulation.level != program.point.level:
        worth *= _STRAYED
    # The long-run risk knows nothing of gridlocks on the way up from an empty line.
    return worth * (1 - max(trial.simulation.gridlocked_fills - _FILL_PERIODS * trial.risk, 0))


def _per_hour(site: Site, point: OperatingPoint) -> float:
    return point.flow * 60 / site.control.period_minutes
