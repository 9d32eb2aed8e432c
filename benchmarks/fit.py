"""Time and peak memory of `waveless fit` on the plant's logs of several lengths, in each layout."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import polars as pl

from policies import load_site
from policies.site import example_path
from tests.support.layouts import LAYOUTS, with_units, write_files

SITE = example_path("reference")
ROWS_A_DAY = 194_000
PLANT = "plant"
"""The log as `waveless sample` writes it."""

Result = TypeVar("Result")


def simulate(rows: int, path: Path) -> None:
    from sim_harness.studies.sample_logs import simulate_logs, write_scans

    plant, _ = simulate_logs(load_site(SITE), rows / ROWS_A_DAY, breaks=True)
    write_scans(plant, path)


def convert(log: Path, layout: str, folder: Path) -> tuple[list[Path], int]:
    """Write as much of the log as gives about as many rows in this layout, and count them."""
    lines = pl.read_csv(log, try_parse_dates=True)
    if layout == PLANT:
        return [log], lines.height

    def rows_from(count: int) -> int:
        return sum(map(len, LAYOUTS[layout](with_units(lines.head(count))).values()))

    trial = lines.height // 10
    part = lines.head(round(lines.height * trial / rows_from(trial)))
    files = LAYOUTS[layout](with_units(part))
    return write_files(files, folder), sum(map(len, files.values()))


def apart(job: Callable[..., Result], *arguments: object) -> Result:
    """Run a job in a process of its own, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def fit(logs: list[Path], out: Path) -> tuple[float, float]:
    """Return the seconds and the peak GiB of the whole command, start-up included."""
    command = [sys.executable, "-m", "waveless", "fit", *map(str, logs)]
    command += ["--site", str(SITE), "--out", str(out)]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        _, status, usage = os.wait4(process.pid, 0)
        if status and process.stderr:
            sys.exit(process.stderr.read().decode())
    return time.perf_counter() - began, usage.ru_maxrss / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 10], help="of rows")
    parser.add_argument(
        "--layouts", nargs="+", choices=[PLANT, *LAYOUTS], default=[PLANT, *LAYOUTS]
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        logs = {millions: Path(folder, f"{millions}.csv") for millions in options.millions}
        for millions, log in logs.items():
            apart(simulate, round(1e6 * millions), log)
        for layout in options.layouts:
            measure(layout, list(logs.values()))


def measure(layout: str, logs: list[Path]) -> None:
    results = []
    for log in logs:
        with tempfile.TemporaryDirectory() as folder:
            paths, rows = apart(convert, log, layout, Path(folder))
            seconds, gib = fit(paths, Path(folder, "fitted.toml"))
            megabytes = sum(path.stat().st_size for path in paths) / 1e6
        results.append((rows, seconds, gib))
        times = [now / first for now, first in zip(results[-1], results[0], strict=True)]
        print(
            f"{layout}: {rows:,} rows, {megabytes:,.0f} MB: {seconds:.1f} s, {gib:.2f} GiB "
            f"({times[0]:.1f} times the rows in {times[1]:.1f} times the time and "
            f"{times[2]:.1f} times the memory)",
            flush=True,
        )


if __name__ == "__main__":
    main()
