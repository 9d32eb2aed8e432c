"""Tables for the line: the dynamic program's proposal, improved and certified by simulation."""

from policies.solver.on_line.rivals import tune_rival
from policies.solver.on_line.site_tables import solve_on_line

__all__ = ["solve_on_line", "tune_rival"]
