"""Learn a table's measure of danger from a plain pilot run."""

import math

import numpy as np
from scipy.special import ndtri

from policies.line.simulator.danger import (
    COMPLETE,
    CONSTANT,
    IN_TRANSIT,
    INCOMPLETE,
    RINGS,
    WANDER,
    Danger,
    survey,
)
from policies.line.simulator.rules import Rules, rules_of
from policies.line.simulator.runs import WALKERS, Line, Simulation
from policies.line.simulator.walkers import PACKING, PICKING, Walkers
from policies.tables.grid import Floats

_SPANS_A_JOURNEY = 10
_PILOT_MEMORIES = 16
"""For each walker. That is some twenty independent samples for each feature."""
_RIDGE = 0.3
"""Times features over samples. It keeps a small regression sound."""
_QUEUE_SPANS, _QUEUE_SLOPE = (2, 4), 0.7
"""A queue has about this long to build before a cut in releases is felt, and a longer tail than a
normal law. These values halved the variance on every line tried, and cannot bias it."""


def learn_danger(simulation: Simulation, budget: float) -> Danger:
    """Return the measure that best finds peaks as rare as `budget` in steady running."""
    line = simulation.line
    walkers = simulation.walkers.clones(WALKERS, (*simulation.seed, 4))
    periods = _PILOT_MEMORIES * line.memory_periods
    features, peaks = _survey(line, rules_of([simulation.grid]), line.script(), walkers, periods)

    ahead, size = (features.shape[2] - RINGS) // 2, features.shape[2]
    later = np.stack([peaks[h : len(peaks) - ahead + h].ravel() for h in range(ahead)], axis=1)
    fitted = _routes(features[:-ahead].reshape(-1, size), later, later.std(), _rarity(budget))

    x, y, _ = simulation.mean_counts
    edge = min((start for start in line.model.level_starts if start > x + y / 2), default=math.inf)
    use = max(simulation.throughput[0] / line.site.packing_capacity(line.packers), 0.01)
    others = (
        _threshold_route(features, {IN_TRANSIT: 1, INCOMPLETE: 0.5}, edge),
        # Packers are swamped when they slow down, and sooner if the pickers speed up.
        _threshold_route(features, {WANDER + PACKING: 1, WANDER + PICKING: -0.5}, 1 / use - 1),
    )
    slope = _rarity(budget) / (later.std() + 0.5)
    queues = [_queue_route(line, features, spans, slope) for spans in _QUEUE_SPANS]
    routes = np.vstack([fitted, *queues, *(route for route in others if route is not None)])
    return Danger(_stride(line), routes[None])


def learn_run_danger(
    line: Line, rules: Rules, script: Floats, walkers: Walkers, periods: int, budget: float
) -> Danger:
    """Return a measure for each span of a scripted run: it predicts the highest peak to come."""
    features, peaks = _survey(line, rules, script, walkers, periods)
    to_come, rarity = np.maximum.accumulate(peaks[::-1])[::-1], _rarity(budget)
    spread = float(to_come[0].std())
    routes = np.array(
        [_routes(f, p[:, None], spread, rarity) for f, p in zip(features, to_come, strict=True)]
    )
    # Once the usual peak has passed, so has most of the danger.
    routes[:, 0, CONSTANT] -= rarity * (to_come[0].mean() - to_come.mean(axis=1)) / (spread + 0.5)
    return Danger(_stride(line), routes)


def _stride(line: Line) -> int:
    return max(round(line.journey_periods / _SPANS_A_JOURNEY), 1)


def _rarity(budget: float) -> float:
    return max(-float(ndtri(budget)), 2.0)


def _survey(
    line: Line, rules: Rules, script: Floats, walkers: Walkers, periods: int
) -> tuple[Floats, Floats]:
    stride = _stride(line)
    ahead = math.ceil(line.journey_periods / stride)
    shape = math.ceil(periods / stride), len(walkers.lines)
    features, peaks = np.empty((*shape, RINGS + 2 * ahead)), np.empty(shape)
    survey(line.model, rules, script, stride, walkers, features, peaks)
    return features, peaks


def _routes(features: Floats, peaks: Floats, spread: float, rarity: float) -> Floats:
    """Regress each column of `peaks` on [sample, feature], and return a route for each."""
    scale = features.std(axis=0) + 1e-6
    known = (features - features.mean(axis=0)) / scale
    later = (peaks - peaks.mean(axis=0)) / (spread + 0.5)  # Half a chute, should none ever move.
    covariance = known.T @ known / len(known)
    ridge = _RIDGE * len(scale) / len(known) * np.eye(len(scale))
    slopes = np.linalg.solve(covariance + ridge, known.T @ later / len(known))
    routes: Floats = rarity * slopes.T / scale
    explained = (slopes * (covariance @ slopes)).sum(axis=0)
    routes[:, CONSTANT] = -routes @ features.mean(axis=0) - rarity**2 * explained / 2
    return routes


def _queue_route(line: Line, features: Floats, spans: int, slope: float) -> Floats:
    """Return a route for packers who stay busy, so that every chute that opens adds to the peak.

    In ordinary running they have time to spare, so the regression thinks little of a queue.
    """
    route = np.zeros(features.shape[-1])
    route[[INCOMPLETE, COMPLETE]] = route[RINGS : RINGS + 2 * spans : 2] = 1
    hours = spans * _stride(line) * line.period / 60
    route[WANDER + PACKING] = line.site.packing_capacity(line.packers) * hours
    route *= _QUEUE_SLOPE * slope
    route[CONSTANT] = -(features @ route).mean() - 1
    return route


def _threshold_route(
    features: Floats, weights: dict[int, float], threshold: float
) -> Floats | None:
    """Return a route for a sum of features passing `threshold`, if that is rare but within reach.

    Some trouble, such as a slower congestion level, starts only past a threshold, and so leaves no
    trace in ordinary running for a regression to find.
    """
    route = np.zeros(features.shape[-1])
    route[list(weights)] = list(weights.values())
    sums = features @ route
    rarity = (threshold - sums.mean()) / (sums.std() + 1e-9)
    if not 2 < rarity < 6:
        return None
    route *= rarity / sums.std()
    route[CONSTANT] = -rarity * sums.mean() / sums.std() - rarity**2 / 4
    return route
