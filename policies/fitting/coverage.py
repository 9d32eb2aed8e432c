"""Whether the log covers the load at which the best policy would work.

That load is estimated without solving, from a steady flow. At rate λ in a level with means A and
B, the load is E[M]·λ·(A + B/2) and about λ·(B + C + δ) chutes are busy. The best level is the one
that allows the highest rate within its own loads, the staff, and the chutes less a reserve.
"""

import math
from dataclasses import dataclass

import numpy as np

from policies.fitting.levels import Journeys, hours_each
from policies.picking import BatchCurve
from policies.site import Site

# Busy chutes vary by about the square root of their number; a safe policy keeps this many spare.
_RESERVE_DEVIATIONS = 3.5
# A heavier level must gain this much to be worth its extra work in progress.
_WORTHWHILE = 1.01
_NEAR = 0.08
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
        load = _best_load(site, packers)
        near = np.abs(journeys.load - load) <= _NEAR * load
        spent = float(hours[near].sum())
        covered = spent >= _LEAST_HOURS and int(near.sum()) >= _LEAST_ORDERS
        loads.append(WorkingLoad(packers, round(load), spent, covered))
    return tuple(loads)


def _best_load(site: Site, packers: int) -> float:
    staffed = min(
        site.packing_capacity(packers),
        site.control.max_orders_per_hour,
        BatchCurve(site).max_rate(site.picking.pickers),
    )
    chutes = site.sorter.chutes
    usable = max(chutes - _RESERVE_DEVIATIONS * math.sqrt(chutes), chutes / 4)
    tops = [*(level.from_items for level in site.congestion[1:]), math.inf]
    best_rate = best_load = 0.0
    for level, top in zip(site.congestion, tops, strict=True):
        dwell = level.chute_dwell_minutes
        load_per_rate = site.mean_items * (level.time_to_chute_minutes + dwell / 2)
        chute_minutes = dwell + site.packing.minutes_per_order + site.control.period_minutes
        heaviest = min(top, site.conveyor.max_items or math.inf)
        rate = min(staffed / 60, usable / chute_minutes, heaviest / load_per_rate)
        if rate * load_per_rate >= level.from_items and rate > _WORTHWHILE * best_rate:
            best_rate, best_load = rate, rate * load_per_rate
    return best_load
