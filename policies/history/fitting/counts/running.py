"""The periods of a history that can be trusted, found without the site file's own times.

Breaks show as flows far below what the counts call for, which takes mean times to tell. The site
file's may be made up, so the history gives rough ones itself, by Little's law over the periods in
which something moved.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from policies.errors import InputError
from policies.history.fitting.counts.totals import refuse_unsound_totals
from policies.history.logs.periods import Period, plain_periods, with_breaks
from policies.history.logs.recorded import History
from policies.line.levels import Means
from policies.site import Site
from policies.site.line import CongestionLevel

# The least time that a site file holds. A stage that is always empty gets it.
LEAST_MINUTES = 0.01
# Counts and totals that are read some seconds apart can make a flow seem negative, but not by this
# many orders and this share of the count that it leaves.
_SKEW_ORDERS, _SKEW_SHARE = 5, 0.1
# No running line moves twice the orders that are due, and this many deviations more.
_SURGE_FACTOR, _SURGE_DEVIATIONS = 2, 4
# At this quantile of its flows a line is at its fastest, but no false reading is yet reached.
_BRISK = 0.95


@dataclass(frozen=True)
class Running:
    """The trusted periods. One that `follows_gap` starts a new unbroken stretch."""

    periods: tuple[Period, ...]
    rough: Means
    """Over all loads."""
    doubted: int
    """The periods left out for flows that no running line has."""

    @property
    def gaps(self) -> int:
        return sum(period.follows_gap for period in self.periods[1:])


def find_running(site: Site, history: History) -> Running:
    """Return the periods whose flows were counted, with their breaks marked."""
    plain = plain_periods(site, history)
    refuse_unsound_totals(history, plain)
    impossible = _impossible(plain)
    moving = [period for period in _trusted(plain, impossible) if not period.flows.still]
    _require_orders(history, moving)
    rough = Means(*(_mean_minutes(moving, stage) for stage in range(2)))
    if rough.time_to_chute <= LEAST_MINUTES:
        raise InputError(
            f"{history.source}: in_transit is nearly always 0, although orders are released. It "
            "must count each order from its first pick until its first item is in a chute."
        )
    periods = with_breaks(_with_rough_times(site, rough, moving), plain)
    faulty = [bad or _is_pile_up(p, rough) for p, bad in zip(periods, impossible, strict=True)]
    return Running(tuple(_trusted(periods, faulty)), rough, sum(faulty))


def working_minutes(period: Period) -> float:
    """Return the time for which the line ran."""
    return period.minutes * (1.0 if period.stop is None else period.stop)


def _require_orders(history: History, moving: Sequence[Period]) -> None:
    if sum(period.flows.released for period in moving) <= 0:
        raise InputError(
            f"{history.source}: no two successive readings show orders released. A fit needs "
            "running totals that rise, over four hours at the least and preferably three days."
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


def _trusted(periods: Sequence[Period], faulty: Sequence[bool]) -> Iterator[Period]:
    """A false reading spoils the periods on both its sides, though only one may show it."""
    follows_gap = True
    for index, period in enumerate(periods):
        if not period.counted or any(faulty[max(index - 1, 0) : index + 2]):
            follows_gap = True
        else:
            yield replace(period, follows_gap=True) if follows_gap else period
            follows_gap = False


def _impossible(periods: Sequence[Period]) -> list[bool]:
    """Mark where orders would have had to move backwards, or far faster than they ever do."""
    rates = [p.flows.opened / p.minutes for p in periods if p.flows.opened > 0]
    brisk = float(np.quantile(rates, _BRISK)) if rates else 0.0

    def is_impossible(period: Period) -> bool:
        (x, y, _), (released, opened, completed, _) = period.before, period.flows
        flows = (released, x), (opened, x), (completed, y)
        backwards = any(flow < -_SKEW_ORDERS - _SKEW_SHARE * count for flow, count in flows)
        return backwards or max(opened, completed) > _surge(brisk * period.minutes)

    return list(map(is_impossible, periods))


def _is_pile_up(period: Period, rough: Means) -> bool:
    """Tell whether conveyors that ran on in a break, or a stuck feed, caught up at once."""
    due = period.minutes * period.before.in_transit / rough.time_to_chute + period.flows.released
    return period.stop is not None and period.flows.opened > _surge(due)


def _surge(due: float) -> float:
    return _SURGE_FACTOR * due + _SURGE_DEVIATIONS * sqrt(max(due, 1))
