"""waveless run"""

import signal
import sys
from typing import Annotated

import typer

from controller.service.options import DEFAULT_HTTP, Options
from waveless.commands.daemon_options import SiteFile, StateDir, TablesDir


def command(
    site: SiteFile,
    tables: TablesDir = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="mqtt://HOST:PORT, or mqtts:// for TLS.",
            show_default="the site file's, or mqtt://127.0.0.1:1883",
        ),
    ] = None,
    http: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve the page and metrics.")
    ] = DEFAULT_HTTP,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Divide every duration by N, for a simulated plant.")
    ] = 1,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Decide and record, but never publish.")
    ] = False,
    state: StateDir = None,
) -> None:
    """Control a line: read its counts from MQTT, and publish a batch size every period."""
    if hasattr(signal, "SIGHUP"):  # a reload that comes while starting must not end the process
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    from controller.service.daemon import Daemon
    from controller.service.logs import log_to
    from controller.setup import Setup
    from controller.web.page import Page

    options = Options(broker, http, speed, shadow, state)
    with log_to(sys.stderr):
        daemon = Daemon(lambda: Setup.load(site, tables), options, Page())
        for ending in (signal.SIGTERM, signal.SIGINT):
            signal.signal(ending, lambda *_: daemon.stop())
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: daemon.reload())
        daemon.run()
