"""The slow steps before the demo: solving and compiling. Both are cached for the next run."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib.metadata import version
from pathlib import Path

from policies import Site, Tables, WavelessError, load_tables
from policies.progress import Progress
from sim_harness.demo.day import CLOSED_SHARE
from sim_harness.plant import Conditions, Plant

_EFFORT = 0.25
"""Enough where packing is the limit, as it is in the demo. The certificate is as strict."""

_ProgressBar = Callable[[str], AbstractContextManager[Progress]]


def prepare(site: Site, progress: _ProgressBar, say: Callable[[str], None]) -> Tables:
    """Return tables for the site's first packer count, and for one packer more."""
    tables = _tables(site, progress, say)
    say("Starting an MQTT broker, the daemon and a simulated warehouse.")
    Plant(site).advance(0, 0, Conditions(1, 1))  # compiles it while nothing else is running
    return tables


def _tables(site: Site, progress: _ProgressBar, say: Callable[[str], None]) -> Tables:
    staffing = [site.packing.packers[0], site.packing.packers[0] + 1]
    directory = cache_directory()
    if tables := _cached(directory, site, staffing):
        say(f"Using the tables cached in {directory}")
        return tables
    say("The first run compiles the solver and solves the site. Later runs start at once.")
    with progress(f"Solving the {site.name} site") as report:
        from policies.solver import solve  # slow to import, and a cached run can do without

        tables = solve(site, staffing, progress=report, effort=_EFFORT, closures=CLOSED_SHARE)
    try:
        tables.save(directory)
    except WavelessError as error:
        say(f"The tables could not be cached, so the next run will solve again. {error}")
    return tables


def cache_directory() -> Path:
    """One for each release, since a new solver may give better tables."""
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base, "waveless", f"demo-{version('waveless')}")


def _cached(directory: Path, site: Site, staffing: list[int]) -> Tables | None:
    try:
        tables = load_tables(directory)
        tables.check_site(site)
        tables.check_commandable()
    except (WavelessError, OSError):
        return None
    return tables if set(staffing) <= set(tables.certified) else None
