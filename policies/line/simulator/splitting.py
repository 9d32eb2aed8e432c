"""Rare peaks of busy chutes, by splitting: a weighted ensemble binned on danger.

Walkers carry weights that sum to one. Once a span, each bin is resampled to the same number of
walkers, which keeps the bin's weight. Rare, dangerous states are then watched as closely as common
ones, and every estimate stays unbiased (Huber and Kim, 1996).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.compiled import bare_kernel
from policies.compiled.splitmix import GOLDEN
from policies.line.simulator.danger import Danger, describe
from policies.line.simulator.dynamics import run_period
from policies.line.simulator.parameters import Model
from policies.line.simulator.rules import Rules
from policies.line.simulator.walkers import OTHER_STREAM, Walkers, fraction, mixed
from policies.tables.grid import Floats

_BINS = 48
"""One for each factor of e in danger: enough for the least budget, with room to spare."""
_CALM_BINS = 2
"""Bins below a danger of zero."""


class Ensemble(NamedTuple):
    """Weighted walkers. A place with no weight is free."""

    walkers: Walkers
    weights: Floats
    per_bin: int
    least_weight: float

    @classmethod
    def of(cls, start: Walkers, per_bin: int, least_weight: float) -> "Ensemble":
        """Return these walkers with equal weights, and as many free places as they could need."""
        count = len(start.lines)

        def with_room(part: NDArray[Any]) -> NDArray[Any]:
            roomy = np.zeros((count + _BINS * (per_bin + 1), *part.shape[1:]), part.dtype)
            roomy[:count] = part
            return roomy

        weights = with_room(np.full(count, 1 / count))
        return cls(Walkers(*map(with_room, start)), weights, per_bin, least_weight)

    def watch(
        self, model: Model, rules: Rules, script: Floats, danger: Danger, periods: int
    ) -> tuple[Floats, Floats]:
        """Run on. For each number of busy chutes, return the share of periods that reach it, and
        the chance that any of them does."""
        self.walkers.lines["record"] = -1
        tallies = np.zeros((2, 2 * model.chutes + 2))
        scratch = _Scratch(
            np.empty(danger.routes.shape[1]),
            np.empty(len(self.weights), np.int64),
            np.empty((2, _BINS)),
        )
        _evolve(model, rules, script, danger, self, periods, tallies, scratch)
        peaks, records = np.maximum(np.cumsum(tallies[:, ::-1], axis=1)[:, ::-1], 0)
        return peaks / periods, records


class _Scratch(NamedTuple):
    features: Floats
    by_walker: NDArray[np.int64]
    by_bin: Floats


@bare_kernel
def _evolve(
    model: Model,
    rules: Rules,
    script: Floats,
    danger: Danger,
    ensemble: Ensemble,
    periods: int,
    tallies: Floats,
    scratch: _Scratch,
) -> None:
    """Tally the weight of each period's peak, and each rise in a walker's record peak."""
    weights, most = ensemble.weights, tallies.shape[1] - 1
    for first in range(0, periods, danger.stride):
        end = _sort(model, danger, ensemble, scratch)
        for walker in range(_resample(ensemble, end, scratch)):
            line, ring = ensemble.walkers.lines[walker], ensemble.walkers.rings[walker]
            for period in range(first, min(first + danger.stride, periods) * (weights[walker] > 0)):
                peak = min(run_period(model, rules, script, period, line, ring)[1], most)
                tallies[0, peak] += weights[walker]
                # Tallied as it happens, so that nothing is lost when the walker is merged later.
                if peak > line.record:
                    tallies[1, peak] += weights[walker]
                    tallies[1, max(line.record, 0)] -= weights[walker] * (line.record >= 0)
                    line.record = peak


@bare_kernel
def _resample(ensemble: Ensemble, end: int, scratch: _Scratch) -> int:
    """Split and merge by systematic resampling in each bin. Return the end of the places in use."""
    (lines, rings), weights, per_bin, least_weight = ensemble
    bins, target, credit = scratch.by_walker, scratch.by_bin[0], scratch.by_bin[1]
    target[:] = 0.0
    for walker in range(end):
        if weights[walker] > 0:
            target[bins[walker]] += weights[walker] / per_bin
    counter = np.uint64(mixed(lines[end - 1].streams[OTHER_STREAM] ^ GOLDEN))
    for index in range(_BINS):
        counter += GOLDEN
        # Below the least weight walkers die off at random, still without bias.
        target[index], credit[index] = max(target[index], least_weight), fraction(mixed(counter))

    copies = bins  # Each walker's bin gives way to its number of copies.
    for walker in range(end):
        if weights[walker] > 0:
            index = bins[walker]
            credit[index] += weights[walker] / target[index]
            copies[walker] = int(credit[index])
            credit[index] -= copies[walker]
            weights[walker] = target[index] if copies[walker] else 0.0
        else:
            copies[walker] = 0
    free = 0
    for walker in range(end):
        for _ in range(copies[walker] - 1):
            while weights[free] > 0:
                free += 1
            lines[free], weights[free] = lines[walker], weights[walker]
            for slot in range(np.uint64(rings.shape[1])):
                rings[np.uint64(free), slot] = rings[np.uint64(walker), slot]
            for stream in range(4):
                counter += GOLDEN
                lines[free].streams[stream] = mixed(counter)
    return max(end, free + 1)


@bare_kernel
def _sort(model: Model, danger: Danger, ensemble: Ensemble, scratch: _Scratch) -> int:
    """Bin each walker by its danger. Return the end of the places in use."""
    (lines, rings), (stride, routes), features, end = ensemble.walkers, danger, scratch.features, 0
    for walker in range(len(lines)):
        if ensemble.weights[walker] > 0:
            describe(model, stride, lines[walker], rings[walker], features)
            worst, end = -float(_CALM_BINS), walker + 1
            for route in range(len(routes)):
                exponent = 0.0
                for feature in range(len(features)):
                    exponent += routes[route, feature] * features[feature]
                worst = max(worst, exponent)
            scratch.by_walker[walker] = min(int(worst + _CALM_BINS), _BINS - 1)
    return end
