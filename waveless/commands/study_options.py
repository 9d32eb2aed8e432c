"""Options shared by the commands that simulate a site at several staffing levels."""

from typing import Annotated

import typer

from policies.site.line import MOST_PACKERS

Packers = Annotated[
    list[int] | None,
    typer.Option(
        min=1, max=MOST_PACKERS, help="A staffing level; repeat it.", show_default="the site's"
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same figures.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
