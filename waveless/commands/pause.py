"""`waveless pause`: stop releasing orders."""

from typing import Annotated

import typer

from policies import load_site
from waveless.commands.flags import Note, SiteFile, StateDir


def command(
    site: SiteFile,
    minutes: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="How many minutes to pause for.", show_default="until resumed"
        ),
    ] = None,
    note: Note = "",
    state: StateDir = None,
) -> None:
    """Release no more orders. Those under way are finished.

    Run it on the daemon's host, with daemon.manual_control set in the site file. It exits with 1
    if no setpoint follows within five seconds, but the command stays saved.
    """
    from controller.service.operate import send
    from waveless.output.setpoint import print_setpoint

    print_setpoint(send(load_site(site), state, "pause", minutes=minutes, note=note))
