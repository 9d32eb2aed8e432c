"""Solve every packer count of a site, and the changes between them."""

from collections.abc import Sequence

import numpy as np

from policies.progress import Progress
from policies.site import Site
from policies.solver.ladder import Agenda
from policies.solver.on_chain.looking_ahead import plan_changes
from policies.solver.on_chain.packer_counts import solve_crew
from policies.solver.on_chain.staffing import borrow_table
from policies.tables import Table
from policies.tables.look_ahead import LookAhead

_LEAST_FINENESS = 0.25
"""However light the load, the lattice must still reach a full sorter."""
_UNLISTED_WORK = 0.25
"""Roughly, against a listed count. It only paces the progress reports."""


def solve_on_chain(
    site: Site, packers: Sequence[int] | None, risk: float | None, seed: int, progress: Progress
) -> tuple[dict[int, Table], LookAhead | None]:
    """Return the tables by packers and the look-ahead that `solve` describes, for the chain."""
    budget = site.control.gridlock_risk if risk is None else risk
    agenda = Agenda(site, packers, _UNLISTED_WORK, progress)
    listed = agenda.listed

    solved: dict[int, Table] = {}
    borrowed: dict[int, Table] = {}
    for count, report in agenda.counts:
        report("solving", 0)
        # Seeding by the count makes a table the same whichever others are solved with it.
        seeds = np.random.SeedSequence([seed, count])
        if count in listed:
            table, search = solve_crew(site, count, budget, seeds, report)
            solved[count], top_point = search.with_lattice_ceiling(table), search.program.point
        elif copy := borrow_table(site, count, solved, seeds):
            borrowed[count] = copy
        else:
            # A lighter load needs a smaller lattice for the same spacing.
            load = site.packing_capacity(count) / solved[listed[-1]].certificate.orders_per_hour
            fineness = min(max(load**2, _LEAST_FINENESS), 1)
            solved[count], _ = solve_crew(site, count, budget, seeds, report, fineness)

    tables = solved | borrowed
    report = agenda.looking_ahead
    look_ahead = None if packers else plan_changes(site, tables, listed, top_point, report)
    return tables, look_ahead
