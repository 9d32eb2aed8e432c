"""The constant rate and CONWIP as rivals: tuned and certified on the line, as a table is."""

import math
from typing import Literal

from policies.chain import Conwip
from policies.line.simulator.certification import Budgets
from policies.line.simulator.runs import Line
from policies.site import Site
from policies.solver.on_line.level import prove, tuned_rival
from policies.solver.on_line.search import Search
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
    table = prove(search, tuned_rival(search, kind))[0]
    limit = round(table.grid.axes[0][-1]) if kind == "conwip" else math.inf
    return Conwip(table.grid.top_rate, limit), table
