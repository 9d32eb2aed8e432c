from collections.abc import Sequence

from policies.progress import Progress, silent
from policies.site import Site
from policies.solver.on_chain import solve_on_chain
from policies.tables import Tables


def solve(
    site: Site,
    packers: Sequence[int] | None = None,
    risk: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
    *,
    model: str = "line",
) -> Tables:
    return solve_on_chain(site, packers, risk, seed, progress)
