"""Tables for the packer counts that the site file does not list.

A solved table usually serves nearby counts as well: as it is while packing is not the limit, and
scaled down once it is. Such a table is kept if it loses next to no throughput, is about as steady
as the original, and earns a certificate of its own. Otherwise that count is solved in full.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from policies.chain.certifying import certify
from policies.chain.simulation import ChainSimulation
from policies.site import Site
from policies.tables import RateGrid, Table

_LEAST_SHARE = 0.995
"""Of the packers' capacity or the next larger table's throughput, whichever is less."""
_LEAST_SCALE = 0.6
"""Noise shrinks only as the root of the flow, so a table scaled further leaves too little room."""
_MOST_UNSTEADINESS = 1.5
"""Of the rate's deviation, against the original's. Past it, a full solve is worth its time."""


def borrow_table(
    site: Site, packers: int, solved: Mapping[int, Table], seeds: np.random.SeedSequence
) -> Table | None:
    """Return a table for `packers` made from one of `solved`, which has one for more packers."""
    larger = solved[min(count for count in solved if count > packers)]
    known = larger.certificate
    best = min(site.packing_capacity(packers), known.orders_per_hour)
    for grid in _candidates(packers, solved, larger, best):
        trial_seed, final_seed = seeds.spawn(2)
        trial = ChainSimulation(site, packers, grid, trial_seed, effort=0.25)
        swing = trial.steady.orders_per_hour.std() / max(known.rate_standard_deviation, 1e-9)
        if trial.throughput[0] >= _LEAST_SHARE * best and swing <= _MOST_UNSTEADINESS:
            certificate = certify(
                site,
                packers,
                grid,
                known.risk_budget,
                disruption_budget=known.disruption_budget,
                seed=final_seed,
                effort=0.3,
            )
            if certificate.meets_budget:
                return Table(grid, certificate)
    return None


def _candidates(
    packers: int, solved: Mapping[int, Table], larger: Table, best: float
) -> Iterator[RateGrid]:
    for count in sorted(solved, reverse=True):
        if count < packers and solved[count].certificate.orders_per_hour >= _LEAST_SHARE * best:
            yield solved[count].grid
            break
    share = best / larger.certificate.orders_per_hour
    if share >= _LEAST_SCALE:
        yield larger.grid.scaled(share)
    if _LEAST_SCALE <= share < 1:
        # A smaller line needs more slack for its size.
        yield larger.grid.scaled(share**0.9)
