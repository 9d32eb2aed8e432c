"""One packer count: tune a candidate of each kind, and certify the one that packs most."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from policies.compiled import in_parallel
from policies.errors import WavelessError
from policies.progress import Progress, silent
from policies.solver.on_line.candidates import Candidate, Kind
from policies.solver.on_line.proposals import programmed, steady_flows
from policies.solver.on_line.search import Search
from policies.solver.on_line.sizing import Sized, certified, sized
from policies.solver.on_line.starts import conwip_families, optimal_starts
from policies.tables import Table

_RIVAL_WORK: dict[Kind, float] = {"conwip": 0.5, "constant": 0.15}
"""Against the table's work. They have two settings and one to find, against its ten."""
_GENERATIONS, RANKING_SECONDS = 6, 0.1
"""At full effort. Both trade time for throughput, and neither bears on safety."""
_SATURATED, _SATURATED_EFFORT = 0.998, 0.25
"""A start that keeps the packers this busy cannot be bettered, and only has to be shown safe."""
ALIKE = 3e-3
"""Crews whose tables pack within this share of each other are not limited by their packers."""
_TIE = 2e-4
"""Within this share of throughput the table is preferred, for its steadier rate."""


@dataclass(frozen=True)
class Solved:
    table: Table
    winner: Sized
    tuned: Mapping[Kind, Sized]
    """The best of each kind, from which a similar line can start."""
    steady: Candidate

    @property
    def orders_per_hour(self) -> float:
        return self.table.certificate.orders_per_hour

    def start(self, kind: Kind, steady: Candidate) -> Candidate:
        """Return this line's candidate, moved to another line's steady flow."""
        found = self.tuned[kind].candidate
        level = found.level if steady.level == self.steady.level else steady.level
        return replace(found.scaled(steady.flow / self.steady.flow), level=level)


def solve_crew(search: Search, progress: Progress = silent) -> Solved:
    """Search from nothing."""
    site, packers = search.line.site, search.line.packers
    flows = steady_flows(site, packers)
    progress("the constant rate and CONWIP", 0.0)
    constant = tuned_rival(search.branch(1), flows, _RIVAL_WORK["constant"])
    rules = [start for family in conwip_families(site, flows) for start in family]
    conwip = tuned_rival(search.branch(2), rules, _RIVAL_WORK["conwip"])

    progress("the dynamic program", 0.2)
    budget = search.budgets.in_steady_running(search.line)
    proposals = [each for steady in flows for each in programmed(site, packers, budget, steady)]
    progress("improving the table", 0.25)
    starts = optimal_starts(site, flows, proposals)
    table = search.branch(3).best_start(starts, _generations(search))
    table = search.branch(4).improve(table, _generations(search))
    progress("certifying", 0.7)
    tuned = [sized(search.branch(6), table), conwip, constant]
    return _certify_best(search.branch(7), tuned, flows[0])


def solve_nearby(search: Search, more: Solved, fewer: Solved | None) -> Solved:
    """Search briefly, from the candidates for a crew of `more` packers and for one of `fewer`."""
    site = search.line.site
    steady = steady_flows(site, search.line.packers)[0]
    if fewer and fewer.orders_per_hour >= (1 - ALIKE) * more.orders_per_hour:
        return _certify_best(search.branch(7), list(fewer.tuned.values()), fewer.steady)

    def saturates(candidate: Candidate) -> bool:
        capacity = site.packing_capacity(search.line.packers)
        return search.throughput(candidate, RANKING_SECONDS / 2) >= _SATURATED * capacity

    def rival(kind: Kind) -> Sized:
        """A glance flatters it. One that leads even so is sized when it is certified."""
        trial = search.best_size(search.glance([more.start(kind, steady)])[0])
        return Sized(trial.candidate, trial.chutes_needed)

    starts = [each.start("optimal", steady) for each in (more, fewer) if each]
    table = search.branch(1).best_start(starts)
    if not (saturated := saturates(table)):
        table = search.branch(1).best_start([table, *optimal_starts(site, [steady], [])])
    if saturated or saturates(table):
        search = replace(search, effort=_SATURATED_EFFORT * search.effort)
    else:
        table = search.branch(2).improve(table, generations=2)
    tuned = [sized(search.branch(3), table), *in_parallel(rival, list(_RIVAL_WORK))]
    return _certify_best(search.branch(7), tuned, steady)


def tuned_rival(search: Search, starts: Sequence[Candidate], work: float) -> Sized:
    """Return the best constant rate or CONWIP, with this share of the work that a table gets."""
    quick = replace(search, effort=work * search.effort)
    generations = 0 if starts[0].kind == "constant" else _generations(search)
    best = quick.branch(1).best_start(starts, generations)
    return sized(search.branch(3), best, work)


def _generations(search: Search) -> int:
    return math.ceil(_GENERATIONS * math.sqrt(search.effort))


def _certify_best(search: Search, tuned: Sequence[Sized], steady: Candidate) -> Solved:
    """Certify the leader. If that shrinks it below the next, or fails, certify that one too."""

    def throughput(size: Sized) -> float:
        return search.branch(1).throughput(size.candidate, RANKING_SECONDS * search.effort)

    sizes = {size.candidate.kind: size for size in tuned}
    packed = dict(zip(sizes, in_parallel(throughput, tuned), strict=True))
    tables: dict[Kind, Table] = {}
    while (kind := _leader(packed)) not in tables:
        if kind != "optimal" and len(packed) > 1 and sizes[kind].far_too_large(search.line.site):
            del packed[kind]  # It leads only because no size of it fits.
            continue
        try:
            tables[kind], size = certified(search.branch(2), sizes[kind], fills=True)
        except WavelessError:
            del packed[kind]
            if not packed:
                raise
        else:
            if size != sizes[kind]:
                sizes[kind], packed[kind] = size, throughput(size)
    # The ranking's shared seed gives the gaps closely, and the certificate gives the level.
    grid, certificate = tables[kind].grid, tables[kind].certificate
    level = certificate.orders_per_hour / max(packed[kind], 1e-9)
    candidates = {str(name): level * value for name, value in packed.items()}
    table = Table(grid, replace(certificate, winner=kind, candidates=candidates))
    return Solved(table, sizes[kind], sizes, steady)


def _leader(packed: Mapping[Kind, float]) -> Kind:
    return max(packed, key=lambda kind: packed[kind] * (1 + _TIE * (kind == "optimal")))
