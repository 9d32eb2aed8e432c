"""Whether the log covers the load at which the best policy would work.

That load is the solver's own first estimate, from a steady flow, so nothing has to be solved.
"""

from dataclasses import dataclass

import numpy as np

from policies.fitting.levels import Journeys, hours_each
from policies.site import Site
from policies.solver.operating_point import candidate_points

_NEAR = 0.1
_LEAST_HOURS, _LEAST_ORDERS = 2.0, 500


@dataclass(frozen=True)
class WorkingLoad:
    """Where the best policy for a staffing level would work, and how long the log spent there."""

    packers: int
    load_items: int
    hours_in_log: float
    covered: bool


def working_loads(site: Site, journeys: Journeys) -> tuple[WorkingLoad, ...]:
    """Return the working load of each of the site's staffing levels."""
    hours, loads = hours_each(journeys), []
    for packers in site.packing.packers:
        point = candidate_points(site, packers)[0]
        load = site.load(point.in_transit, point.incomplete_chutes)
        near = np.abs(journeys.load - load) <= _NEAR * load
        spent = float(hours[near].sum())
        covered = spent >= _LEAST_HOURS and int(near.sum()) >= _LEAST_ORDERS
        loads.append(WorkingLoad(packers, round(load), spent, covered))
    return tuple(loads)
