"""The whole fit: from a scan log and a base site file to the fitted file's text."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from policies.errors import InputError
from policies.files.toml_model import check_model, parse_toml
from policies.history.fitting import doubts
from policies.history.fitting.coverage import WorkingLoad, working_loads
from policies.history.fitting.left_out import about_left_out
from policies.history.fitting.measures import Measures, measure, time_orders
from policies.history.fitting.pick_rates import fit_batch_curve
from policies.history.fitting.site_file import BaseFile, comment_lines
from policies.history.logs.oddities import odd_signs
from policies.history.logs.scan_log import read_scan_log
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


def fit_site(
    scan_log: Sequence[Path],
    base: BaseFile,
    scans: Scans,
    picking_history: Path | None = None,
    extrapolate: bool = False,
    progress: Progress = silent,
) -> Fit:
    """Fit a site. Its text is known to load, for that is where its `site` comes from.

    The top level holds for any heavier load, and a solver will make use of that. Unless told to
    `extrapolate`, a fit whose best policy would go beyond the log limits the load to the log's.
    """
    curve, notes = fit_batch_curve(picking_history, scans) if picking_history else ((), ())
    log = read_scan_log(scan_log, scans, part_of(progress, 0.0, 0.7))
    progress("finding levels", 0.8)
    timed = time_orders(log)
    measures = measure(log, timed, base.site.variation)
    if measures.packing is None and not base.has_packing_cycle:
        raise InputError(
            f"{base.path}: packing.minutes_per_order is missing, and the log has too few packer "
            "ids to show it. Add it."
        )
    heaviest = measures.heaviest_load_items
    loads = working_loads(
        _loaded(base.fitted(measures, curve), log.scanned.source), timed, heaviest
    )
    limited = not extrapolate and any(load.beyond_log for load in loads)
    max_items = heaviest if limited else None
    unseen = sorted(set(base.areas) - {zone.name for zone in measures.zones})
    warnings = (
        *doubts.about_coverage(measures, loads, max_items),
        *doubts.about_values(measures),
        *doubts.about_variation(measures.variation),
        *about_left_out(log),
        *odd_signs(log.scanned, base.site.packing.packers[0]),
        *([f"The log has none of the zones {unseen}, so they are left out."] if unseen else []),
    )
    text = f"{_heading(measures, warnings)}\n{base.fitted(measures, curve, max_items)}"
    site = _loaded(text, log.scanned.source)
    return Fit(site, text, measures, curve, loads, (*log.notes, *notes), warnings)


def _loaded(text: str, history: str) -> Site:
    source = f"the site fitted to {history}"
    return check_model(parse_toml(text, source), Site, source)


def _heading(measures: Measures, warnings: tuple[str, ...]) -> str:
    origin = (
        "The congestion levels, the zones and the values marked as fitted come from "
        f"{measures.orders_used:,} scanned orders released from {measures.start} to "
        f"{measures.end}, at loads of {measures.lightest_load_items:,} to "
        f"{measures.heaviest_load_items:,} items."
    )
    return comment_lines([origin, *(f"Warning: {warning}" for warning in warnings)])
