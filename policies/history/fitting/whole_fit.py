"""The whole fit: from a scan log and a base site file to the fitted file's text."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from policies.errors import InputError
from policies.history.fitting import doubts
from policies.history.fitting.congestion import hours_each
from policies.history.fitting.coverage import Visits, WorkingLoad, working_loads
from policies.history.fitting.left_out import about_left_out
from policies.history.fitting.measures import Measures, measure, time_orders
from policies.history.fitting.one_thread import one_thread
from policies.history.fitting.pick_rates import fit_batch_curve
from policies.history.fitting.site_file import BaseFile, comment_lines, load_fitted
from policies.history.logs.oddities import odd_signs
from policies.history.logs.sources import read_scans
from policies.progress import Progress, part_of, silent
from policies.site import Site
from policies.site.line import CurvePoint
from policies.site.scans import Scans


@dataclass(frozen=True)
class Fit:
    """A fitted site, the text of its file, and the evidence for it."""

    site: Site
    text: str
    measures: Measures
    curve: tuple[CurvePoint, ...]
    working_loads: tuple[WorkingLoad, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@one_thread()
def fit_site(
    scan_log: Sequence[Path],
    base: BaseFile,
    scans: Scans,
    picking_history: Path | None = None,
    extrapolate: bool = False,
    progress: Progress = silent,
    since: float | None = None,
) -> Fit:
    """Fit a site. Its text is known to load, for that is where its `site` comes from.

    The top level holds for any heavier load, and a solver will make use of that. Unless told to
    `extrapolate`, a fit whose best policy would go beyond the log limits the load to the log's.
    """
    curve, notes = fit_batch_curve(picking_history, scans) if picking_history else ((), ())
    log = read_scans(scan_log, scans, since, part_of(progress, 0.0, 0.7))
    progress("finding levels", 0.8)
    timed = time_orders(log)
    measures = measure(log, timed, base.site.variation)
    if measures.packing is None and not base.has_packing_cycle:
        raise InputError(
            f"{base.path}: packing.minutes_per_order is missing, and "
            f"{doubts.why_no_packing(log)}. Add it."
        )
    heaviest = measures.heaviest_load_items
    visits = Visits(timed.load, hours_each(timed), np.ones_like(timed.load))
    unlimited = load_fitted(base.fitted(measures, curve), log.scanned.source)
    loads = working_loads(unlimited, visits, heaviest)
    limited = not extrapolate and any(load.beyond_log for load in loads)
    max_items = heaviest if limited else None
    unseen = sorted(set(base.areas) - {zone.name for zone in measures.zones})
    warnings = (
        *doubts.about_coverage(measures, loads, max_items),
        *doubts.about_values(measures, log),
        *doubts.about_variation(measures.variation),
        *about_left_out(log),
        *odd_signs(log.scanned, base.site.packing.packers[0]),
        *([f"The log has none of the zones {unseen}, so they are left out."] if unseen else []),
    )
    text = f"{_heading(measures, warnings)}\n{base.fitted(measures, curve, max_items)}"
    site = load_fitted(text, log.scanned.source)
    return Fit(site, text, measures, curve, loads, (*log.notes, *notes), warnings)


def _heading(measures: Measures, warnings: tuple[str, ...]) -> str:
    origin = (
        "The congestion levels, the zones and the values marked as fitted come from "
        f"{measures.orders_used:,} scanned orders released from {measures.start} to "
        f"{measures.end}, at loads of {measures.lightest_load_items:,} to "
        f"{measures.heaviest_load_items:,} items."
    )
    return comment_lines([origin, *(f"Warning: {warning}" for warning in warnings)])
