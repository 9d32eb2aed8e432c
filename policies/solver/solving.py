"""The solver's one entry: check the request, and hand it to a model's solver."""

from collections.abc import Sequence

from policies.errors import InputError
from policies.progress import Progress, silent
from policies.site import Site
from policies.solver.limits import check_request
from policies.solver.on_chain import solve_on_chain
from policies.solver.on_line import solve_on_line
from policies.tables import Tables

_SOLVERS = {"line": solve_on_line, "chain": solve_on_chain}


def solve(
    site: Site,
    packers: Sequence[int] | None = None,
    risk: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
    *,
    model: str = "line",
) -> Tables:
    """Build certified tables for every count up to the site's largest, and for changes of staffing.

    With `packers`, build just those tables. `risk` replaces the site's gridlock budget. Raise
    InputError for a request past the solver's limits, and WavelessError if a budget can't be met.
    """
    if model not in _SOLVERS:
        raise InputError(f'model should be "line" or "chain", but is {model!r}.')
    check_request(site, packers, risk)
    return _SOLVERS[model](site, packers, risk, seed, progress)
