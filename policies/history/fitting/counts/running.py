"""The periods of a history that can be trusted, found without the site file's own times.

Breaks show as flows far below what the counts call for, which takes mean times to tell. The site
file's may be made up, so the history gives rough ones itself, by Little's law over the periods in
which something moved.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt

from policies.errors import InputError
from policies.history.logs.periods import Period, cut_into_periods, plain_periods
from policies.history.logs.recorded import History
from policies.line.levels import Means
from policies.site import Site
from policies.site.line import CongestionLevel

# The least time that a site file holds. A stage that is always empty gets it.
LEAST_MINUTES = 0.01
# Counts and totals that are read some seconds apart can make a flow seem negative, but not by this
# many orders and this share of the count that it leaves.
_SKEW_ORDERS, _SKEW_SHARE = 5, 0.1
# After a break, twice the usual flow and this many deviations more is a pile-up being cleared.
_SURGE_FACTOR, _SURGE_DEVIATIONS = 2, 4


@dataclass(frozen=True)
class Running:
    """The trusted periods. One that `follows_gap` starts a new unbroken stretch."""

    periods: tuple[Period, ...]
    rough: Means
    """Over all loads."""
    doubted: int
    """The periods left out for flows that no running line has."""


def find_running(site: Site, history: History) -> Running:
    """Return the periods whose flows were counted, with their breaks marked."""
    moving = [p for p in plain_periods(site, history) if p.counted and not p.flows.still]
    _require_orders(history, moving)
    rough = Means(*(_mean_minutes(moving, stage) for stage in range(2)))
    periods = cut_into_periods(_with_rough_times(site, rough, moving), history)
    faulty = [_is_impossible(period) or _is_pile_up(period, rough) for period in periods]
    trusted, follows_gap = [], True
    for index, period in enumerate(periods):
        # A false reading spoils the periods on both its sides, though only one may show it.
        if not period.counted or any(faulty[max(index - 1, 0) : index + 2]):
            follows_gap = True
        else:
            trusted.append(replace(period, follows_gap=True) if follows_gap else period)
            follows_gap = False
    return Running(tuple(trusted), rough, sum(faulty))


def working_minutes(period: Period) -> float:
    """Return the time for which the line ran."""
    return period.minutes * (1.0 if period.stop is None else period.stop)


def _require_orders(history: History, moving: Sequence[Period]) -> None:
    totals = ((reading.released_total, reading.packed_total) for reading in history.readings)
    if history.readings and all(pair == (None, None) for pair in totals):
        raise InputError(
            f"{history.source}: no reading has released_total or packed_total. Counts alone do not "
            "show how fast orders pass, and a rate that was asked for need not have been reached. "
            "Record both totals with the counts."
        )
    if sum(period.flows.released for period in moving) <= 0:
        raise InputError(
            f"{history.source}: its {len(history.readings):,} readings show no orders released. A "
            "fit needs running totals that rise, over a day or more."
        )


def _mean_minutes(periods: Sequence[Period], stage: int) -> float:
    held = sum(period.after[stage] * period.minutes for period in periods)
    return max(held / sum(period.flows.released for period in periods), LEAST_MINUTES)


def _with_rough_times(site: Site, rough: Means, moving: Sequence[Period]) -> Site:
    """Return the site with one level, and its whole crew no faster than the history shows."""
    level = CongestionLevel.model_construct(
        from_items=0, time_to_chute_minutes=rough.time_to_chute, chute_dwell_minutes=rough.dwell
    )
    crews = (p.packers if p.packers_known else site.packing.packers[-1] for p in moving)
    work = sum(
        p.minutes * min(w, p.after.complete_chutes) for p, w in zip(moving, crews, strict=True)
    )
    cycle = max(work / sum(period.flows.released for period in moving), LEAST_MINUTES)
    packing = site.packing.model_copy(update={"minutes_per_order": cycle})
    return site.model_copy(update={"congestion": (level,), "packing": packing, "zones": ()})


def _is_impossible(period: Period) -> bool:
    """Tell whether orders would have had to move backwards."""
    flows = period.flows
    return any(
        flow < -_SKEW_ORDERS - _SKEW_SHARE * count
        for flow, count in zip(flows[:3], (period.before[0], *period.before[:2]), strict=True)
    )


def _is_pile_up(period: Period, rough: Means) -> bool:
    """Tell whether conveyors that ran on in a break, or a stuck feed, caught up at once."""
    due = period.minutes * period.before.in_transit / rough.time_to_chute + period.flows.released
    surge = _SURGE_FACTOR * due + _SURGE_DEVIATIONS * sqrt(max(due, 1))
    return period.stop is not None and period.flows.opened > surge
