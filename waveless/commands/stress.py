"""`waveless stress`: run tables on the item-level plant."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from policies import load_site, load_tables
from policies.files.access import check_writable
from waveless.commands.flags import AsJson, Packers, Seed, SiteFile
from waveless.output.terminal import print_json, progress

_MOST_RUNS = 20_000
"""Over 50 years of days. A larger number is more likely a slip than a wish to wait."""


def command(
    site_file: SiteFile,
    tables_dir: Annotated[
        Path,
        typer.Option("--tables", metavar="DIR", help="The folder that `waveless solve` wrote."),
    ],
    days: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, max=_MOST_RUNS, help="Undisturbed days to run at each packer count."
        ),
    ] = 100,
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=_MOST_RUNS,
            help="Runs of each standard disruption.",
            show_default="--days",
        ),
    ] = None,
    packers: Packers = None,
    seed: Seed = 0,
    json: AsJson = False,
) -> None:
    """Run tables on the simulated plant, as an independent check of their risks.

    It exits with 1 if they miss the site's risk budgets by more than chance explains.
    """
    from sim_harness.studies.stress_test import FILE_NAME, save_stress, staffing_to_stress, stress
    from waveless.output.notices import print_notices
    from waveless.output.stress_summary import print_summary

    site, tables = load_site(site_file), load_tables(tables_dir)
    tables.check_site(site)
    print_notices(tables, site)
    path = (tables_dir if tables_dir.is_dir() else tables_dir.parent) / FILE_NAME
    check_writable(path)
    counts = packers or staffing_to_stress(site, tables)
    with progress("Stress") as report:
        figures = stress(site, tables, counts, days, days if runs is None else runs, seed, report)
    if json:
        print_json(asdict(figures))
    else:
        print_summary(figures, path)
    save_stress(figures, path)
    raise typer.Exit(1 if figures.missed else 0)
