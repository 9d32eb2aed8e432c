"""`waveless fit`: from a scan log to a site file."""

from pathlib import Path
from typing import Annotated

import typer

from policies.files.access import check_writable, write_atomically
from waveless.commands.flags import AsJson, DateOrder, DecimalMark, Encoding, TimeZone
from waveless.output import terminal


def command(
    scans: Annotated[
        Path, typer.Argument(metavar="SCANS", help="The scan log: CSV, gzip, Parquet or xlsx.")
    ],
    site: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="A site file that gives what a log cannot tell, such as the chutes.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The fitted site file to write.")],
    picking: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A history with the columns batch_size, pickers and orders_per_hour, "
            "to which the batch-size curve is fitted.",
        ),
    ] = None,
    extrapolate: Annotated[
        bool,
        typer.Option(
            "--extrapolate", help="Let policies work at heavier loads than the log shows."
        ),
    ] = False,
    as_json: AsJson = False,
    time_zone: TimeZone = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Fit order sizes, congestion levels, zones, packing and the pace's wander to a scan log."""
    from policies.history.fitting.site_file import BaseFile
    from policies.history.fitting.whole_fit import fit_site
    from waveless.output import fit_summary

    check_writable(out, scans, picking or scans)
    base = BaseFile.read(site)
    settings = base.site.scans_with(
        time_zone=time_zone, date_order=date_order, encoding=encoding, decimal_mark=decimal_mark
    )
    with terminal.progress("Fitting") as progress:
        fit = fit_site([scans], base, settings, picking, extrapolate, progress)
    write_atomically(out, fit.text)
    if as_json:
        terminal.print_json(fit_summary.as_json(fit))
    else:
        fit_summary.print_summary(fit)
        terminal.out.print(f"\nWrote {out}. Next: waveless validate, then solve.", soft_wrap=True)
    for label, sentences in (("note", fit.notes), ("warning", fit.warnings)):
        for sentence in sentences:
            terminal.err.print(f"{label}: {sentence}", soft_wrap=True)
