"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from policies.site.line import MOST_PACKERS

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[
    int, typer.Option(metavar="N", min=0, help="The random seed. Each gives a repeatable result.")
]
Report = Annotated[Path, typer.Option("--out", metavar="REPORT.html", help="The page to write.")]
Packers = Annotated[
    list[int] | None,
    typer.Option(
        metavar="N",
        min=1,
        max=MOST_PACKERS,
        help="A packer count to study. Repeat the flag for several.",
        show_default="the site file's",
    ),
]
Speed = Annotated[float, typer.Option(metavar="N", help="Simulated seconds for each real one.")]
BrokerUrl = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="The MQTT broker: mqtt://HOST:PORT, or mqtts://, ws:// or wss://.",
        show_default="the site file's",
    ),
]
TablesDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder that `waveless solve` wrote. A constant or CONWIP rule needs none.",
    ),
]
ClientId = Annotated[
    str | None,
    typer.Option(
        metavar="ID", help="The MQTT client id.", show_default="the site file's mqtt.client_id"
    ),
]
StateDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Where the daemon keeps its journal and the operator's command.",
        show_default="$STATE_DIRECTORY, or ~/.local/state/waveless/NAME",
    ),
]
PackersAtWork = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        max=MOST_PACKERS,
        help="Packers at work, where a history does not say.",
    ),
]
Since = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Use only what happened from this date or time on, such as 2026-01-15T06:00.",
    ),
]
Note = Annotated[
    str, typer.Option(metavar="TEXT", help="Your reason, for the page and the journal.")
]


def _reading(metavar: str, explanation: str) -> Any:
    """A flag that replaces the key of the same name in [scans]."""
    return typer.Option(
        metavar=metavar,
        help=explanation,
        show_default="the site file's",
        rich_help_panel="Reading the file",
    )


TimeZone = Annotated[
    str | None, _reading("ZONE", "The zone of times that name none, such as Europe/Berlin.")
]
DateOrder = Annotated[
    str | None,
    _reading("ORDER", "How to read a date like 05/01/26: day-first, month-first or year-first."),
]
Encoding = Annotated[str | None, _reading("NAME", "The code page of a text file, such as cp1250.")]
DecimalMark = Annotated[
    str | None, _reading("MARK", "How to read a number like 1,234: point or comma.")
]
