"""Every policy tuned for one site and measured, and the pages that show what came out."""

from sim_harness.studies.comparison.answer import plain_answer
from sim_harness.studies.comparison.jobs import Effort
from sim_harness.studies.comparison.page import comparison_page
from sim_harness.studies.comparison.results import Comparison
from sim_harness.studies.comparison.study import compare

__all__ = ["Comparison", "Effort", "compare", "comparison_page", "plain_answer"]
