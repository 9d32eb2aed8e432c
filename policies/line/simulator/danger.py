"""How near a walker is to a gridlock that has not happened yet. Splitting sorts walkers by it.

Most of what fills the sorter is decided when orders are released, so the busy chutes of the moment
say little. A regression on the rings and the wander predicts the peak in each of the coming spans.
Let d be its excess over the usual peak in standard deviations, R² the share of variance that it
explains, and z the rarity sought in normal deviations. On a linear line with normal noise, the
chance of such a peak is then exp(z·d − z²·R²/2) times the usual one. Each span ahead is a
*route* to gridlock with such an exponent, and danger is the largest of them.

A poor measure of danger makes splitting noisy, but never biased.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.compiled import bare_kernel
from policies.line.simulator.dynamics import run_period
from policies.line.simulator.parameters import TANKS, Model
from policies.line.simulator.rules import Rules
from policies.line.simulator.walkers import Walkers
from policies.tables.grid import Floats

CONSTANT, IN_TRANSIT, INCOMPLETE, COMPLETE, SURPLUS, WANDER, RINGS = 0, 1, 2, 3, 4, 5, 9
"""Where each feature of a walker starts. A sum of each ring for each span comes last."""


class Danger(NamedTuple):
    stride: int
    """Periods in a span. Walkers are sorted once in each."""
    routes: Floats
    """[route, feature]: each route gives one exponent."""


@bare_kernel
def survey(
    model: Model,
    rules: Rules,
    script: Floats,
    stride: int,
    walkers: Walkers,
    features: Floats,
    peaks: Floats,
) -> None:
    """Run on, and fill [span, walker] with the features at each span's start and its peak."""
    for walker in range(peaks.shape[1]):
        line, ring = walkers.lines[walker], walkers.rings[walker]
        for span in range(len(peaks)):
            describe(model, stride, line, ring, features[span, walker])
            peak = 0
            for period in range(stride):
                peak = max(peak, run_period(model, rules, script, period, line, ring)[1])
            peaks[span, walker] = peak


@bare_kernel
def describe(
    model: Model, stride: int, line: Any, ring: NDArray[np.int32], features: Floats
) -> None:
    """Write one walker's features."""
    features[CONSTANT], features[SURPLUS] = 1.0, 0.0
    features[IN_TRANSIT], features[INCOMPLETE] = line.in_transit, line.incomplete
    features[COMPLETE] = line.complete
    for tank in range(TANKS):
        features[SURPLUS] += line.tanks[tank]
    for stage in range(4):
        features[WANDER + stage] = line.wander[stage]
    width, mask = stride * model.steps, np.uint64(model.slots - 1)
    for span in range((len(features) - RINGS) // 2):
        first = np.uint64(int(line.opening_clock) + span * width)
        last = np.uint64(int(line.completing_clock) + span * width)
        opening = completing = 0
        for slot in range(np.uint64(width)):
            opening += ring[(first + slot) & mask]
            completing += ring[np.uint64(model.slots) + ((last + slot) & mask)]
        features[RINGS + 2 * span], features[RINGS + 2 * span + 1] = opening, completing
