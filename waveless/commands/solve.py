"""`waveless solve`: build certified policy tables for a site."""

from collections.abc import Callable
from dataclasses import asdict
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from policies import InputError, Tables, load_site
from policies.files.access import check_writable
from policies.tables import tables_path
from policies.tables.closures import MOST_SHARE_OUT
from waveless.commands.flags import AsJson, Seed, SiteFile
from waveless.output.terminal import print_json, progress


class Method(StrEnum):
    LATTICE = "lattice"
    PAPER = "paper"


class ModelChoice(StrEnum):
    LINE = "line"
    CHAIN = "chain"


def command(
    site_file: SiteFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder whose tables to replace.")],
    packers: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            help="Solve only this packer count, with no look-ahead to changes of staffing. "
            "Repeat the flag for several. "
            "By default every count up to the site's largest is solved.",
        ),
    ] = None,
    risk: Annotated[
        float | None, typer.Option(metavar="P", help="A gridlock budget in place of the site's.")
    ] = None,
    model: Annotated[
        ModelChoice | None,
        typer.Option(
            metavar="line|chain",
            help="What to solve and certify for: the continuous line, or the paper's chain.",
            show_default="line; chain with --method paper",
        ),
    ] = None,
    method: Annotated[
        Method,
        typer.Option(
            metavar="lattice|paper",
            help="How to search. The paper's method is a slow baseline for comparison.",
        ),
    ] = Method.LATTICE,
    closures: Annotated[
        bool,
        typer.Option(
            help="On the line, also solve for up to half the chutes out of service. That takes "
            "most of the time, so leave it out while you try a site file's values."
        ),
    ] = True,
    seed: Seed = 0,
    json: AsJson = False,
) -> None:
    """Build policy tables with the most throughput within the site's gridlock budget.

    It exits with 1, and writes nothing, if no table can meet the budgets.
    """
    if method is Method.PAPER and model is ModelChoice.LINE:
        raise InputError("--method paper solves the chain only. Leave out --model line.")
    site = load_site(site_file)
    check_writable(tables_path(out))

    from policies.solver import solve
    from policies.solver.limits import check_request
    from waveless.output.solve_summary import print_summary

    check_request(site, packers, risk)
    solver: Callable[..., Tables] = partial(
        solve, model=(model or ModelChoice.LINE).value, closures=MOST_SHARE_OUT * closures
    )
    if method is Method.PAPER:
        from policies.solver.paper import solve_paper

        solver = solve_paper
    with progress("Solving") as report:
        tables = solver(site, packers=packers, risk=risk, seed=seed, progress=report)
    tables.save(out)

    if not json:
        print_summary(site, tables, out)
        return
    certificates = [tables.certificate(count) for count in tables.certified]
    print_json(
        {
            "site": site.name,
            "model": tables.model,
            "method": tables.method,
            "id": tables.id,
            "tables": [asdict(c) | {"meets_budget": c.meets_budget} for c in certificates],
        }
    )
