"""`waveless validate`: check a site file against a history of the line."""

from pathlib import Path
from typing import Annotated

import typer

from waveless.commands.flags import (
    AsJson,
    DateOrder,
    DecimalMark,
    Encoding,
    PackersAtWork,
    Report,
    Since,
    SiteFile,
    TimeZone,
)
from waveless.output.terminal import err, out, print_json


def command(
    site_file: SiteFile,
    history_files: Annotated[
        list[Path],
        typer.Argument(
            metavar="HISTORY...",
            help="Files of counts, the daemon's journals, or the files of a scan log.",
        ),
    ],
    report: Report,
    packers: PackersAtWork = None,
    since: Since = None,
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
    from controller.journal.as_history import history_if_journal
    from policies import load_site
    from policies.files.access import check_page_writable, write_atomically
    from policies.history.logs.since import read_since
    from policies.history.logs.sources import read_history
    from policies.history.validation.validation import validate
    from sim_harness.reports.validation_page import render_report

    site = load_site(site_file)
    scans = site.scans_with(
        time_zone=time_zone, date_order=date_order, encoding=encoding, decimal_mark=decimal_mark
    )
    site = site.model_copy(update={"scans": scans})
    check_page_writable(report, site_file, *history_files)
    history = read_history(history_files, site, read_since(since, scans), history_if_journal)
    validation = validate(site, history.staffed(packers))
    first, *others = history_files
    source = f"{first.name} and {len(others)} more" if others else first.name
    write_atomically(report, render_report(validation, source))

    verdict = validation.verdict
    if as_json:
        print_json(validation.as_json())
    else:
        for label, sentences in (("note", validation.notes), ("warning", history.warnings)):
            for sentence in sentences:
                err.print(f"{label}: {sentence}", soft_wrap=True)
        lines = [f"{verdict.outcome.capitalize()}. {verdict.headline}"]
        lines += [f"  {reason}" for reason in verdict.reasons]
        out.print("\n".join([*lines, f"Wrote {report}"]), soft_wrap=True)
    if verdict.outcome != "pass":
        raise typer.Exit(1)
