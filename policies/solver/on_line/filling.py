"""Let a table fill an empty line as fast as is safe.

A table that is tuned for steady running fills the line at little more than its steady rate. So it
gets a *fill*: below some number of open orders, it releases at the site's top rate. That number
lies below any that a running line shows, so the fill acts only after a start or a quiet spell.

Of the fills that are safe from empty and cost nothing later, the one that packs soonest is kept. A
line that is partly full lies between the empty and the steady one, and has less to make up.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.compiled import in_parallel
from policies.line.simulator.budgets import START, UPSETS
from policies.line.simulator.runs import WALKERS, Paths, Simulation
from policies.line.simulator.walkers import Walkers
from policies.solver.on_line.judging import START_MARGIN, rare_peak
from policies.solver.on_line.search import Search
from policies.tables.grid import RATE_STEPS, RateGrid

_SHARES = np.linspace(0.1, 0.95, 12)
"""The fills tried, as shares of the fewest open orders that a running line shows."""
_RUNS = 12 * WALKERS
"""All fills share a seed, so this many rank them to a tenth of a percent."""
_MINUTES_A_SURGE = 240
"""A fill may risk as much as this much steady running, which allows for a few surges a day."""
_LATER_COST, _TIE = 3e-3, 3e-4
"""The share of a whole start's orders that a fill may lose, and a lead too small to count."""


class _Start(NamedTuple):
    early: float
    """The orders packed within a passage and a quarter, and in `overall` until it is steady."""
    overall: float
    chutes_needed: float


def filled(search: Search, grid: RateGrid) -> RateGrid:
    """Return a candidate's grid with the best fill, or as it is if none helps."""
    line, budgets = search.line, search.budgets
    risk = budgets.gridlock * _MINUTES_A_SURGE / line.period
    risk = min(risk, budgets.by_name(line)[START] / START_MARGIN)

    def start(grid: RateGrid) -> _Start:
        walkers = Walkers.empty(line.model, _RUNS, search.seed)
        paths = line.run([grid], line.script(), walkers, line.recovery_periods + 1)
        packed = paths.packed.mean(axis=0, dtype=float)
        early = packed[: math.ceil(1.25 * line.passage_periods)].sum()
        return _Start(early, packed.sum(), rare_peak(paths.peak_busy_chutes, risk))

    fewest = _fewest_open_orders(search, search.run(grid, 0))
    grids = [grid, *(_with_fill(search, grid, share * fewest) for share in _SHARES)]
    early, overall, needed = np.array(in_parallel(start, grids)).T
    safe = np.logical_and.accumulate(needed <= max(line.site.sorter.chutes, needed[0]))
    good = safe & (overall >= (1 - _LATER_COST) * overall[safe].max())
    return grids[np.argmax(good & (early >= (1 - _TIE) * early[good].max()))]


def _fewest_open_orders(search: Search, simulation: Simulation) -> float:
    """Return the least of the grid's first measure, in steady running and in disruptions."""

    def least(paths: Paths) -> float:
        a, b, c = simulation.grid.weights[0]
        measure = a * paths.in_transit + b * paths.incomplete_chutes + c * paths.complete_chutes
        return float(measure.min())

    upsets = filter(None, map(UPSETS.get, search.budgets.by_name(search.line)))
    runs = [simulation.steady, *(simulation.through(upset, WALKERS) for upset in upsets)]
    return min(*map(least, runs), simulation.grid.axes[0][1])


def _with_fill(search: Search, grid: RateGrid, open_orders: float) -> RateGrid:
    """The rate falls to the grid's own over the last period's orders, so as not to overshoot."""
    site, hours = search.line.site, search.line.period / 60
    rate = min(site.control.max_orders_per_hour, open_orders / hours / 2)
    if rate < grid.top_rate or not grid.top_rate:
        return grid
    # Rates are stored as whole steps of the highest, and the grid's own must stay exact.
    own = math.ceil(RATE_STEPS * grid.top_rate / rate) / RATE_STEPS
    shares = np.zeros((5, 4, 4))
    shares[:2, :3, :3], shares[2:4, :2, :2] = 1, own
    first, *others = grid.axes
    axes = [(0, open_orders - rate * hours, open_orders, *first[1:])]
    axes += [(*axis, axis[-1] + open_orders) for axis in others]
    stored = RateGrid.from_rates(site, axes, shares * site.control.max_orders_per_hour)
    return replace(stored, top_rate=grid.top_rate / own, weights=grid.weights)
