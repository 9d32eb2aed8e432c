"""Policy improvement by simulation, with an evolution strategy (Hansen, 2016, arXiv:1604.00772).

Each generation tries random steps from the candidate in mirrored pairs, all on one seed, and moves
to a weighted mean of the better half. The steps shrink from one generation to the next. A new seed
for each keeps the search from learning any one run's luck.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from policies.solver.on_line.candidates import NO_RAMP, Candidate, Ramp
from policies.solver.on_line.judging import Judge
from policies.tables.grid import Floats

_PAIRS = {"constant": 2, "conwip": 3, "optimal": 6}
"""In a generation. A kind with more settings needs more trials to find a direction."""
_KNOBS = 10
"""The size, the headroom, two weights, and the place and width of three ramps."""

# First steps. Those of places are in units of the line's own noise, and the rest in logarithms.
_SIZE_STEP, _PLACE_STEP = 0.25, 0.3
_HEADROOM_STEP, _WIDTH_STEP, _WEIGHT_STEP = 0.5, 0.5, 0.3
_FINE_HEADROOM = 0.03
"""Below this the headroom moves in even, small steps: a top rate that binds is delicate."""


def improved(candidate: Candidate, judge: Judge, noise: float, steps: Sequence[float]) -> Candidate:
    """Run a generation for each of `steps`. `noise` is the share by which the counts swing."""
    random, pairs = np.random.default_rng(judge.seed), _PAIRS[candidate.kind]
    weights = np.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))
    path = [np.zeros(_KNOBS)]
    for generation, step in enumerate(steps, start=1):
        half = step * random.normal(size=(pairs, _KNOBS))
        moves = path[-1] + np.vstack([half, -half])
        anew = replace(judge, seed=(*judge.seed, generation))
        trials = anew([_moved(candidate, move, noise) for move in moves])
        best = np.argsort([-trial.score for trial in trials], kind="stable")[:pairs]
        path.append(weights @ moves[best] / weights.sum())
    # Near the top the path only jitters, so its last third is averaged.
    return _moved(candidate, np.mean(path[-math.ceil(len(steps) / 3) :], axis=0), noise)


def _moved(candidate: Candidate, move: Floats, noise: float) -> Candidate:
    size, headroom, b, c, *ramps = move.tolist()
    candidate = candidate.scaled(math.exp(_SIZE_STEP * noise * size))
    if candidate.kind == "constant":
        return candidate
    # The limits keep the top rate between half the flow and five times it.
    spread = math.asinh(candidate.headroom / _FINE_HEADROOM) + _HEADROOM_STEP * headroom
    candidate = replace(candidate, headroom=min(max(_FINE_HEADROOM * math.sinh(spread), -0.5), 4))
    if candidate.kind == "conwip":
        return replace(candidate, open_orders=_shifted(candidate.open_orders, noise, ramps[0], 0))
    return replace(
        candidate,
        incomplete_weight=candidate.incomplete_weight * math.exp(_WEIGHT_STEP * b),
        complete_weight=candidate.complete_weight * math.exp(_WEIGHT_STEP * c),
        open_orders=_shifted(candidate.open_orders, noise, *ramps[0:2]),
        load=_shifted(candidate.load, noise, *ramps[2:4]),
        in_transit=_shifted(candidate.in_transit, noise, *ramps[4:6]),
    )


def _shifted(ramp: Ramp, noise: float, place: float, width: float) -> Ramp:
    if ramp == NO_RAMP:
        return ramp
    # A gentle ramp must move further than a steep one to change the rate as much.
    reach = _PLACE_STEP * max(noise, ramp.width / 3)
    return Ramp(ramp.at * math.exp(reach * place), ramp.width * math.exp(_WIDTH_STEP * width))
