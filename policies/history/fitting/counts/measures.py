"""Everything that one history of counts measures about a site."""

from dataclasses import dataclass

import numpy as np

from policies.errors import InputError
from policies.history.fitting.congestion import Level
from policies.history.fitting.counts.changes import Change, find_changes
from policies.history.fitting.counts.levels import find_levels
from policies.history.fitting.counts.packing import CountedCycle, fit_packing
from policies.history.fitting.counts.regression import StageFit
from policies.history.fitting.counts.running import Running
from policies.history.fitting.counts.steps import Steps
from policies.history.fitting.coverage import COVERED_QUANTILES
from policies.history.fitting.variation import FittedVariation, fit_variation
from policies.history.logs.recorded import LEAST_HOURS, History
from policies.history.logs.since import iso_time
from policies.site import Site
from policies.site.line import Variation

# With fewer, a mean may well be a tenth off.
_LEAST_ORDERS = 400
# Whatever the orders' times, chance gives Y a variance of at most its mean. This leaves a margin.
_MOST_CHANCE = 2


@dataclass(frozen=True)
class CountMeasures:
    """The fitted values, with the part of the history that they rest on."""

    history: str
    """Its kind."""
    rows: int
    orders_used: int
    hours: float
    start: str
    end: str
    breaks: int
    break_minutes: float
    gaps: int
    mean_items: float
    """The site file's, which is the unit of the loads."""
    lightest_load_items: int
    heaviest_load_items: int
    highest_orders_per_hour: int
    """The most that were released in an hour."""
    most_busy_chutes: int
    levels: tuple[Level, ...]
    packing: CountedCycle | None
    variation: FittedVariation
    changes: tuple[Change, ...]


def measure(site: Site, history: History, running: Running, steps: Steps) -> CountMeasures:
    """Fit the levels, the packing cycle and the wander. Of `site`, no time or rate is used."""
    _require_enough(history, running, steps)
    leveling = find_levels(steps, site.mean_items)
    stages = dict(zip(("time-to-chute", "dwell"), leveling.stages, strict=True))
    packing = fit_packing(running, site.packing.packers[-1])
    # Packers who are not recorded come and go, which is no change of pace.
    if packing and packing.cycle.basis != "packers not recorded":
        stages["packing"] = packing.stage
    periods, stops = running.periods, [period.stop is not None for period in running.periods]
    lightest, heaviest = site.mean_items * np.quantile(steps.load[steps.scored], COVERED_QUANTILES)
    return CountMeasures(
        history=history.kind,
        rows=len(history.readings),
        orders_used=round(steps.orders.sum()),
        hours=float(steps.hours.sum()),
        start=spelt_time(history, periods[0].start),
        end=spelt_time(history, periods[-1].end),
        breaks=int(np.sum(np.diff(stops, prepend=False) & stops)),
        break_minutes=sum(p.minutes * (1 - p.stop) for p in periods if p.stop is not None),
        gaps=running.gaps,
        mean_items=site.mean_items,
        lightest_load_items=round(lightest),
        heaviest_load_items=round(heaviest),
        highest_orders_per_hour=round(steps.released_in_last(60).max()),
        most_busy_chutes=round(max(period.after.busy_chutes for period in periods)),
        levels=leveling.levels,
        packing=packing.cycle if packing else None,
        variation=_variation(stages, steps, site.variation),
        changes=tuple(find_changes(stages)),
    )


def spelt_time(history: History, seconds: float) -> str:
    return iso_time(seconds) if history.dated else f"minute {seconds / 60:,.0f}"


def _require_enough(history: History, running: Running, steps: Steps) -> None:
    hours, orders = steps.hours.sum(), steps.orders.sum()
    if hours < LEAST_HOURS or orders < _LEAST_ORDERS:
        heading = (
            f"{history.source}: only {hours:.1f} running hours with {orders:,.0f} orders can be "
            f"used, and at least {LEAST_HOURS} hours and {_LEAST_ORDERS} orders are needed. "
            f"Breaks do not count, nor do the first {sum(steps.rough):.0f} minutes after the start "
            "or a gap. Three days give most means to within 5%."
        )
        stopped = sum(period.stop is not None for period in running.periods)
        causes = (
            f"Readings: {len(history.readings):,}. Gaps in them or their totals: {running.gaps:,}. "
            f"Periods in breaks: {stopped:,}. With impossible flows: {running.doubted:,}."
        )
        raise InputError("\n  ".join([heading, causes, *history.notes]))


def _variation(stages: dict[str, StageFit], steps: Steps, stated: Variation) -> FittedVariation:
    """Fit the wander. A few orders held for hours move Y slowly too, but that is only chance."""
    spells = {name: stage.spells for name, stage in stages.items()}
    variation = fit_variation(spells, stated)
    chance = _MOST_CHANCE / max(steps.counts[1, steps.scored].mean(), 1)
    if variation.stages == ("dwell",) and variation.pace_sd**2 < chance:
        del spells["dwell"]
        return fit_variation(spells, stated)
    return variation
