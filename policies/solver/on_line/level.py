"""One staffing level: tune a candidate of each kind, and certify the one that packs most."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from policies.errors import WavelessError
from policies.progress import Progress, silent
from policies.solver.on_line.candidates import Candidate, Kind
from policies.solver.on_line.proposals import programmed, steady_flows
from policies.solver.on_line.search import Search
from policies.solver.on_line.sizing import Sized, certified, sized
from policies.solver.on_line.starts import conwip_starts, optimal_starts, softened
from policies.tables import Table

# Seconds of work on one core, at full effort.
_PROOF_SECONDS, _SIZING_SECONDS, _RANKING_SECONDS = 2.0, 0.7, 0.1
_RIVAL_EFFORT = 0.35
"""CONWIP has two settings to find and the constant rate one, against the table's ten."""
_TIE = 2e-4
"""Within this share of throughput the table is preferred, for its steadier rate."""


@dataclass(frozen=True)
class Solved:
    table: Table
    winner: Sized
    tuned: Mapping[Kind, Candidate]
    """The best of each kind, from which a nearby staffing level can start."""
    steady: Candidate

    def start(self, kind: Kind, steady: Candidate) -> Candidate:
        """Return this line's candidate, moved to another line's steady flow."""
        found = self.tuned[kind]
        level = found.level if steady.level == self.steady.level else steady.level
        return replace(found.scaled(steady.flow / self.steady.flow), level=level)


def solve_level(search: Search, progress: Progress = silent) -> Solved:
    """Search from nothing."""
    site, packers = search.line.site, search.line.packers
    flows, rivals = steady_flows(site, packers), _for_rivals(search)
    progress("the constant rate and CONWIP", 0.0)
    constant, conwip = (tuned_rival(rivals, kind) for kind in ("constant", "conwip"))

    progress("the dynamic program", 0.2)
    budget = search.budgets.in_steady_running(search.line)
    proposals = [each for steady in flows for each in programmed(site, packers, budget, steady)]
    starts = [*optimal_starts(site, flows, proposals), softened(site, conwip.candidate)]
    table = search.branch(1).best_start(starts)
    progress("improving the table", 0.3)
    table = search.branch(2).improve(table, (1.1, 0.6), generations=6)
    table = search.branch(3).improve(table, (0.6, 0.3), generations=7)
    progress("certifying", 0.7)
    return _certify_best(search, [size_for_proof(search.branch(4), table), conwip, constant])


def solve_nearby(search: Search, neighbours: Sequence[Solved]) -> Solved:
    """Search briefly, from the candidates of lines like this one."""
    site, tuned = search.line.site, []
    steady = steady_flows(site, search.line.packers)[0]
    for number, kind in enumerate(get_args(Kind), start=1):
        starts = [each.start(kind, steady) for each in neighbours if kind in each.tuned]
        if kind == "optimal":
            starts += optimal_starts(site, [steady], [])
        branch = (search if kind == "optimal" else _for_rivals(search)).branch(number)
        best = branch.branch(1).best_start(starts or [steady], sizes=(-1, 0, 1))
        if kind == "optimal":
            best = branch.branch(2).improve(best, (0.7, 0.4), generations=3)
        tuned.append(size_for_proof(branch.branch(3), best))
    return _certify_best(search, tuned)


def tuned_rival(search: Search, kind: Kind) -> Sized:
    """Return the best constant rate or CONWIP, sized to the search's budgets."""
    site, search = search.line.site, search.branch(7 if kind == "conwip" else 8)
    flows = steady_flows(site, search.line.packers)
    if kind == "constant":
        return size_for_proof(search.branch(1), search.best_start(flows, sizes=range(-8, 2)))
    conwip = search.branch(1).best_start(conwip_starts(site, flows))
    return size_for_proof(search.branch(3), search.branch(2).improve(conwip, (1, 0.4), 6))


def size_for_proof(search: Search, candidate: Candidate) -> Sized:
    return sized(search, candidate, _SIZING_SECONDS * search.effort, _PROOF_SECONDS * search.effort)


def prove(search: Search, size: Sized) -> tuple[Table, Sized]:
    return certified(search.branch(6), size, _PROOF_SECONDS * search.effort)


def _for_rivals(search: Search) -> Search:
    return replace(search, effort=_RIVAL_EFFORT * search.effort)


def _certify_best(search: Search, tuned: list[Sized]) -> Solved:
    """Certify the leader. If that shrinks it below the next, or fails, certify that one too."""
    ranking = search.branch(5)
    packed = {
        size.candidate.kind: ranking.throughput(size.candidate, _RANKING_SECONDS * search.effort)
        for size in tuned
    }
    proved: dict[Kind, tuple[Table, Sized]] = {}
    sizes, failure = {size.candidate.kind: size for size in tuned}, None
    while packed:
        kind = max(packed, key=lambda kind: packed[kind] * (1 + _TIE * (kind == "optimal")))
        if kind in proved:
            table, winner = proved[kind]
            # On the ranking's one seed the gaps are exact; the certificate gives the level.
            level = table.certificate.orders_per_hour / max(packed[kind], 1e-9)
            candidates = {str(name): level * value for name, value in packed.items()}
            certificate = replace(table.certificate, winner=kind, candidates=candidates)
            found = {name: size.candidate for name, size in sizes.items()}
            return Solved(
                Table(table.grid, certificate),
                winner,
                found,
                steady_flows(search.line.site, search.line.packers)[0],
            )
        try:
            _, sizes[kind] = proved[kind] = prove(search, sizes[kind])
        except WavelessError as error:
            failure = error
            del packed[kind]
        else:
            packed[kind] = ranking.throughput(
                sizes[kind].candidate, _RANKING_SECONDS * search.effort
            )
    raise failure or AssertionError
