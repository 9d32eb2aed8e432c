"""Solve every packer count of a site for the line, and the changes between them."""

from collections.abc import Sequence
from dataclasses import replace

from policies.line.simulator.budgets import Budgets
from policies.line.simulator.runs import Line
from policies.progress import Progress, labelled, part_of
from policies.site import Site
from policies.solver.ladder import Agenda
from policies.solver.on_line.changes import plan_changes
from policies.solver.on_line.closures import solve_closures
from policies.solver.on_line.costs import with_costs
from policies.solver.on_line.one_staffing import Solved, solve_crew, solve_nearby
from policies.solver.on_line.search import Search
from policies.tables import Table
from policies.tables.closures import Span, fewest_chutes
from policies.tables.look_ahead import LeadTimes

_UNLISTED_EFFORT = 0.4
"""A count that the site file does not list starts from its neighbours' tables."""
_CLOSURES_EFFORT = {True: 0.5, False: 0.2}
"""By whether the count is listed. Its sizes are many, and each starts from the last."""
_WHOLE_SORTER_SHARE = 0.3
"""Roughly, of the time, where closures are solved too. Only the progress depends on it."""


def solve_on_line(
    site: Site,
    packers: Sequence[int] | None,
    risk: float | None,
    seed: int,
    progress: Progress,
    effort: float,
    closures: float,
) -> tuple[dict[int, Table], LeadTimes | None, tuple[Span, ...]]:
    """Return the tables by packers, the look-ahead and the spans that `solve` describes."""
    whole_share = _WHOLE_SORTER_SHARE if closures else 1
    budgets = Budgets(risk or site.control.gridlock_risk, site.control.disruption_risk)
    agenda = Agenda(site, packers, _UNLISTED_EFFORT / 2, part_of(progress, 0, whole_share))
    listed = agenda.listed

    solved: dict[int, Solved] = {}
    tables: dict[int, Table] = {}
    for_closures: dict[int, Search] = {}
    for count, report in agenda.counts:
        # Seeding by the count makes a listed table the same whichever others are solved with it.
        search = Search(Line(site, count), budgets, (seed, count, 1), effort)
        brief = replace(search, effort=_UNLISTED_EFFORT * effort)
        for_closures[count] = replace(
            search.branch(10), effort=_CLOSURES_EFFORT[count in listed] * effort
        )
        if count in listed:
            solved[count] = solve_crew(search, report)
            report("what the budgets cost", 0.9)
            tables[count] = with_costs(search.branch(9), solved[count])
        else:
            report("from its neighbours", 0)
            fewer = next((solved[each] for each in reversed(listed) if each < count), None)
            solved[count] = solve_nearby(brief, solved[count + 1], fewer)
            tables[count] = solved[count].table

    report = agenda.looking_ahead
    look_ahead = None if packers else plan_changes(site, tables, budgets, seed, report)
    if not closures:
        return tables, look_ahead, ()
    report = labelled(part_of(progress, whole_share, 1), "chutes out of service")
    fewest = fewest_chutes(site.sorter.chutes, closures)
    return tables, look_ahead, solve_closures(for_closures, solved, listed, fewest, report)
