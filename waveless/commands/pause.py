"""waveless pause"""

from typing import Annotated

import typer

from waveless.commands.daemon_options import Note, SiteFile, StateDir, print_setpoint


def command(
    site: SiteFile,
    minutes: Annotated[
        float | None, typer.Option(metavar="N", help="For how long.", show_default="until resumed")
    ] = None,
    note: Note = "",
    state: StateDir = None,
) -> None:
    """Release no more orders. Those under way are finished."""
    from controller.service.operate import send
    from policies import load_site

    print_setpoint(send(load_site(site), state, "pause", minutes=minutes, note=note))
