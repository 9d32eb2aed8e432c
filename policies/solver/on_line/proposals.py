"""Where the search starts: at the dynamic program's policy, for each level that could be best.

The program is solved on a chain matched to the line, one that holds the same stocks at the same
flow. Its policy is close to a switch between the top rate and none, across a surface. The tilt and
the place of that surface carry over to the line. Its steepness does not, since the line answers
only after a dead time, so that is left to the search.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from policies.errors import WavelessError
from policies.line.steady import steady_counts
from policies.site import Site
from policies.site.batch_curve import BatchCurve
from policies.solver.lattice import choose_lattice
from policies.solver.on_line.candidates import Candidate, Ramp
from policies.solver.operating_point import OperatingPoint, candidate_points
from policies.solver.program import Program, first_prices

_PROMISE, _MOST_LEVELS = 0.9, 3
"""A level is tried if its flow, with little room for noise, is this share of the best one's."""
_FINENESS, _TOLERANCE = 0.03, 5e-3
"""A coarse lattice places the surface as well as the search needs."""
_LEAST_WEIGHT, _MOST_WEIGHT = 0.2, 2.0
"""A tilt read off a coarse lattice is rough. Within these, Y and Z each still count."""
_SHORTEST_STAGE_PERIODS = 1.05
"""The chain holds an order in a stage for at least a period."""


def steady_flows(site: Site, packers: int) -> list[Candidate]:
    """Return a constant rate for each congestion level that could be best, the likeliest first."""
    flows = [_constant(site, point) for point in candidate_points(_matched(site, packers), packers)]
    best = max(candidate.flow for candidate in flows)
    return [candidate for candidate in flows if candidate.flow >= _PROMISE * best][:_MOST_LEVELS]


def programmed(site: Site, packers: int, budget: float, steady: Candidate) -> Iterator[Candidate]:
    """Yield the candidate nearest to the program's policy at this level, if it has a surface."""
    chain = _matched(site, packers)
    point = next(point for point in candidate_points(chain, packers) if point.level == steady.level)
    program = Program(chain, packers, choose_lattice(chain, point, _FINENESS), point)
    prices = first_prices(chain, point, budget)
    try:
        program.solve(prices, _TOLERANCE)
    except WavelessError:  # Two levels tie. The search can do without this start.
        return
    grid = program.next_grid(program.rewards(prices))
    in_transit, complete = (np.linspace(0, grid.axes[axis][-1], 400) for axis in (0, 2))

    def surface(y: float, z: float) -> float:
        return float(np.mean(grid.rates(in_transit, y, z) >= steady.flow) * in_transit[-1])

    # Where packers are the limit, the policy lets a queue build before it cuts the rate.
    y, least_z = point.incomplete_chutes, point.complete_chutes
    releasing = grid.rates(point.in_transit, y, complete) >= steady.flow
    z = max(float(releasing.mean() * complete[-1]), least_z)
    step, x = math.sqrt(y), surface(y, z)
    if x > 0:
        tilt = np.array([x - surface(y + step, z), x - surface(y, z + step)]) / step
        b, c = np.clip(tilt, _LEAST_WEIGHT, _MOST_WEIGHT).tolist()
        usual = steady_counts(site, steady.flow, steady.level)
        at = 1 + (x - point.in_transit + c * (z - least_z)) / float(np.dot(usual, (1, b, c)))
        ramp = Ramp(at, 1 / math.sqrt(sum(usual)))
        yield replace(
            steady, kind="optimal", incomplete_weight=b, complete_weight=c, open_orders=ramp
        )


def _constant(site: Site, point: OperatingPoint) -> Candidate:
    return Candidate("constant", point.level, point.flow * 60 / site.control.period_minutes)


def _matched(site: Site, packers: int) -> Site:
    """Return a site whose chain holds what this site's line does, and has its pickers' limit."""
    period = site.control.period_minutes

    def shortened(minutes: float) -> float:
        return -period / math.log1p(-min(period / minutes, 1 / _SHORTEST_STAGE_PERIODS))

    levels = [
        level.model_copy(
            update={
                "time_to_chute_minutes": shortened(level.time_to_chute_minutes),
                "chute_dwell_minutes": shortened(level.chute_dwell_minutes),
            }
        )
        for level in site.congestion
    ]
    curve, pickers = BatchCurve(site), site.picking.pickers
    largest = site.daemon.max_batch_size
    reach = min(curve.max_rate(pickers), curve.rate(largest, pickers) if largest else math.inf)
    top_rate = min(site.control.max_orders_per_hour, reach)
    # On the chain a complete order keeps its chute for a whole period, however fast the packers.
    cycle, dwell = site.packing.minutes_per_order, site.congestion[0].chute_dwell_minutes
    flow = min(min(top_rate, site.packing_capacity(packers)) / 60, site.sorter.chutes / dwell)
    chutes = site.sorter.chutes + round(flow * max(period - cycle, 0))
    return site.model_copy(
        update={
            "congestion": tuple(levels),
            "sorter": site.sorter.model_copy(update={"chutes": chutes}),
            "control": site.control.model_copy(update={"max_orders_per_hour": top_rate}),
        }
    )
