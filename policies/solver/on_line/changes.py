"""Plan changes of staffing on the line: when the coming crew's table should take over.

An order released now meets the packers a passage later, so before a fall the smaller crew's table
must take over early, and before a rise the larger crew's may. For each pair of packer counts, a
range of lead times is run from the steady state. The one that packs most within the budget is kept.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from policies.compiled import in_parallel
from policies.line.simulator.budgets import Budgets
from policies.line.simulator.dynamics import PACKERS, RULE
from policies.line.simulator.runs import WALKERS, Line, Simulation
from policies.progress import Progress
from policies.site import Site
from policies.solver.ladder import staffing_ladder
from policies.solver.on_line.judging import rare_peak
from policies.tables import RateGrid, Table
from policies.tables.grid import Floats
from policies.tables.look_ahead import LeadTimes

_HORIZON_PASSAGES = 1.4
"""By then all but the slowest orders of the old table have been packed."""
_LEADS = 10
"""Each costs a set of runs for every pair of crews, and neighbouring leads differ little."""
_TIE = 2e-3
"""Of the orders in a run. Among leads this near the best, the most cautious is kept."""
_MARGIN = 100
"""Peaks are extrapolated from a few runs, so they aim this many times under the budget."""


def plan_changes(
    site: Site, tables: Mapping[int, Table], budgets: Budgets, seed: int, progress: Progress
) -> LeadTimes | None:
    """Return lead times between the site's own and evenly spaced packer counts, if several."""
    levels = staffing_ladder(site.staffing_levels)
    if len(levels) < 2:
        return None
    top = Line(site, levels[-1])
    rows: list[tuple[float, ...]] = []
    for before in levels:
        progress(f"from {before} packers", len(rows) / len(levels))
        steady = Simulation(Line(site, before), tables[before].grid, (seed, before, 3), 0)
        changes = [_Change(steady, after, tables[after].grid, top) for after in levels]
        rows.append(tuple(in_parallel(partial(_lead_minutes, budgets), changes)))
    return LeadTimes(levels, tuple(rows))


@dataclass(frozen=True)
class _Change:
    steady: Simulation
    packers: int
    grid: RateGrid
    fullest: Line
    """The line with the most packers, whose passages are the longest."""

    @cached_property
    def horizon(self) -> int:
        return math.ceil(_HORIZON_PASSAGES * self.fullest.passage_periods)

    @property
    def periods(self) -> int:
        return self.horizon + self.fullest.recovery_periods

    @property
    def grids(self) -> Sequence[RateGrid]:
        return self.steady.grid, self.grid

    def script(self, lead: int) -> Floats:
        """The change comes `horizon` periods in, and the tables change `lead` before that."""
        line = self.steady.line
        steps = line.model.steps
        script = np.repeat(line.script(), self.horizon * steps + 1, axis=0)
        script[(self.horizon - lead) * steps :, RULE] = 1
        script[-1, PACKERS] = self.packers
        return script

    def glance(self, lead: int, budget: float) -> tuple[float, float]:
        """Return the orders packed in a run, and a guess at the chutes that it needs."""
        walkers = self.steady.walkers.clones(2 * WALKERS, (*self.steady.seed, 6))
        paths = self.steady.line.run(self.grids, self.script(lead), walkers, self.periods)
        return float(paths.packed.sum(axis=1).mean()), rare_peak(paths.peak_busy_chutes, budget)


def _lead_minutes(budgets: Budgets, change: _Change) -> float:
    line = change.steady.line
    if change.packers == line.packers:
        return 0.0
    falls, budget = change.packers < line.packers, budgets.for_a_change(line, change.periods)
    # The most cautious comes first.
    leads = sorted({round(lead) for lead in np.linspace(0, change.horizon, _LEADS)}, reverse=falls)
    packed, needed = np.array([change.glance(lead, budget / _MARGIN) for lead in leads]).T
    # Steady tables use up their budget, so even the most cautious lead may seem to need more.
    fits = np.logical_and.accumulate(needed <= max(line.site.sorter.chutes, *needed[:2]))
    chosen = int(np.argmax(packed >= (1 - _TIE) * packed[fits].max()))
    # The daemon acts at its first decision within the lead, up to a period late.
    return float(leads[chosen] + falls) * line.period
