"""The exact optimum of a tiny site, from an occupation-measure LP.

The LP's unknowns are the long-run shares of periods spent in each state with each rate. It is
built from the chain's laws directly, and shares no code with the solver.
"""

from itertools import product

import numpy as np
from scipy import sparse, stats
from scipy.optimize import linprog

from policies import Site
from policies.tables.grid import Floats

_RATES = 9
_NEGLIGIBLE = 1e-9


def tiny_site(chutes: int, risk: float) -> Site:
    """A site whose gridlock budget binds, with its load often near the start of a level."""
    return Site.model_validate(
        {
            "name": "tiny",
            "sorter": {"chutes": chutes},
            "control": {
                "period_minutes": 10,
                "max_orders_per_hour": 2 * chutes,
                "gridlock_risk": risk,
            },
            "packing": {"minutes_per_order": 6, "packers": [2]},
            "picking": {"pickers": 2, "seconds_per_item": 20},
            "orders": {"size_shares": {2: 1}},
            "congestion": [
                {"from_items": 0, "time_to_chute_minutes": 9, "chute_dwell_minutes": 10},
                {"from_items": chutes, "time_to_chute_minutes": 11, "chute_dwell_minutes": 12},
            ],
        }
    )


def exact_optimum(site: Site, packers: int, most_orders: int) -> float:
    """Return the best orders an hour. Releases past `most_orders` in the line are dropped."""
    counts = range(most_orders + 1)
    states = np.array([s for s in product(counts, repeat=3) if sum(s) <= most_orders])
    number = np.full((most_orders + 1,) * 3, -1)
    number[tuple(states.T)] = np.arange(len(states))
    flows, packed = map(
        np.array, zip(*(_flows(site, packers, s, number) for s in states), strict=True)
    )

    hours = site.control.period_minutes / 60
    balances = []
    for mean in np.linspace(0, site.control.max_orders_per_hour * hours, _RATES):
        release = np.zeros_like(flows)
        for row, (x, y, z) in enumerate(states):
            release[row, number[x : most_orders + 1 - y - z, y, z]] = _poisson(
                mean, most_orders - x - y - z
            )
        moves = flows @ release
        moves[moves < _NEGLIGIBLE] = 0
        balances.append(sparse.csr_array(moves.T / moves.sum(axis=1) - np.eye(len(states))))
    gridlocked = states[:, 1] + states[:, 2] > site.sorter.chutes
    # The balance equations sum to zero, so one gives way to the shares summing to one.
    equations = sparse.vstack(
        [sparse.hstack(balances, format="csr")[1:], np.ones((1, _RATES * len(states)))]
    )
    best = linprog(
        -np.tile(packed, _RATES),
        A_ub=[np.tile(gridlocked, _RATES) / site.control.gridlock_risk],
        b_ub=[1],
        A_eq=equations,
        b_eq=np.eye(len(states))[-1],
        method="highs-ipm",
    )
    return float(-best.fun / hours)


def _flows(site: Site, packers: int, state: Floats, number: Floats) -> tuple[Floats, float]:
    """Return the law of the next state if nothing is released, and the mean number packed."""
    x, y, z = map(int, state)
    level, period = site.congestion[site.level(x, y)], site.control.period_minutes
    o, c, k = np.ix_(range(x + 1), range(y + 1), range(z + 1))
    packing = _poisson(min(packers, z) * period / site.packing.minutes_per_order, z)
    opening = stats.binom.pmf(o, x, 1 - np.exp(-period / level.time_to_chute_minutes))
    completing = stats.binom.pmf(c, y, 1 - np.exp(-period / level.chute_dwell_minutes))
    ends = number[x - o, y + o - c, z + c - k].ravel()
    law = np.bincount(ends, (opening * completing * packing).ravel(), int(number.max()) + 1)
    return law.astype(float), float(packing @ np.arange(z + 1))


def _poisson(mean: float, most: int) -> Floats:
    """Return the law of min(most, Poisson(mean))."""
    chances = np.exp(-mean) * np.cumprod([1.0, *(mean / np.arange(1, most + 1))])
    chances[-1] = max(1 - chances[:-1].sum(), 0)
    return np.asarray(chances)
