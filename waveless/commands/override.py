"""`waveless override`: hold the batch size by hand."""

from typing import Annotated

import typer

from policies import load_site
from waveless.commands.flags import Note, SiteFile, StateDir


def command(
    site: SiteFile,
    batch_size: Annotated[int, typer.Option(metavar="N", help="The batch size to hold.")],
    minutes: Annotated[float, typer.Option(metavar="N", help="How many minutes to hold it for.")],
    note: Note = "",
    state: StateDir = None,
) -> None:
    """Hold the batch size by hand for a while. It replaces a pause or an earlier override.

    Run it on the daemon's host, with daemon.manual_control set in the site file. It exits with 1
    if no setpoint follows within five seconds, but the command stays saved.
    """
    from controller.service.operate import send
    from waveless.output.setpoint import print_setpoint

    print_setpoint(
        send(load_site(site), state, "override", batch_size=batch_size, minutes=minutes, note=note)
    )
