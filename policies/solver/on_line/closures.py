"""Solve for sorters with chutes out of service, from the whole one down to half of it.

Sizes are taken a stretch at a time, and a shape is tuned for the middle of each. Crews are taken
from the smallest up. With few chutes, more packers add nothing, so a crew stops where the smaller
crews' tables do as well as its own. One that the site file lists leans only on listed ones.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from policies.line.simulator.runs import Line
from policies.progress import Progress
from policies.solver.on_line.candidates import Candidate
from policies.solver.on_line.one_staffing import ALIKE, Solved
from policies.solver.on_line.proposals import steady_flows
from policies.solver.on_line.search import Search
from policies.solver.on_line.starts import optimal_starts
from policies.solver.on_line.stretch import Stretch
from policies.tables.closures import Size, Span, best_fit

_STRETCH = 0.82
"""The least ratio of a stretch's ends. Four reach half, and one shape serves each."""
_SLIVER = 0.93
"""What is left after a stretch that fell short is too little to tune another shape for."""
_CLIMBS, _GENERATIONS = 3, 3
"""Fewer than for a whole sorter, since the last stretch's shape is among the starts."""
_AS_GOOD = 0.99
"""Smaller crews' tables serve once they pack this share."""
_LISTED_WORK = 5
"""Against an unlisted crew's. Only the progress depends on it."""
_MOST_STRETCHES = 8
"""Only bounds the time where even the smallest batch is too much."""


def solve_closures(
    searches: Mapping[int, Search],
    solved: Mapping[int, Solved],
    listed: Collection[int],
    fewest: int,
    progress: Progress,
) -> tuple[Span, ...]:
    """Return spans that cover every crew that was solved, on every size down to `fewest`."""
    spans: list[Span] = []
    work = {packers: _LISTED_WORK if packers in listed else 1 for packers in sorted(solved)}
    for packers in work:
        done = sum(share for crew, share in work.items() if crew < packers)
        progress(f"{packers} packers", done / sum(work.values()))
        search, whole = searches[packers], solved[packers]
        certificate = whole.table.certificate
        size = Size(certificate.fewest_chutes or search.line.site.sorter.chutes, 1.0, certificate)
        smaller_crews = [s for s in spans if s.packers in listed or packers not in listed]
        spans.append(Span(whole.table.grid, size, size))
        if packers in listed or not _is_matched(smaller_crews, size, 1 - ALIKE):
            shape = whole.tuned["optimal"].candidate
            spans += _stretches(search, shape, size.chutes, fewest, smaller_crews)
    return _of_use(spans)


def _is_matched(spans: Sequence[Span], size: Size, share: float) -> bool:
    other = best_fit(spans, size.certificate.packers, size.chutes)
    return other is not None and other.orders_per_hour >= share * size.certificate.orders_per_hour


def _stretches(
    search: Search, shape: Candidate, top: int, fewest: int, smaller_crews: Sequence[Span]
) -> Iterator[Span]:
    """Yield spans for ever fewer chutes than `top`, for which `shape` is about right."""
    site, shape_chutes = search.line.site, top
    for number in range(1, _MOST_STRETCHES + 1):
        if top <= fewest:
            return
        stretches_left = math.ceil(math.log(fewest / top) / math.log(_STRETCH))
        bottom = top * (fewest / top) ** (1 / stretches_left)
        middle = round(math.sqrt(top * bottom))
        line = Line(site.with_chutes(middle), search.line.packers)
        tuning = replace(search.branch(number), line=line)
        shape, shape_chutes = shape.scaled(middle / shape_chutes), middle
        if number == 1 or bottom < _SLIVER * top:
            shape = _tuned(tuning, shape)
        spans = list(Stretch.up_to(top, tuning, shape).down_to(bottom))
        yield from spans
        if spans:
            smallest = min(span.small.chutes for span in spans)
            # Below its own stretch a shape may be poor, however safe.
            top = min(top, max(smallest, math.floor(bottom)))
            own, other = (best_fit(each, line.packers, top) for each in (spans, smaller_crews))
            if own and other and other.orders_per_hour >= _AS_GOOD * own.orders_per_hour:
                return


def _tuned(search: Search, neighbour: Candidate) -> Candidate:
    site = search.line.site
    starts = optimal_starts(site, steady_flows(site, search.line.packers), [])
    start = search.branch(1).best_start([neighbour, *starts], round(_CLIMBS * search.effort))
    return search.branch(2).improve(start, _GENERATIONS)


def _of_use(spans: Sequence[Span]) -> tuple[Span, ...]:
    """Drop each single size that another span equals or betters, with no more of anything."""
    kept = [span for span in spans if span.small != span.large]
    singles = (span for span in spans if span.small == span.large)
    for span in sorted(singles, key=lambda span: (span.packers, span.small.chutes)):
        if not _is_matched(kept, span.small, 1):
            kept.append(span)
    return tuple(kept)
