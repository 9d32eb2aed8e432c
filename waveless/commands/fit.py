"""`waveless fit`: from a scan log to a site file."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.table import Table

from policies.files.access import check_writable, write_atomically
from waveless.commands.table_options import DateOrder, DecimalMark, Encoding, TimeZone, with_flags
from waveless.output import terminal

if TYPE_CHECKING:
    from policies.history.fitting.measures import Measures
    from policies.history.fitting.spells import FittedMean
    from policies.history.fitting.variation import FittedVariation
    from policies.history.fitting.whole_fit import Fit


def command(
    scans: Annotated[Path, typer.Argument(help="The scan log: CSV, gzip, Parquet or xlsx.")],
    site: Annotated[Path, typer.Option(help="A site file with what a log cannot tell.")],
    out: Annotated[Path, typer.Option(help="The fitted site file to write.")],
    picking: Annotated[
        Path | None,
        typer.Option(help="A history of batch_size, pickers and orders_per_hour, for the curve."),
    ] = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Let policies work at loads beyond the log's.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    time_zone: TimeZone = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Fit order sizes, congestion levels, zones, packing and the pace's wander to a scan log."""
    from policies.history.fitting.site_file import BaseFile
    from policies.history.fitting.whole_fit import fit_site

    check_writable(out, scans, picking or scans)
    base = BaseFile.read(site)
    settings = with_flags(base.site, time_zone, date_order, encoding, decimal_mark)
    with terminal.progress("Fitting") as progress:
        fit = fit_site(scans, base, settings, picking, extrapolate, progress)
    write_atomically(out, fit.text)
    if as_json:
        terminal.print_json(_as_json(fit))
    else:
        _print_summary(fit)
        terminal.out.print(f"\nWrote {out}. Next: waveless validate, then solve.", soft_wrap=True)
    for label, sentences in (("note", fit.notes), ("warning", fit.warnings)):
        for sentence in sentences:
            terminal.err.print(f"{label}: {sentence}", soft_wrap=True)


def _as_json(fit: "Fit") -> dict[str, object]:
    return asdict(fit.measures) | {
        "max_items": fit.site.conveyor.max_items,
        "curve": [asdict(point) for point in fit.curve],
        "working_loads": [asdict(load) for load in fit.working_loads],
        "notes": fit.notes,
        "warnings": fit.warnings,
    }


def _print_summary(fit: "Fit") -> None:
    measures, say = fit.measures, terminal.out.print
    say(f"Used {measures.orders_used:,} orders, {measures.start} to {measures.end}.")
    if measures.breaks:
        say(f"Took {measures.breaks} breaks, {measures.break_minutes:,.0f} minutes, off the clock.")
    say(f"Left out, of {measures.rows:,} rows:")
    for entry in measures.left_out:
        where = f" (first on line {entry.first_line})" if entry.first_line else ""
        say(f"{entry.count:>11,} {entry.explanation}{where}", soft_wrap=True)
    say(_levels_table(measures))
    say(f"Orders have {measures.mean_items:.2f} items, from {len(measures.zones)} zones.")
    if packing := measures.packing:
        say(f"Packing takes {_spelt(packing.minutes_per_order, 3)} minutes an order.")
    say(_about_wander(measures.variation))
    if fit.curve:
        say(f"The batch-size curve has {len(fit.curve)} points.")
    if measures.dwell_checks:
        say(_checks_table(measures))


def _about_wander(variation: "FittedVariation") -> str:
    interval = f"95% interval {variation.pace_sd_low:.1%} to {variation.pace_sd_high:.1%}"
    if not variation.written:
        return f"The log cannot tell how far the pace wanders ({interval}): [variation] is kept."
    if not variation.shown:
        return f"The pace is steady, or nearly: it wanders by {variation.pace_sd:.1%} ({interval})."
    calmer = " and ".join(variation.calmer_stages)
    return (
        f"The pace wanders by {variation.pace_sd:.1%} ({interval}), with a memory of about "
        f"{variation.memory_minutes:,.0f} minutes."
        + (f" It wanders less in {calmer}, but this figure is used for all." if calmer else "")
    )


def _levels_table(measures: "Measures") -> Table:
    table = _table("level", "from items", "time to chute", "chute dwell", "orders", "hours")
    table.caption = "Mean minutes, with 95% margins."
    for number, level in enumerate(measures.levels):
        times = _spelt(level.time_to_chute_minutes), _spelt(level.chute_dwell_minutes)
        seen = f"{level.orders:,}", f"{level.hours:.1f}"
        table.add_row(str(number), f"{level.from_items:,}", *times, *seen)
    return table


def _checks_table(measures: "Measures") -> Table:
    table = _table("level", "dwell that zones predict", "held-out dwell", "error")
    for check in measures.dwell_checks:
        dwells = f"{check.predicted_minutes:.1f}", _spelt(check.held_out_minutes)
        table.add_row(str(check.level), *dwells, f"{check.error:+.1%}")
    return table


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def _spelt(estimate: "FittedMean", decimals: int = 1) -> str:
    return f"{estimate.mean:.{decimals}f} ± {estimate.margin:.{decimals}f}"
