"""Tables for the time before a change of staffing.

For a change from a to b packers, the value at the change is b's long-run value function. Each
sweep with a's packers goes one step further back in time, and its best rates are the table for
that long before the change. All packer counts share one coarse lattice.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations

from policies.progress import Progress
from policies.site import Site
from policies.solver.ladder import staffing_ladder
from policies.solver.lattice import choose_lattice
from policies.solver.operating_point import OperatingPoint, candidate_points
from policies.solver.program import Prices, Program, first_prices
from policies.tables import RateGrid, Table
from policies.tables.look_ahead import LookAhead

_FINENESS = 0.1
"""Every pair of crews is swept, and each grid steers only briefly, so the lattice is coarse."""
_HORIZON_PASSAGES = 1.7
"""By then most of the orders released have been packed, whatever the crew is to be."""
_STAGES = 8
"""Grids for each change. More take more space, and the rates between are interpolated."""
_PRECISION = 0.02
"""There are hundreds of these grids, and rounded rates take a third of the space."""
_SWING_SHARE = 0.3
"""Large swings are the point of planning ahead, so they cost less than in steady running."""


def plan_changes(
    site: Site,
    tables: Mapping[int, Table],
    listed: Sequence[int],
    top_point: OperatingPoint,
    progress: Progress,
) -> LookAhead | None:
    """Return tables for changes between `listed` and evenly spaced packer counts, if several."""
    levels = staffing_ladder(listed)
    if len(levels) < 2:
        return None
    lattice = choose_lattice(site, top_point, _FINENESS, queue_room=site.sorter.chutes / 4)
    step_minutes = site.control.period_minutes * lattice.periods
    steps = math.ceil(_HORIZON_PASSAGES * top_point.passage_periods / lattice.periods)
    # They lie closer together near the change, where the rates move fastest.
    stages = sorted({round(steps * (stage / _STAGES) ** 1.3) or 1 for stage in range(_STAGES)})
    prices = _prices(site, tables, top_point)

    programs: dict[int, Program] = {}
    at_change = {}
    for packers in levels:
        progress(f"valuing {packers} packers", len(programs) / len(levels) / 2)
        point = min(candidate_points(site, packers)[0], top_point, key=lambda point: point.flow)
        programs[packers] = Program(site, packers, lattice, point)
        programs[packers].solve(prices, tolerance=1e-2)
        at_change[packers] = programs[packers].values.copy()

    grids: dict[tuple[int, int], list[RateGrid]] = {}
    for before, after in permutations(levels, 2):
        progress(f"from {before} to {after} packers", (1 + len(grids) / len(levels) ** 2) / 2)
        program, rewards = programs[before], programs[before].rewards(prices)
        program.start_from(at_change[after])
        grids[before, after] = []
        for done, stage in zip((0, *stages), stages, strict=False):
            program.iterate(rewards, stage - done - 1)
            grids[before, after].append(program.next_grid(rewards, _PRECISION))
    minutes = tuple(stage * step_minutes for stage in stages)
    return LookAhead(levels, minutes, (steps + 1) * step_minutes, grids)


def _prices(site: Site, tables: Mapping[int, Table], point: OperatingPoint) -> Prices:
    """Allow a change to fill the sorter hardly more than the fullest steady table does."""
    chutes = site.sorter.chutes
    fullest = max((table.certificate for table in tables.values()), key=lambda c: c.sorter_use)
    prices = first_prices(site, point, fullest.risk_budget)
    guard_from = fullest.sorter_use * chutes + math.sqrt(chutes)
    return replace(prices, guard_from=guard_from, swing=prices.swing * _SWING_SHARE)
