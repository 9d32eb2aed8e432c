"""Solve every staffing level of a site."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from policies.progress import Progress, part_of, silent
from policies.site import Site
from policies.solver.search import TableSearch
from policies.solver.staffing import borrow_table
from policies.tables import Table, Tables
from policies.tables.site_values import site_values


def listed_staffing(site: Site) -> list[int]:
    """Return the packer counts that the site file names, in its calendar too."""
    planned = site.calendar.staffing_levels() if site.calendar else ()
    return sorted({*site.packing.packers, *planned} - {0})


def solve(
    site: Site,
    packers: Sequence[int] | None = None,
    risk: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Tables:
    """Build certified tables for `packers`, or for every count up to the site's largest.

    `risk` replaces the site's gridlock budget. Raise WavelessError if a budget cannot be met.
    """
    budget = site.control.gridlock_risk if risk is None else risk
    listed = sorted(set(packers)) if packers else listed_staffing(site)
    counts = listed[::-1] if packers else range(listed[-1], 0, -1)
    tables: dict[int, Table] = {}
    solved: Table | None = None
    for done, count in enumerate(counts):
        report = _labelled(part_of(progress, done / len(counts), (done + 1) / len(counts)), count)
        report("starting", 0)
        # Seeding by the count makes a table the same whichever others are solved with it.
        seeds = np.random.SeedSequence([seed, count])
        table = borrow_table(site, count, solved, seeds) if solved and count not in listed else None
        if table is None:
            search = TableSearch(site, count, budget, seeds)
            table = solved = search.best_table(report)
            if count in listed:
                ceiling = search.lattice_ceiling(table)
                certificate = replace(table.certificate, orders_per_hour_lattice_ceiling=ceiling)
                table = Table(table.grid, certificate)
        tables[count] = table
    progress("done", 1)
    return Tables(
        site_name=site.name, built_from=site_values(site), method="lattice", by_packers=tables
    )


def _labelled(progress: Progress, packers: int) -> Progress:
    return lambda step, done: progress(f"{packers} packers, {step}", done)
