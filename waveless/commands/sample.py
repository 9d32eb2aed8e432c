"""`waveless sample`: a simulated scan log to try `fit` and `validate` on."""

from pathlib import Path
from typing import Annotated

import typer

from policies import load_site
from policies.errors import InputError
from policies.files.access import check_writable
from policies.site import example_path
from waveless.commands.flags import Seed
from waveless.output.terminal import err, out


def command(
    site_file: Annotated[
        Path | None,
        typer.Argument(metavar="SITE", help="The site file.", show_default="the reference site"),
    ] = None,
    scans: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="Where the scan log goes.")
    ] = Path("simulated-scans.csv"),
    counts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the history of counts.")
    ] = None,
    picking: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write batch sizes and pick rates.")
    ] = None,
    days: Annotated[int, typer.Option(metavar="N", min=1, max=365, help="Days to simulate.")] = 3,
    seed: Seed = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a scan log from the simulated plant, as a site would export one."""
    from sim_harness.studies import sample_logs

    site = load_site(site_file or example_path("reference"))
    _check_outputs([path for path in (scans, counts, picking) if path], force)
    err.print(f"Simulating {24 * days:,} hours of {site.name}, with breaks.", soft_wrap=True)
    plant, history = sample_logs.simulate_logs(site, days, seed, breaks=True)
    rows = sample_logs.write_scans(plant, scans)
    out.print(f"{scans}: {rows:,} simulated scans, not from a real warehouse", soft_wrap=True)
    if plant.gridlocks:
        out.print(f"Gridlocks of the simulated line, which the log includes: {plant.gridlocks}.")
    for path, write in ((counts, sample_logs.write_history), (picking, sample_logs.write_picking)):
        if path:
            write(history, path)
            out.print(f"{path}: {len(history.minutes):,} simulated periods", soft_wrap=True)


def _check_outputs(paths: list[Path], force: bool) -> None:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--out, --counts and --picking each need a file of their own.")
    for path in paths:
        check_writable(path)
        if path.suffix.lower() in (".gz", ".parquet", ".xlsx"):
            raise InputError(f"{path}: samples are written as plain CSV. End the name in .csv.")
        if path.exists() and not force:
            raise InputError(f"{path}: exists already. Name another file, or add --force.")
