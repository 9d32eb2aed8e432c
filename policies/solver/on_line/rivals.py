"""The constant rate and CONWIP as rivals: tuned and certified on the line, as a table is."""

import math
from typing import Literal

from policies.chain import Conwip
from policies.line.simulator.budgets import Budgets
from policies.line.simulator.runs import Line
from policies.site import Site
from policies.solver.on_line.level import tuned_rival
from policies.solver.on_line.proposals import steady_flows
from policies.solver.on_line.search import Search
from policies.solver.on_line.sizing import certified
from policies.tables import Table


def tune_rival(
    site: Site,
    packers: int,
    kind: Literal["conwip", "constant"],
    risk: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
) -> tuple[Conwip, Table]:
    """Return the best rule within the site's budgets, and the same rule as a certified table.

    Unlike a table, a rival need not start safely from empty or come back from a heavier congestion
    level, which can only favour it. `risk` replaces the site's gridlock budget.
    """
    control = site.control
    budgets = Budgets(risk or control.gridlock_risk, control.disruption_risk, recovers=False)
    search = Search(Line(site, packers), budgets, (seed, packers, 2), effort)
    size = tuned_rival(search.branch(1), kind, steady_flows(site, packers), work=1.0)
    table = certified(search.branch(2), size)[0]
    limit = round(table.grid.axes[0][-1]) if kind == "conwip" else math.inf
    return Conwip(table.grid.top_rate, limit), table
