"""The method of Gallien and Weber (2008), the baseline that the solver is measured against."""

from policies.solver.paper.method import PaperTable, paper_table, solve_paper
from policies.solver.paper.settings import PaperSize

__all__ = ["PaperSize", "PaperTable", "paper_table", "solve_paper"]
