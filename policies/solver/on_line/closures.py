"""Solve for sorters with chutes out of service, from the whole one down to half of it.

Sizes are taken a stretch at a time, and a shape is tuned for the middle of each. Crews are taken
from the smallest up. With few chutes, more packers add nothing, so a crew stops where the smaller
crews' tables do as well as its own. One that the site file lists leans only on listed ones.

Congestion levels and whole batches can leave a *dip*: a size that packs less than the sizes around
it suggest. For a listed crew, the deepest dips get a short stretch of their own.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from policies.line.simulator.runs import Line
from policies.progress import Progress
from policies.solver.on_line.candidates import Candidate
from policies.solver.on_line.one_staffing import ALIKE, Solved
from policies.solver.on_line.proposals import steady_flows
from policies.solver.on_line.search import Search
from policies.solver.on_line.starts import optimal_starts
from policies.solver.on_line.stretch import Stretch
from policies.tables.closures import Size, Span, best_fit
from policies.tables.grid import Floats

_STRETCH = 0.82
"""The least ratio of a stretch's ends. Four reach half, and one shape serves each."""
_SLIVER = 0.93
"""What is left after a stretch that fell short is too little to tune another shape for."""
_CLIMBS, _GENERATIONS = 3, 3
"""Fewer than for a whole sorter, since the nearest shape so far is among the starts."""
_AS_GOOD = 0.995
"""Smaller crews' tables serve once they pack this share."""
_SIZES = 100
"""Those that are looked at for dips, each against others within a seventh of them."""
_DIP, _MOST_DIPS = 0.975, 3
"""A size is tried again under this share of what its neighbours suggest. Some dips are real."""
_AROUND_A_DIP = 1.03
"""The ratio of chutes that its stretch reaches to each side."""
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
        others = [span for span in spans if span.packers in listed or packers not in listed]
        crew = _Crew(search, others, {size.chutes: whole.tuned["optimal"].candidate})
        crew.spans.append(Span(whole.table.grid, size, size))
        if packers in listed or not _is_matched(others, size, 1 - ALIKE):
            crew.cover(size.chutes, fewest)
        if packers in listed:
            crew.fill_dips(size.chutes, fewest)
        spans += crew.spans
    return _of_use(spans)


@dataclass
class _Crew:
    """The work for one crew."""

    search: Search
    others: Sequence[Span]
    """Those of the smaller crews on which it may lean."""
    shapes: dict[int, Candidate]
    """By the chutes for which each was tuned."""
    spans: list[Span] = field(default_factory=list)

    def cover(self, top: int, fewest: int) -> None:
        for number in range(1, _MOST_STRETCHES + 1):
            if top <= fewest:
                return
            stretches_left = math.ceil(math.log(fewest / top) / math.log(_STRETCH))
            bottom = top * (fewest / top) ** (1 / stretches_left)
            tunes = number == 1 or bottom < _SLIVER * top
            if found := self._stretch(number, top, bottom, tunes=tunes):
                # Below its own stretch a shape may be poor, however safe.
                top = min(top, max(min(span.small.chutes for span in found), math.floor(bottom)))
                if self._packs(self.others, top) >= _AS_GOOD * self._packs(found, top) > 0:
                    return

    def fill_dips(self, top: int, fewest: int) -> None:
        sizes = np.geomspace(min(fewest, top), top, _SIZES)
        untried = np.ones(len(sizes), bool)
        for number in range(1, _MOST_DIPS + 1):
            spans = [*self.others, *self.spans]
            shares = _against_neighbours([self._packs(spans, round(size)) for size in sizes])
            deepest = np.argmin(np.where(untried, shares, 1))
            if not (untried[deepest] and shares[deepest] < _DIP):
                return
            size = sizes[deepest]
            untried &= np.abs(np.log(sizes / size)) > math.log(_AROUND_A_DIP)
            ends = math.ceil(size * _AROUND_A_DIP), size / _AROUND_A_DIP
            self._stretch(_MOST_STRETCHES + number, *ends, tunes=True)

    def _stretch(self, number: int, top: int, bottom: float, *, tunes: bool) -> list[Span]:
        middle, line = round(math.sqrt(top * bottom)), self.search.line
        search = self.search.branch(number)
        search = replace(search, line=Line(line.site.with_chutes(middle), line.packers))
        nearest = min(self.shapes, key=lambda chutes: abs(chutes - middle))
        shape = self.shapes[nearest].scaled(middle / nearest)
        self.shapes[middle] = shape = _tuned(search, shape) if tunes else shape
        found = list(Stretch.up_to(top, search, shape).down_to(bottom))
        self.spans += found
        return found

    def _packs(self, spans: Sequence[Span], chutes: int) -> float:
        fit = best_fit(spans, self.search.line.packers, chutes)
        return fit.orders_per_hour if fit else 0.0


def _tuned(search: Search, neighbour: Candidate) -> Candidate:
    """Keep to shapes that the open orders steer. A steady rate scales badly, by whole batches."""
    site = search.line.site
    starts = [neighbour, *optimal_starts(site, steady_flows(site, search.line.packers), [])]
    steered = [start for start in starts if start.headroom > start.noise(site)]
    start = search.branch(1).best_start(steered, round(_CLIMBS * search.effort))
    return search.branch(2).improve(start, _GENERATIONS)


def _against_neighbours(packed: Sequence[float]) -> Floats:
    """Return what each size packs, over the highest mean of two sizes equally far to each side."""
    values = np.array(packed)
    suggested = np.maximum(values, 1e-9)
    for reach in range(1, _SIZES // 7):
        means = (values[: -2 * reach] + values[2 * reach :]) / 2
        suggested[reach:-reach] = np.maximum(suggested[reach:-reach], means)
    shares: Floats = values / suggested
    return shares


def _is_matched(spans: Sequence[Span], size: Size, share: float) -> bool:
    other = best_fit(spans, size.certificate.packers, size.chutes)
    return other is not None and other.orders_per_hour >= share * size.certificate.orders_per_hour


def _of_use(spans: Sequence[Span]) -> tuple[Span, ...]:
    """Drop each single size that another span equals or betters, with no more of anything."""
    kept = [span for span in spans if span.small != span.large]
    singles = (span for span in spans if span.small == span.large)
    for span in sorted(singles, key=lambda span: (span.packers, span.small.chutes)):
        if not _is_matched(kept, span.small, 1):
            kept.append(span)
    return tuple(kept)
