"""Tables for the staffing levels that the site file does not list.

A solved table usually serves a few packers fewer as well: as it is while packing is not the limit,
and scaled down once it is. Such a table is kept if its own certificate meets the budgets and it
loses next to no throughput. Otherwise that level is solved in full.
"""

import numpy as np

from policies.chain import Simulation, certify
from policies.site import Site
from policies.tables import Table

_LEAST_SHARE = 0.996
"""Of the packers' capacity or the larger table's throughput, whichever is less."""


def borrow_table(
    site: Site, packers: int, larger: Table, seeds: np.random.SeedSequence
) -> Table | None:
    """Return a table for `packers` made from the one for more packers, if that is good enough."""
    known = larger.certificate
    share = min(site.packing_capacity(packers) / known.orders_per_hour, 1.0)
    needed = _LEAST_SHARE * share * known.orders_per_hour
    # A larger line needs less slack for its size, so scale a little less than in proportion too.
    for factor in dict.fromkeys((share, share**0.9, share**0.7)):
        grid = larger.grid.scaled(factor)
        trial, final = seeds.spawn(2)
        if Simulation(site, packers, grid, trial, effort=0.25).throughput[0] >= needed:
            certificate = certify(
                site,
                packers,
                grid,
                known.risk_budget,
                disruption_budget=known.disruption_budget,
                seed=final,
                effort=0.3,
            )
            return Table(grid, certificate) if certificate.meets_budget else None
    return None
