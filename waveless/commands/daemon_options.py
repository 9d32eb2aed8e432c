"""The arguments and the output that the daemon's commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from controller.journal import Record

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
TablesDir = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="From `waveless solve`. Not needed for constant or CONWIP."),
]
StateDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where the daemon keeps its journal and commands.",
        show_default="$STATE_DIRECTORY, or ~/.local/state/waveless/NAME",
    ),
]
Note = Annotated[str, typer.Option(help="Why, for the page and the journal.")]


def print_setpoint(record: "Record") -> None:
    print(f"Mode is now {record.decision.mode.value}. {record.decision.reason}")
