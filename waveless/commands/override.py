"""waveless override"""

from typing import Annotated

import typer

from waveless.commands.daemon_options import Note, SiteFile, StateDir, print_setpoint


def command(
    site: SiteFile,
    batch_size: Annotated[int, typer.Option(metavar="N", help="The batch size to hold.")],
    minutes: Annotated[float, typer.Option(metavar="N", help="For how long.")],
    note: Note = "",
    state: StateDir = None,
) -> None:
    """Hold the batch size by hand for a while. It replaces a pause or an earlier override."""
    from controller.service.operate import send
    from policies import load_site

    print_setpoint(
        send(load_site(site), state, "override", batch_size=batch_size, minutes=minutes, note=note)
    )
