"""The arguments by which a benchmark is given a site, its tables and its crews."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from policies import Site, Tables, load_tables
from policies.solver import solve
from tests.support.lines import wandering
from tests.support.random_sites import named_site


def site_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("site", help="an example site's name, or the seed of a random site")
    parser.add_argument("--tables", type=Path, help="solved for the site, if left out")
    parser.add_argument("--packers", type=int, nargs="+")
    parser.add_argument("--pace-sd", type=float, default=0)
    return parser


def solved_site(
    given: argparse.Namespace, closures: float = 0.0
) -> tuple[Site, Tables, Sequence[int]]:
    site = wandering(named_site(given.site), given.pace_sd)
    crews = given.packers or site.packing.packers
    tables = load_tables(given.tables) if given.tables else solve(site, crews, closures=closures)
    return site, tables, crews
