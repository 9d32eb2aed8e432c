"""Solve every staffing level of a site, and the changes between them."""

from collections.abc import Sequence

import numpy as np

from policies.progress import Progress, labelled, part_of
from policies.site import Site
from policies.solver.on_chain.looking_ahead import plan_changes
from policies.solver.on_chain.packer_counts import solve_level
from policies.solver.on_chain.staffing import borrow_table
from policies.tables import Table
from policies.tables.look_ahead import LookAhead

_LEAST_FINENESS = 0.25
_LISTED_WORK = 4
"""A listed level takes about as long as this many others, which paces the progress reports."""


def solve_on_chain(
    site: Site, packers: Sequence[int] | None, risk: float | None, seed: int, progress: Progress
) -> tuple[dict[int, Table], LookAhead | None]:
    """Return the tables by packers and the look-ahead that `solve` describes, for the chain."""
    budget = site.control.gridlock_risk if risk is None else risk
    listed = sorted(set(packers)) if packers else list(site.staffing_levels)
    others = [] if packers else [count for count in range(listed[-1], 0, -1) if count not in listed]
    work = [_LISTED_WORK] * len(listed) + [1] * len(others)
    marks = np.cumsum([0, *work]) / sum(work) * (1 if packers else 0.9)

    solved: dict[int, Table] = {}
    borrowed: dict[int, Table] = {}
    for index, count in enumerate([*listed, *others]):
        report = labelled(part_of(progress, marks[index], marks[index + 1]), f"{count} packers")
        report("solving", 0)
        # Seeding by the count makes a table the same whichever others are solved with it.
        seeds = np.random.SeedSequence([seed, count])
        if count in listed:
            table, search = solve_level(site, count, budget, seeds, report)
            solved[count], top_point = search.with_lattice_ceiling(table), search.program.point
        elif copy := borrow_table(site, count, solved, seeds):
            borrowed[count] = copy
        else:
            # A lighter load needs a smaller lattice for the same spacing.
            load = site.packing_capacity(count) / solved[listed[-1]].certificate.orders_per_hour
            fineness = min(max(load**2, _LEAST_FINENESS), 1)
            solved[count], _ = solve_level(site, count, budget, seeds, report, fineness)

    tables = solved | borrowed
    report = labelled(part_of(progress, marks[-1], 1), "looking ahead")
    look_ahead = None if packers else plan_changes(site, tables, listed, top_point, report)
    return tables, look_ahead
