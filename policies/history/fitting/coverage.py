"""Whether the log covers the load at which the best policy would work.

Nothing has to be solved: the solver's first estimate gives the level and the flow λ, and the
load is that of the line in its steady state at that flow.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.line.steady import steady_load
from policies.site import Site
from policies.solver.operating_point import candidate_points
from policies.tables.grid import Floats

# A load that the line touched for a few minutes does not count as covered.
COVERED_QUANTILES = (0.005, 0.995)

# Loads within this share of the working load are likely to have its mean times.
_NEAR = 0.1
# The estimate is good to a few per cent, so only a load this far above the log's is beyond it.
_BEYOND = 1.05
# Less time shows only one spell of the pace, and fewer orders leave a mean a few per cent off.
_LEAST_HOURS, _LEAST_ORDERS = 2.0, 500


@dataclass(frozen=True)
class WorkingLoad:
    """Where the best policy for a packer count would work, and how long the log spent there."""

    packers: int
    load_items: int
    hours_in_log: float
    covered: bool
    beyond_log: bool


class Visits(NamedTuple):
    """The loads that a history shows, each with the working hours and the orders it stands for."""

    load: Floats
    hours: Floats
    orders: Floats


def working_loads(site: Site, visits: Visits, heaviest: float) -> tuple[WorkingLoad, ...]:
    """Return the working load of each of the site's packer counts."""
    loads = []
    for packers in site.packing.packers:
        load = working_load(site, packers)
        near = np.abs(visits.load - load) <= _NEAR * load
        spent, beyond = float(visits.hours[near].sum()), load > _BEYOND * heaviest
        covered = (
            spent >= _LEAST_HOURS
            and float(visits.orders[near].sum()) >= _LEAST_ORDERS
            and not beyond
        )
        loads.append(WorkingLoad(packers, round(load), spent, covered, beyond))
    return tuple(loads)


def working_load(site: Site, packers: int) -> float:
    """Return the items that the best policy for this crew would keep on the conveyors."""
    point = candidate_points(site, packers)[0]
    level = site.level(point.in_transit, point.incomplete_chutes)
    return float(steady_load(site, 60 * point.flow / site.control.period_minutes, level))
