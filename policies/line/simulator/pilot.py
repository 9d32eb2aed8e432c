"""Learn a table's measure of danger from a plain pilot run."""

import math
from collections.abc import Iterator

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
from policies.line.simulator.rules import rules_of
from policies.line.simulator.runs import WALKERS, Simulation
from policies.line.simulator.walkers import PACKING, PICKING
from policies.site.load import load_in_orders
from policies.tables.grid import LOAD_WEIGHTS, Floats

_SPANS_A_PASSAGE = 10
"""More spans see danger sooner, but each adds two features to fit and a resampling."""
_PILOT_MEMORIES = 16
"""For each walker. That is some twenty independent samples for each feature."""
_RIDGE = 1e-3
"""Keeps the regression sound where a feature never varies."""
_QUEUE_SPANS, _QUEUE_SLOPE = (2, 4), 0.7
"""A queue has about this long to build before a cut in releases is felt, and a longer tail than a
normal law. They only steer the effort, and cannot bias the result."""
_NEAREST, _FURTHEST = 2, 6
"""In deviations. A nearer threshold is passed in plain runs, and a further one never."""


def learn_danger(simulation: Simulation, budget: float) -> Danger:
    """Return the measure that best finds peaks as rare as `budget`."""
    line = simulation.line
    stride = max(round(line.passage_periods / _SPANS_A_PASSAGE), 1)
    ahead = math.ceil(line.passage_periods / stride)
    spans = math.ceil(_PILOT_MEMORIES * line.memory_periods / stride)
    features, peaks = np.empty((spans, WALKERS, RINGS + 2 * ahead)), np.empty((spans, WALKERS))
    walkers = simulation.walkers.clones(WALKERS, (*simulation.seed, 4))
    survey(line.model, rules_of([simulation.grid]), line.script(), stride, walkers, features, peaks)

    known = features[:-ahead].reshape(-1, features.shape[2])
    later = np.stack([peaks[h : spans - ahead + h].ravel() for h in range(ahead)], axis=1)
    # The exponent's gain for each chute. The half keeps it finite on a line that never moves.
    slope = max(-float(ndtri(budget)), _NEAREST) / (later.std() + 0.5)
    span_hours = stride * line.period / 60
    capacity = line.site.packing_capacity(line.packers)
    routes = [
        *_fitted_routes(known, slope * later),
        *(_queue_route(known, count, capacity * span_hours, slope) for count in _QUEUE_SPANS),
        *_threshold_routes(known, simulation),
    ]
    return Danger(stride, np.array(routes))


def _fitted_routes(features: Floats, targets: Floats) -> Floats:
    """Regress each column of `targets` on [sample, feature], and return a route for each."""
    centre, scale = features.mean(axis=0), features.std(axis=0) + 1e-6
    known = (features - centre) / scale
    # Unlike `@`, einsum starts no threads of its own, and gives the same sums on any number.
    covariance = np.einsum("sf,sg->fg", known, known) / len(known)
    with_targets = np.einsum("sf,sh->fh", known, targets - targets.mean(axis=0)) / len(known)
    slopes = np.linalg.solve(covariance + _RIDGE * np.eye(len(scale)), with_targets)
    routes: Floats = slopes.T / scale
    routes[:, CONSTANT] = -routes @ centre - (slopes * with_targets).sum(axis=0) / 2
    return routes


def _queue_route(features: Floats, spans: int, packed_a_span: float, slope: float) -> Floats:
    """Return a route for packers who stay busy, so that every chute that opens adds to the peak.

    In ordinary running they have time to spare, so the regression thinks little of a queue.
    """
    route = np.zeros(features.shape[1])
    route[[INCOMPLETE, COMPLETE]] = route[RINGS : RINGS + 2 * spans : 2] = 1
    route[WANDER + PACKING] = spans * packed_a_span
    route *= _QUEUE_SLOPE * slope
    route[CONSTANT] = -features.mean(axis=0) @ route - 1
    return route


def _threshold_routes(features: Floats, simulation: Simulation) -> Iterator[Floats]:
    """Yield routes for troubles that start only past a threshold that is rare but within reach.

    They leave no trace in ordinary running for a regression to find.
    """
    line, (x, y, _) = simulation.line, simulation.mean_counts
    heavier = (start for start in line.model.level_starts if start > load_in_orders(x, y))
    use = max(simulation.throughput[0] / line.site.packing_capacity(line.packers), 0.01)
    troubles = (
        ([IN_TRANSIT, INCOMPLETE], LOAD_WEIGHTS[:2], min(heavier, default=math.inf)),
        # Packers are swamped when they slow down, and sooner if the pickers speed up.
        ([WANDER + PACKING, WANDER + PICKING], [1, -0.5], 1 / use - 1),
    )
    for columns, weights, threshold in troubles:
        sums = (features[:, columns] * weights).sum(axis=1)
        mean, deviation = sums.mean(), sums.std() + 1e-9
        if _NEAREST < (rarity := (threshold - mean) / deviation) < _FURTHEST:
            route = np.zeros(features.shape[1])
            route[columns] = np.multiply(weights, rarity / deviation)
            route[CONSTANT] = -rarity * mean / deviation - rarity**2 / 4
            yield route
