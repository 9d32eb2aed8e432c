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
from policies.tables import save_tables, tables_path
from waveless.output.terminal import print_json, progress


class Method(StrEnum):
    LATTICE = "lattice"
    PAPER = "paper"


class ModelChoice(StrEnum):
    LINE = "line"
    CHAIN = "chain"


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder whose tables to replace.")],
    packers: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            help="Solve only this staffing, without look-ahead. May be repeated. "
            "By default every count up to the site's largest is solved.",
        ),
    ] = None,
    risk: Annotated[
        float | None, typer.Option(metavar="P", help="A gridlock budget in place of the site's.")
    ] = None,
    model: Annotated[
        ModelChoice | None,
        typer.Option(
            help="What to solve and certify for: the continuous line, or the paper's chain.",
            show_default="line; chain with --method paper",
        ),
    ] = None,
    method: Annotated[
        Method, typer.Option(help="The paper's method is a baseline, and takes minutes a table.")
    ] = Method.LATTICE,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same tables.")] = 0,
    json: Annotated[bool, typer.Option("--json", help="Print the certificates as JSON.")] = False,
) -> None:
    """Build policy tables with the most throughput within the site's gridlock budget."""
    if method is Method.PAPER and model is ModelChoice.LINE:
        raise InputError("--method paper solves the chain only. Leave out --model line.")
    site = load_site(site_file)
    check_writable(tables_path(out))

    from policies.solver import solve
    from policies.solver.limits import check_request
    from waveless.output.solve_summary import print_summary

    check_request(site, packers, risk)
    solver: Callable[..., Tables] = partial(solve, model=(model or ModelChoice.LINE).value)
    if method is Method.PAPER:
        from policies.solver.paper import solve_paper

        solver = solve_paper
    with progress("Solving") as report:
        tables = solver(site, packers=packers, risk=risk, seed=seed, progress=report)
    save_tables(tables, out)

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
