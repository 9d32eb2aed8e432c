"""`waveless validate`: check a site file against a history of the line."""

from pathlib import Path
from typing import Annotated

import typer

from waveless.commands.flags import (
    AsJson,
    DateOrder,
    DecimalMark,
    Encoding,
    Report,
    SiteFile,
    TimeZone,
)
from waveless.output.terminal import err, out, print_json


def command(
    site_file: SiteFile,
    history_file: Annotated[
        Path,
        typer.Argument(
            metavar="HISTORY", help="A file of counts, the daemon's journal, or a scan log."
        ),
    ],
    report: Report,
    packers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Packers at work, where the history does not say."),
    ] = None,
    as_json: AsJson = False,
    time_zone: TimeZone = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Check a site file against a history of the line.

    It exits with 1 if the check fails or there is too little data to say. The page is written
    either way.
    """
    from controller.journal import is_journal
    from controller.journal.as_history import journal_history
    from policies import load_site
    from policies.files.access import check_page_writable, write_atomically
    from policies.history.logs.sources import read_history
    from policies.history.validation.validation import validate
    from sim_harness.reports.validation_page import render_report

    site = load_site(site_file)
    scans = site.scans_with(
        time_zone=time_zone, date_order=date_order, encoding=encoding, decimal_mark=decimal_mark
    )
    site = site.model_copy(update={"scans": scans})
    check_page_writable(report, site_file, history_file)
    read = journal_history if history_file.is_dir() or is_journal(history_file) else read_history
    validation = validate(site, read(history_file, site).staffed(packers))
    write_atomically(report, render_report(validation, history_file.name))

    verdict = validation.verdict
    if as_json:
        print_json(validation.as_json())
    else:
        for sentence in validation.notes:
            err.print(f"note: {sentence}", soft_wrap=True)
        lines = [f"{verdict.outcome.capitalize()}. {verdict.headline}"]
        lines += [f"  {reason}" for reason in verdict.reasons]
        out.print("\n".join([*lines, f"Wrote {report}"]), soft_wrap=True)
    if verdict.outcome != "pass":
        raise typer.Exit(1)
