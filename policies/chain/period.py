"""One period of the integer chain of Gallien and Weber (2008).

With δ the period and g the congestion level, all four draws use the state at the period's start:

    released  ~ Poisson(λ·δ)
    opened    ~ Binomial(X, 1 − exp(−δ / E[A(g)]))
    completed ~ Binomial(Y, 1 − exp(−δ / E[B(g)]))
    packed    = min(Z, Poisson(min(w, Z)·δ / E[C]))

Many copies of the chain, called walkers, move at once. Their counts are a (3, walkers) array.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.chain.mean_flows import leaving_chances
from policies.chain.release_rules import Lookup, look_up
from policies.chain.sampling import Families, build_families, draw_many, draw_poisson
from policies.compiled import inline_kernel, kernel
from policies.site import Site
from policies.site.disruptions import Disruption
from policies.site.load import level_of, load_in_orders

Walkers = NDArray[np.int32]

_UNDISTURBED = Disruption("undisturbed", minutes=0)
_load, _level_of = inline_kernel(load_in_orders), inline_kernel(level_of)


class Dynamics(NamedTuple):
    """A site and its staffing, in the form that compiled code reads."""

    families: Families
    """Poisson, then opening at each level, then completing at each level."""
    level_starts: NDArray[np.float64]
    mean_items: float
    packers: float
    orders_per_packer: float


def dynamics_of(
    site: Site, packers: int, disruption: Disruption = _UNDISTURBED, share: float = 1.0
) -> Dynamics:
    """Return the dynamics of a period in which `disruption` holds for `share` of the time."""
    opening, completing = leaving_chances(
        site,
        conveyor_speed=1 + share * (1 / disruption.time_to_chute_factor - 1),
        dwell_speed=1 + share * (1 / disruption.chute_dwell_factor - 1),
    )
    return Dynamics(
        _families((*opening, *completing)),
        np.array(site.level_starts, dtype=float),
        site.mean_items,
        packers * (1 + share * (disruption.packers_factor - 1)),
        site.control.period_minutes / site.packing.minutes_per_order,
    )


@lru_cache(maxsize=8)
def _families(chances: tuple[float, ...]) -> Families:
    return build_families(np.array(chances))


@kernel
def step(
    dynamics: Dynamics,
    lookup: Lookup,
    counts: Walkers,
    releases: NDArray[np.float64],
    state: NDArray[np.uint64],
) -> None:
    """Move every walker on by one period, and write the mean release that its rule chose."""
    families, level_starts, mean_items, packers, orders_per_packer = dynamics
    size, levels = counts.shape[1], len(level_starts)
    family, flows = np.empty((2, size), np.int32), np.empty((4, size), np.int32)
    packing = np.empty(size)
    for i in range(size):
        level = _level_of(level_starts, mean_items * _load(counts[0, i], counts[1, i]))
        family[0, i], family[1, i] = 1 + level, 1 + levels + level
        packing[i] = min(packers, counts[2, i]) * orders_per_packer
    look_up(lookup, counts, releases)
    draw_poisson(families, releases, flows[0], state)
    draw_many(families, family[0], counts[0], flows[1], state)
    draw_many(families, family[1], counts[1], flows[2], state)
    draw_poisson(families, packing, flows[3], state)
    for i in range(size):
        counts[0, i] += flows[0, i] - flows[1, i]
        counts[1, i] += flows[1, i] - flows[2, i]
        counts[2, i] += flows[2, i] - min(counts[2, i], flows[3, i])


@kernel
def walk(
    dynamics: Dynamics,
    lookup: Lookup,
    counts: Walkers,
    periods: int,
    peaks: NDArray[np.int32],
    trace: NDArray[np.float32],
    state: NDArray[np.uint64],
) -> None:
    """Take many steps, raising `peaks` to each walker's most busy chutes.

    Unless `trace` is empty, it gets X, Y, Z and the mean release at the start of each period.
    """
    releases = np.empty(counts.shape[1])
    for period in range(periods):
        for i in range(trace.shape[2]):
            for stage in range(3):
                trace[stage, period, i] = counts[stage, i]
        step(dynamics, lookup, counts, releases, state)
        for i in range(trace.shape[2]):
            trace[3, period, i] = releases[i]
        for i in range(len(peaks)):
            peaks[i] = max(peaks[i], counts[1, i] + counts[2, i])
