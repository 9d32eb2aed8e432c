"""A policy on the line through ordinary days: under the site's demand, and by its calendar."""

import math
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from policies.errors import InputError
from policies.line.demand import drops
from policies.line.simulator.backlog import DROP, Tally, work_through
from policies.line.simulator.parameters import model_of
from policies.line.simulator.rules import rules_of
from policies.line.simulator.walkers import Walkers
from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from policies.tables import RateGrid, Tables
from policies.tables.confidence import half_width
from policies.tables.grid import Floats
from policies.tables.look_ahead import LeadTimes

_FIRST_DAY = 2026, 1, 5
"""A Monday, so that whole weeks of days are whole weeks of the profile."""
_WEEK_MINUTES = 7 * DAY_MINUTES

_Crews = NDArray[np.int32]


@dataclass(frozen=True, kw_only=True)
class DaysFigures:
    """What a policy made of the demand. A figure is None if there was no order to take it from.

    Errors are half the width of a 95% interval, and None after a single run.
    """

    days: int
    """Of all runs together."""
    orders_per_hour: float
    """Packed, over every hour of the day and night."""
    arrival_to_packed_minutes: float | None
    arrival_to_packed_minutes_error: float | None
    release_to_packed_minutes: float | None
    """Both times are means over the packed orders, and include the full stops."""
    on_time_share: float | None
    """Of the orders that fell due within a run. Those that were never packed are late."""
    on_time_share_error: float | None
    packed_share: float | None
    """Of the orders that arrived."""
    keeps_up: bool
    """Whether most runs cleared their backlog at some time in their last week. If they did not,
    the times grow with the length of a run."""
    periods: int
    """Those in which the line was at work."""
    gridlocked_periods: int


def run_days(
    site: Site,
    policy: Tables | RateGrid,
    packers: int | None,
    days: int,
    seed: int = 0,
    runs: int = 2,
) -> DaysFigures:
    """Make `runs` runs of `days` days, each from an empty line on a Monday at midnight.

    `packers` work whenever the calendar has the line running, or with None, those that it plans.
    Run n gets the drops of seed `seed * runs + n`, whatever the policy. Runs take their congestion
    level from the load and from the items in turn, so ask for an even number. Memory grows with
    `days`, so for a long study ask for more runs.
    """
    if site.demand is None:
        raise InputError(f"The site {site.name!r} has no [demand] section, so orders never end.")
    if min(days, runs) < 1:
        raise InputError(f"days and runs should be 1 or more, but are {days} and {runs}.")
    model = model_of(site)
    step_minutes = site.control.period_minutes / model.steps
    start = datetime(*_FIRST_DAY, tzinfo=site.demand_zone).timestamp()
    steps = round(days * DAY_MINUTES / step_minutes)
    crews = _crews(site, packers, start + 60 * step_minutes * np.arange(steps))
    if isinstance(policy, Tables):
        levels, rule = np.unique(
            _steered_for(site, policy, crews, step_minutes), return_inverse=True
        )
        rules = rules_of([policy.policy(int(level)) for level in levels])
    else:
        rules, rule = rules_of([policy]), np.zeros(steps, np.intp)

    walkers, rows = Walkers.empty(model, runs, (seed,)), []
    for run in range(runs):
        sent = _drops_in_steps(site, start, seed * runs + run, steps, 60 * step_minutes)
        tally = work_through(model, rules, sent, crews, rule, walkers, run)
        rows.append((sent["orders"].sum(), sent["orders"][sent["due"] <= steps].sum(), *tally))
    arrived, due, *columns = np.array(rows, float).T
    sums = dict(zip(Tally._fields, columns, strict=True))
    from_arrival = _ratio(step_minutes * sums["steps_since_arrival"], sums["packed"])
    from_release = _ratio(step_minutes * sums["steps_since_release"], sums["packed"])
    on_time = _ratio(sums["on_time"], due)
    return DaysFigures(
        days=days * runs,
        orders_per_hour=float(sums["packed"].mean()) / (24 * days),
        arrival_to_packed_minutes=from_arrival[0],
        arrival_to_packed_minutes_error=from_arrival[1],
        release_to_packed_minutes=from_release[0],
        on_time_share=on_time[0],
        on_time_share_error=on_time[1],
        packed_share=_ratio(sums["packed"], arrived)[0],
        keeps_up=bool(np.median(steps - sums["last_caught_up"]) * step_minutes <= _WEEK_MINUTES),
        periods=int(sums["periods"].sum()),
        gridlocked_periods=int(sums["gridlocked_periods"].sum()),
    )


def _drops_in_steps(
    site: Site, start: float, seed: int, steps: int, step_seconds: float
) -> NDArray[np.void]:
    in_steps = (
        ((drop.time - start) / step_seconds, drop.orders, (drop.due - start) / step_seconds)
        for drop in drops(site, start, seed)
    )
    return np.fromiter(takewhile(lambda drop: drop[0] < steps, in_steps), DROP)


def _crews(site: Site, packers: int | None, times: Floats) -> _Crews:
    """Return the packers at work at each of these times."""
    if site.calendar is None:
        return np.full(
            len(times), site.packing.packers[0] if packers is None else packers, np.int32
        )
    changes, counts = zip(*site.calendar.steps(times[0], times[-1]), strict=True)
    planned = np.array(counts, np.int32)[np.searchsorted(changes, times, side="right") - 1]
    return planned if packers is None else np.where(planned > 0, np.int32(packers), planned)


def _steered_for(site: Site, tables: Tables, crews: _Crews, step_minutes: float) -> _Crews:
    """Return the crew whose table steers in each step, which changes ahead of the staffing.

    As in the daemon, lead times count only working time, and every doubt goes to fewer packers.
    """
    if not isinstance(tables.look_ahead, LeadTimes):
        return crews
    working = crews[crews > 0]
    steered, starts = working.copy(), np.flatnonzero(np.diff(working)) + 1
    ceiling = np.full_like(working, working.max(initial=0))
    for previous, start in zip([0, *starts], starts, strict=False):
        before, after = int(working[start - 1]), int(working[start])
        lead = tables.look_ahead.lead(before, after)
        if after > before:
            early = math.floor((lead - site.daemon.arrive_late_minutes) / step_minutes)
            steered[max(start - early, previous) : start] = after
        else:
            early = math.ceil((lead + site.daemon.leave_early_minutes) / step_minutes)
            ahead = ceiling[max(start - early, 0) : start]
            np.minimum(ahead, after, out=ahead)
    result = crews.copy()
    result[crews > 0] = np.minimum(steered, ceiling)
    return result


def _ratio(sums: Floats, counts: Floats) -> tuple[float | None, float | None]:
    """Return the ratio of two totals over the runs, and its error by the delta method."""
    if not counts.any():
        return None, None
    ratio = float(sums.sum() / counts.sum())
    return ratio, half_width((sums - ratio * counts) / counts.mean()) if len(sums) > 1 else None
