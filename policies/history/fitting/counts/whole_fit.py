"""The whole fit: from a history of counts and a base site file to the fitted file's text."""

from dataclasses import dataclass, replace
from pathlib import Path

from policies.errors import InputError
from policies.history.fitting.congestion import Level
from policies.history.fitting.counts import doubts, kept
from policies.history.fitting.counts.measures import CountMeasures, measure
from policies.history.fitting.counts.packing import CountedCycle
from policies.history.fitting.counts.picking import CountedCurve, fit_curve
from policies.history.fitting.counts.running import find_running
from policies.history.fitting.counts.steps import cut_into_steps
from policies.history.fitting.counts.values import CountedValues
from policies.history.fitting.coverage import Visits, WorkingLoad, working_loads
from policies.history.fitting.margin import pace_margin
from policies.history.fitting.one_thread import one_thread
from policies.history.fitting.pick_rates import fit_batch_curve
from policies.history.fitting.site_file import BaseFile, comment_lines, load_fitted
from policies.history.fitting.variation import FittedVariation
from policies.history.logs.recorded import History
from policies.progress import Progress, silent
from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from policies.site.line import MOST_PACE_SD, CongestionLevel
from policies.site.scans import Scans

# What `waveless init` assumes of a line whose wander nobody has measured.
_USUAL_PACE_SD = 0.05
# More days would take minutes to fit, and describe a line that has changed since.
_MOST_DAYS = 60


@dataclass(frozen=True)
class CountFit:
    """A fitted site, the text of its file, and the evidence for it."""

    site: Site
    text: str
    measures: CountMeasures
    values: CountedValues
    working_loads: tuple[WorkingLoad, ...]
    not_shown: dict[str, str]
    """By topic, what such a history cannot show and what stands in for it."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@one_thread()
def fit_to_counts(
    history: History,
    base: BaseFile,
    scans: Scans,
    picking_history: Path | None = None,
    extrapolate: bool = False,
    progress: Progress = silent,
) -> CountFit:
    """Fit a site. As for a scan log, the load is limited to the history's unless `extrapolate`."""
    progress("finding breaks", 0.1)
    history = _latest_part(history)
    running = find_running(base.site, history)
    steps = cut_into_steps(running)
    progress("finding levels", 0.3)
    measures = measure(base.site, history, running, steps)
    progress("checking the loads", 0.9)
    curve: CountedCurve | None = None
    if picking_history:
        points, notes = fit_batch_curve(picking_history, scans)
    else:
        curve, notes = fit_curve(running, base.site.picking.pickers, history.source), ()
        points = kept.with_unvisited_points(base.site, curve.points)
    levels, cautious_sd = _levels(base, measures), _cautious_pace_sd(base.site, measures.variation)
    stated_sd = cautious_sd or base.site.variation.pace_sd
    values = CountedValues(
        levels=levels,
        packing=_packing(base, measures.packing),
        variation=measures.variation,
        cautious_pace_sd=cautious_sd,
        pace_margin=pace_margin(measures.variation, measures.levels, stated_sd),
        held_share=kept.lowered_held_share(base.site, levels),
        curve=points,
    )
    unlimited = load_fitted(base.fitted_to_counts(values), history.source)
    if zoned := base.with_zones():
        values = replace(values, zones=kept.rescaled_zones(zoned, unlimited, measures))
    visits = Visits(measures.mean_items * steps.load, steps.hours, steps.orders)
    known = kept.heaviest_known_load(base.site) if base.was_fitted else 0
    heaviest = max(measures.heaviest_load_items, known)
    loads = working_loads(unlimited, visits, heaviest)
    if not extrapolate and any(load.beyond_log for load in loads):
        values = replace(values, max_items=heaviest)
    warnings = (
        *doubts.about_changes(history, measures),
        *doubts.about_coverage(measures, loads, values.max_items),
        *doubts.about_values(measures, values),
        *doubts.about_the_file(base, unlimited, measures, values),
    )
    text = f"{_heading(measures, warnings)}\n{base.fitted_to_counts(values)}"
    return CountFit(
        site=load_fitted(text, history.source),
        text=text,
        measures=measures,
        values=values,
        working_loads=loads,
        not_shown=doubts.not_shown(base, measures, values, curve),
        notes=(*history.notes, *notes, *doubts.about_left_out(running, curve)),
        warnings=warnings,
    )


def _latest_part(history: History) -> History:
    first = history.readings[-1].time - 60 * DAY_MINUTES * _MOST_DAYS if history.readings else 0
    latest = tuple(reading for reading in history.readings if reading.time >= first)
    if len(latest) == len(history.readings):
        return history
    note = f"Only the last {_MOST_DAYS} days of the history are used."
    return replace(history, readings=latest, notes=(*history.notes, note))


def _levels(base: BaseFile, measures: CountMeasures) -> tuple[Level | CongestionLevel, ...]:
    if not base.was_fitted:
        return measures.levels
    lighter, heavier, first_start = kept.unvisited_levels(base.site, measures)
    first, *others = measures.levels
    return *lighter, replace(first, from_items=round(first_start)), *others, *heavier


def _packing(base: BaseFile, cycle: CountedCycle | None) -> CountedCycle | None:
    """A cycle that was once measured is better than a bound that shows no change.

    With recorded packers the bound is what the drift alarm goes by, so a longer one is a change.
    """
    if cycle is None and not base.has_packing_cycle:
        raise InputError(
            f"{base.path}: packing.minutes_per_order is missing, and the history shows too little "
            "packing to tell it. Add it."
        )
    if cycle is None or cycle.basis == "busy packers" or not base.packing_was_measured:
        return cycle
    bound = cycle.minutes_per_order
    least = 0 if cycle.basis == "packers not recorded" else bound.low
    return None if least <= base.site.packing.minutes_per_order <= bound.high else cycle


def _cautious_pace_sd(site: Site, variation: FittedVariation) -> float | None:
    """Where the history tells too little, assume the usual wander unless it rules that out."""
    if variation.written:
        return None
    assumed = max(variation.pace_sd, min(_USUAL_PACE_SD, variation.pace_sd_high))
    assumed = min(round(assumed, 3), MOST_PACE_SD)
    return assumed if assumed > site.variation.pace_sd else None


def _heading(measures: CountMeasures, warnings: tuple[str, ...]) -> str:
    origin = (
        f"The congestion levels and the values marked as fitted come from a {measures.history}, "
        f"with {measures.orders_used:,} orders released from {measures.start} to {measures.end}, "
        f"at loads of {measures.lightest_load_items:,} to {measures.heaviest_load_items:,} items. "
        f"Those loads take an order to have {measures.mean_items:.2f} items, so fit again if you "
        "change orders.size_shares."
    )
    return comment_lines([origin, *(f"Warning: {warning}" for warning in warnings)])
