"""Tables for the paper's chain: the dynamic program's own, priced to meet the budgets there."""

from policies.solver.on_chain.whole_site import solve_on_chain

__all__ = ["solve_on_chain"]
