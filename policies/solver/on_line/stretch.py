"""Certify one shape of table over a stretch of sorter sizes.

It is certified at a large and a small scale, each on the fewest chutes that its runs allow. If
plain runs between the two show the chutes growing in step with the scale, that is one span. A
slight bend is met by asking for a few more chutes. At a sharp one, such as the start of a
congestion level, that size is certified too and each part is looked at again.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from policies.compiled import in_parallel
from policies.line.simulator.certification import prove_for_any_size
from policies.line.simulator.runs import Line
from policies.solver.on_line.candidates import Candidate
from policies.solver.on_line.filling import filled
from policies.solver.on_line.search import Search
from policies.solver.on_line.sizing import PLAIN_SHARE, PROOF_SECONDS, Sized
from policies.tables import RateGrid
from policies.tables.closures import Size, Span

_OVERLAP = 1.03
"""The small end is aimed this much lower, since where it lands is known only once certified."""
_PLAIN_SECONDS = 0.012
"""The runs along a stretch share a seed, so short ones show a bend."""
_DEVIATIONS = 3
"""Of the busy chutes' peaks. Far enough out to follow the risk, and near enough to be smooth."""
_WASTE = 0.015
"""The share of throughput that a span, or a step in its place, may leave unused."""
_DISAGREEMENT = 0.75
"""In deviations. Ends whose margins differ by more have a rare trouble between them."""
_WITHIN_REACH = 1.25
"""A load this many times the mean is beyond any swing that a budget counts."""
_SHORTEST = 1.035
"""A bend within a smaller ratio of scales is left as a step."""
_TRIES, _RETREAT = 3, 0.98
"""Splitting can fail to follow a risk down. A slightly smaller scale has other seeds."""


class _Plain(NamedTuple):
    """What a plain run shows at one scale."""

    high: float
    """A high number of busy chutes."""
    deviation: float
    orders_per_hour: float


class _Bend(NamedTuple):
    """How far the sizes between two certified ends are from a straight span."""

    extra_chutes: int | None
    """What makes such a span safe all along. None if that cannot be told."""
    waste: float
    """The most throughput that it, or a step in its place, may leave unused, as a share."""
    scale: float
    """Where to divide it."""


@dataclass(frozen=True)
class Stretch:
    """One shape, whose `grid` is about right for the largest sorter, that of the `search`."""

    search: Search
    grid: RateGrid
    near: Collection[str]
    """The risks that may bind."""

    @classmethod
    def up_to(cls, chutes: int, search: Search, shape: Candidate) -> "Stretch":
        """`shape` was tuned for the `search`, whose sorter is smaller."""
        site, line = search.line.site, search.line
        roomy = replace(search, line=Line(site.with_chutes(chutes), line.packers))
        largest = roomy.best_size(roomy.glance([shape.scaled(chutes / site.sorter.chutes)])[0])
        needed = largest.chutes_needed
        near = Sized(shape, needed).near_binding(site.with_chutes(round(max(needed.values()))))
        return cls(roomy, filled(roomy.branch(3), largest.candidate.grid(site)), near)

    def down_to(self, chutes: float) -> Iterator[Span]:
        """Yield the spans from about this many chutes upwards."""
        if large := self._certified(1.0):
            top, scale = min(large.chutes, self.search.line.site.sorter.chutes), large.scale
            margin = top / self._plain(scale).high
            for _ in range(2):  # The chutes are nearly in proportion, so two steps come close.
                scale *= min(chutes / _OVERLAP / (margin * self._plain(scale).high), 1)
            yield from self._between(self._certified(scale) or large, large, chutes)

    def _between(self, small: Size, large: Size, bottom: float) -> Iterator[Span]:
        gain = large.certificate.orders_per_hour / small.certificate.orders_per_hour - 1
        bend = _Bend(None, abs(gain), math.sqrt(small.scale * large.scale))
        if large.chutes > small.chutes and gain > 0:
            bend = self._bend(small, large, gain)
        is_worth_dividing = (
            bend.waste > _WASTE
            and small.chutes < self.search.line.site.sorter.chutes
            and large.chutes > max(small.chutes, bottom)
            and large.scale > _SHORTEST * small.scale
        )
        if is_worth_dividing and (middle := self._certified(bend.scale)):
            yield from self._between(small, middle, bottom)
            yield from self._between(middle, large, bottom)
            return
        yield from (Span(self.grid, size, size) for size in (small, large))
        if bend.extra_chutes is not None:
            ends = (end._replace(chutes=end.chutes + bend.extra_chutes) for end in (small, large))
            yield Span(self.grid, *ends)

    def _bend(self, small: Size, large: Size, gain: float) -> _Bend:
        scales = np.linspace(small.scale, large.scale, 7).tolist()
        high, deviation, packed = np.array(in_parallel(self._plain, scales)).T
        margins = (np.array([small.chutes, large.chutes]) - high[[0, -1]]) / deviation[[0, -1]]
        if margins[1] - margins[0] > _DISAGREEMENT and self._nears_a_heavier_level(large):
            return _Bend(None, gain, scales[3])
        straight = np.linspace(high[0], high[-1], len(high))
        bulge = float((high - straight).max())
        # On the chutes that each scale really needs, the straight span packs this much less.
        waste = 1 - np.interp(high - bulge, straight, packed) / packed
        # A trouble too rare for plain runs, such as swamped packers, may set in only near the top.
        unseen = (margins[1] - margins[0]) * deviation[-1] / large.chutes
        unseen *= min(gain / (large.chutes / small.chutes - 1), 1)
        worst = 1 + int(np.argmax(waste[1:-1])) if waste.max() > _WASTE else 3
        return _Bend(round(bulge), max(waste.max(), unseen), scales[worst])

    def _nears_a_heavier_level(self, size: Size) -> bool:
        """A line that now and then tips into one needs more chutes all at once, not by degrees."""
        site = self.search.line.site
        x, y, _ = self.search.branch(4).run(self.grid.scaled(size.scale), 0).mean_counts
        return site.level(x, y) != site.level(_WITHIN_REACH * x, _WITHIN_REACH * y)

    def _plain(self, scale: float) -> _Plain:
        simulation = self.search.branch(4).run(self.grid.scaled(scale), _PLAIN_SECONDS)
        peaks = simulation.steady.peak_busy_chutes
        deviation = max(float(peaks.std(dtype=float)), 1.0)
        high = float(peaks.mean(dtype=float)) + _DEVIATIONS * deviation
        return _Plain(high, deviation, max(simulation.throughput[0], 1e-9))

    def _certified(self, scale: float) -> Size | None:
        """Return None if nothing is released at this scale, or no sorter is shown to do."""
        search, seconds = self.search.branch(5), PROOF_SECONDS * self.search.effort
        for _ in range(_TRIES):
            fresh = search.branch(1 + round(1000 * scale))
            simulation = fresh.run(self.grid.scaled(scale), PLAIN_SHARE * seconds)
            if not simulation.throughput[0]:
                break
            each = seconds / max(len(self.near), 1)
            proof = prove_for_any_size(simulation, search.budgets, self.near, each)
            if proof and (chutes := proof.fewest_chutes()):
                return Size(chutes, scale, proof.certificate(chutes))
            scale *= _RETREAT
        return None
