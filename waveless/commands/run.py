"""`waveless run`: the daemon."""

import sys
from typing import Annotated

import typer

from controller.service.options import DEFAULT_HTTP, Options
from controller.service.signals import on_reload, on_stop
from waveless.commands.flags import BrokerUrl, ClientId, SiteFile, StateDir, TablesDir


def command(
    site: SiteFile,
    tables: TablesDir = None,
    broker: BrokerUrl = None,
    http: Annotated[
        str,
        typer.Option(metavar="HOST:PORT", help="Where to serve the read-only page and metrics."),
    ] = DEFAULT_HTTP,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Divide every duration by N, for a simulated plant.")
    ] = 1,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Shadow mode: decide and record, but publish nothing.")
    ] = False,
    state: StateDir = None,
    standby: Annotated[
        bool,
        typer.Option(
            "--standby",
            help="Be one of a pair: stand by while the other is in control, and take over if it "
            "is lost. Give it on both hosts.",
        ),
    ] = False,
    client_id: ClientId = None,
) -> None:
    """Control a line: read its counts from MQTT, and publish a batch size every period.

    With --shadow and no tables, or an empty folder for them, it only records the line for
    `waveless fit`.

    SIGHUP reloads the site file and the tables. SIGTERM or Ctrl-C stops it, with status 0. It
    exits with 2 if the tables do not fit the site file, and with 1 if the HTTP port is taken or
    if, without --standby, another controller holds the site.
    """
    from controller.service.daemon import Daemon
    from controller.service.logs import log_to
    from controller.setup import Setup
    from controller.web.page import Page

    options = Options(broker, http, speed, shadow, state, standby, client_id)
    with log_to(sys.stderr):
        daemon = Daemon(lambda: Setup.load(site, tables, may_record=shadow), options, Page())
        on_stop(daemon.stop)
        on_reload(daemon.reload)
        daemon.run()
