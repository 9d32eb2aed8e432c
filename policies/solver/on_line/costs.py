"""What the wander, the gridlock budget and the guard each cost, by a brief search without it."""

from dataclasses import replace

from policies.line.simulator.budgets import START, STEADY
from policies.line.simulator.runs import Line
from policies.site.line import MOST_GRIDLOCK_RISK, Variation
from policies.solver.on_line.one_staffing import Solved
from policies.solver.on_line.search import Search
from policies.solver.on_line.sizing import sized
from policies.tables import Table

_LOOSER = 100
"""The ratio by which the certificate's `risk_cost_orders_per_hour` is defined."""
_SECONDS, _ROUGH = 0.05, 0.25
"""These figures are only reported, so they get little of the work."""


def with_costs(search: Search, solved: Solved) -> Table:
    """Return the table with the costs in its certificate. A budget that does not bind is free."""
    line, budgets, winner = search.line, search.budgets, solved.winner
    binding, packed = winner.near_binding(line.site), search.throughput(winner.candidate, _SECONDS)

    def gain(eased: Search) -> float:
        start = eased.branch(1).best_start([winner.candidate])
        better = replace(eased, effort=_ROUGH * eased.effort).branch(2).climb(start, generations=3)
        better = sized(eased.branch(3), better, _ROUGH).candidate
        return max(eased.throughput(better, _SECONDS) - packed, 0.0)

    guard = wander = None
    if budgets.disruption is not None:
        unguarded = replace(search, budgets=replace(budgets, disruption=None))
        guard = gain(unguarded) if binding - {STEADY, START} else 0.0
    if line.site.variation.certified_sd:
        steady_site = line.site.model_copy(update={"variation": Variation()})
        wander = gain(replace(search, line=Line(steady_site, line.packers)))
    looser = replace(budgets, gridlock=min(_LOOSER * budgets.gridlock, MOST_GRIDLOCK_RISK))
    risk = gain(replace(search, budgets=looser)) if binding & {STEADY, START} else 0.0
    certificate = replace(
        solved.table.certificate,
        risk_cost_orders_per_hour=risk,
        guard_cost_orders_per_hour=guard,
        wander_cost_orders_per_hour=wander,
    )
    return Table(solved.table.grid, certificate)
