"""`waveless check`: validate a site's files, and what its gateway sends, without running."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.service.signals import stopped_by
from waveless.commands.flags import AsJson, ClientId, SiteFile, TablesDir
from waveless.output.terminal import err, print_json

if TYPE_CHECKING:
    from controller.service.check import Hearing


def command(
    site: SiteFile,
    tables: TablesDir = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Listen to this broker too: mqtt://HOST:PORT, or mqtts://, ws:// or wss://.",
            show_default="no listening",
        ),
    ] = None,
    seconds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Listen this long at most, to the site file's broker if there is no --broker. "
            "It ends sooner once every signal is arriving.",
            show_default="three control periods",
        ),
    ] = None,
    client_id: ClientId = None,
    as_json: AsJson = False,
) -> None:
    """Check a site file, its tables and its signals, and publish nothing.

    With --broker it shows each signal's topic, raw value, decoded value and age, and what the
    daemon would command or, without --tables, what a recording would lack. It exits with 1 if a
    signal is missing or unusable.
    """
    from controller.mqtt import Broker
    from controller.service.check import Hearing, check_files
    from waveless.output import check_report

    listening = broker is not None or seconds is not None
    files = check_files(site, tables, connecting=listening)
    if not as_json:
        check_report.print_files(files)
    hearing, decision, problems = None, None, []
    if listening:
        hearing = Hearing(files.site, Broker.from_site(files.site, broker, site.parent, client_id))
        _listen(hearing, seconds or hearing.usual_seconds)
        if hearing.connected:
            decision = hearing.decision(files.controller)
        problems = hearing.problems(files.tables)
    if as_json:
        print_json(check_report.as_json(files, hearing, decision, problems))
    elif hearing:
        check_report.print_hearing(files, hearing, decision, problems)
    if problems:
        raise typer.Exit(1)


def _listen(hearing: "Hearing", seconds: float) -> None:
    from controller.service.logs import log_to

    err.print(f"Listening for up to {seconds:,.0f} s. Ctrl-C shows what has come so far.")
    # The report says all that the link would log.
    with stopped_by(hearing.stop), Path(os.devnull).open("w") as nowhere, log_to(nowhere):
        hearing.listen(seconds, lambda check: err.print(f"heard {check.signal}"))
