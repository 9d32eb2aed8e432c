"""The solver's one entry: check the request, and hand it to a model's solver."""

from collections.abc import Sequence

from policies.errors import InputError
from policies.progress import Progress, silent
from policies.site import Site
from policies.solver.limits import check_request
from policies.solver.on_chain import solve_on_chain
from policies.solver.on_line import solve_on_line
from policies.tables import Tables
from policies.tables.site_values import site_values


def solve(
    site: Site,
    packers: Sequence[int] | None = None,
    risk: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
    *,
    model: str = "line",
    effort: float = 1.0,
    closures: float = 0.0,
) -> Tables:
    """Build certified tables for every count up to the site's largest, and for changes of staffing.

    With `packers`, build just those tables. `risk` replaces the site's gridlock budget. Less
    `effort` is quicker on the line and just as safe, but may pack a little less. On the line,
    tables are added for up to the share `closures` of the chutes out of service. Raise InputError
    for a request past the solver's limits, and WavelessError if a budget can't be met.
    """
    if model not in ("line", "chain"):
        raise InputError(f'model should be "line" or "chain", but is {model!r}.')
    check_request(site, packers, risk)
    request = site, None if packers is None else list(map(int, packers)), risk, seed, progress
    tables, look_ahead, spans = (
        solve_on_line(*request, effort, closures)
        if model == "line"
        else (*solve_on_chain(*request), ())
    )
    progress("done", 1)
    return Tables(
        site_name=site.name,
        built_from=site_values(site),
        method="lattice",
        by_packers=tables,
        look_ahead=look_ahead,
        spans=spans,
    )
