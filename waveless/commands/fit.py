"""`waveless fit`: from a scan log, or a history of counts, to a site file."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from policies.errors import InputError
from policies.files.access import check_writable, write_atomically
from waveless.commands.flags import (
    AsJson,
    DateOrder,
    DecimalMark,
    Encoding,
    PackersAtWork,
    Since,
    TimeZone,
)
from waveless.output import terminal


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="The files of a scan log or of counts (CSV, gzip, Parquet or xlsx), or the "
            "daemon's journals.",
        ),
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
    packers: PackersAtWork = None,
    since: Since = None,
    as_json: AsJson = False,
    time_zone: TimeZone = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Fit congestion levels, packing and the pace's wander to a scan log or a history of counts.

    A scan log gives the order sizes and the zones too.
    """
    from controller.journal.as_history import history_if_journal
    from policies.history.fitting.counts.whole_fit import CountFit, fit_to_counts
    from policies.history.fitting.site_file import BaseFile
    from policies.history.fitting.whole_fit import Fit, fit_site
    from policies.history.logs.since import read_since
    from policies.history.logs.sources import read_counts
    from waveless.output import count_fit_summary, fit_summary

    check_writable(out, *files, *([picking] if picking else []))
    base = BaseFile.read(site)
    scans = base.site.scans_with(
        time_zone=time_zone, date_order=date_order, encoding=encoding, decimal_mark=decimal_mark
    )
    start, reading = read_since(since, scans), base.site.model_copy(update={"scans": scans})
    fit: Fit | CountFit
    with terminal.progress("Fitting") as progress:
        if history := read_counts(files, reading, start, history_if_journal):
            history = history.staffed(packers)
            fit = fit_to_counts(history, base, scans, picking, extrapolate, progress)
            result = count_fit_summary.as_json(fit)
            summarise = partial(count_fit_summary.print_summary, fit)
        elif packers:
            raise InputError(
                f"{files[0]}: has no column of counts, and --packers is only for those. In a scan "
                "log, the packer ids show the packing cycle."
            )
        else:
            fit = fit_site(files, base, scans, picking, extrapolate, progress, start)
            result, summarise = fit_summary.as_json(fit), partial(fit_summary.print_summary, fit)
    write_atomically(out, fit.text)
    if as_json:
        terminal.print_json(result)
    else:
        summarise()
        terminal.out.print(f"\nWrote {out}. Next: waveless validate, then solve.", soft_wrap=True)
    for label, sentences in (("note", fit.notes), ("warning", fit.warnings)):
        for sentence in sentences:
            terminal.err.print(f"{label}: {sentence}", soft_wrap=True)
