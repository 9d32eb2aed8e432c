"""`waveless picture`: see what stored tables do."""

from pathlib import Path
from typing import Annotated

import typer

from policies import load_tables
from policies.files.access import check_page_writable, write_atomically
from policies.tables import tables_path
from waveless.output.terminal import out


def command(
    tables_dir: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder that `waveless solve` wrote.")
    ],
    page: Annotated[
        Path, typer.Option("--out", metavar="PAGE.html", help="The page to write.")
    ] = Path("policy.html"),
    packers: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            help="A packer count to draw. Repeat the flag for several.",
            show_default="all that are stored",
        ),
    ] = None,
) -> None:
    """Draw the tables' release rate over orders in transit and busy chutes."""
    from sim_harness.reports.table_picture import picture_page
    from waveless.output.notices import print_notices

    tables = load_tables(tables_dir)
    print_notices(tables)
    check_page_writable(page, tables_path(tables_dir))
    write_atomically(page, picture_page(tables, packers))
    out.print(f"Wrote {page}", soft_wrap=True)
