"""The constant rate and CONWIP as rivals: tuned and certified on the line, as a table is."""

import math
from contextlib import suppress
from dataclasses import fields
from typing import Any, Literal

from policies.chain.release_rules import Conwip
from policies.errors import WavelessError
from policies.line.simulator.budgets import Budgets
from policies.line.simulator.runs import Line
from policies.site import Site
from policies.solver.on_line.one_staffing import RANKING_SECONDS, tuned_rival
from policies.solver.on_line.proposals import steady_flows
from policies.solver.on_line.search import Search
from policies.solver.on_line.sizing import certified
from policies.solver.on_line.starts import conwip_families
from policies.tables import Certificate, RateGrid, Table

_WORTH_A_CERTIFICATE = 1e-3
"""A smaller lead over the best certified rule is within the error of the ranking."""


def tune_rival(
    site: Site,
    packers: int,
    kind: Literal["conwip", "constant"],
    risk: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
    *,
    recovers: bool = False,
) -> tuple[Conwip, Table]:
    """Return the best rule within the site's budgets, and the same rule as a certified table.

    Unless it `recovers`, a rival need not start safely from empty or come back from a heavier
    congestion level as a table must, which can only favour it. `risk` replaces the site's gridlock
    budget. Where even the smallest batch is too much for a rule, the best one releases nothing.
    """
    control = site.control
    budgets = Budgets(risk or control.gridlock_risk, control.disruption_risk, recovers)
    search = Search(Line(site, packers), budgets, (seed, packers, 2), effort)
    flows = steady_flows(site, packers)
    # Quick trials can rank CONWIP's families wrongly, so each is followed to its end.
    families = conwip_families(site, flows) if kind == "conwip" else [flows]
    sizes = [tuned_rival(search.branch(1), starts, work=1.0) for starts in families]
    table = _releasing_nothing(sizes[0].candidate.grid(site), packers, budgets)
    packed = [search.throughput(size.candidate, RANKING_SECONDS * effort) for size in sizes]
    for hope, size in sorted(zip(packed, sizes, strict=True), key=lambda pair: -pair[0]):
        if hope > table.certificate.orders_per_hour * (1 + _WORTH_A_CERTIFICATE):
            with suppress(WavelessError):
                tables = table, certified(search.branch(2), size, fills=False)[0]
                table = max(tables, key=lambda each: each.certificate.orders_per_hour)
    limit = round(table.grid.axes[0][-1]) if kind == "conwip" else math.inf
    return Conwip(table.grid.top_rate, limit), table


def _releasing_nothing(grid: RateGrid, packers: int, budgets: Budgets) -> Table:
    zeros = dict.fromkeys((field.name for field in fields(Certificate) if field.type is float), 0.0)
    known = {"packers": packers, "model": "line", "risk_budget": budgets.gridlock}
    figures: dict[str, Any] = zeros | known | {"hours_between_gridlocks": math.inf}
    return Table(grid.stopped(), Certificate(**figures))
