"""`waveless delays`: item delays by zone and level."""

from pathlib import Path
from typing import Annotated

import typer

from policies.errors import InputError
from policies.files.access import check_writable, write_atomically
from policies.line.item_delays import DelayRow, delay_table
from policies.site import load_site
from waveless.commands.flags import AsJson
from waveless.output import terminal


def command(
    site: Annotated[
        Path, typer.Argument(metavar="SITE", help="A site file with zones, as `fit` writes.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The CSV file to write.", show_default="standard output"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Tabulate item delays by zone and congestion level, for a warehouse system to import."""
    from policies.history.sheets import csv_text

    rows = delay_table(load_site(site))
    if not rows:
        raise InputError(f"{site}: it has no [[zones]]. `waveless fit` finds them in a scan log.")
    if out:
        check_writable(out, site)
        write_atomically(out, csv_text(DelayRow._fields, rows))
        terminal.err.print(f"Wrote {len(rows)} rows to {out}.", soft_wrap=True)
    if as_json:
        terminal.print_json({"delays": [row._asdict() for row in rows]})
    elif not out:
        typer.echo(csv_text(DelayRow._fields, rows).encode(), nl=False)
