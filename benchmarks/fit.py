"""Time and peak memory of `waveless fit` on the plant's logs of several lengths."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from policies import load_site
from policies.site import example_path

SITE = example_path("reference")
ROWS_A_DAY = 194_000


def write_log(rows: int, path: Path) -> int:
    from sim_harness.studies.sample_logs import simulate_logs, write_scans

    plant, _ = simulate_logs(load_site(SITE), rows / ROWS_A_DAY, breaks=True)
    return write_scans(plant, path)


def fit(log: Path) -> tuple[float, float]:
    """Return the seconds and the peak GiB of the whole command, start-up included."""
    command = [sys.executable, "-c", "from waveless.cli import main; main()", "fit", str(log)]
    command += ["--site", str(SITE), "--out", str(log.with_suffix(".toml"))]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        _, status, usage = os.wait4(process.pid, 0)
        if status and process.stderr:
            sys.exit(process.stderr.read().decode())
    return time.perf_counter() - began, usage.ru_maxrss / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 3, 10], help="of rows")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for millions in parser.parse_args().millions:
            log = Path(folder, "scans.csv")
            # In a process of its own, since a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                rows = pool.submit(write_log, round(1e6 * millions), log).result()
            seconds, gib = fit(log)
            results.append((rows, seconds, gib))
            times = [now / first for now, first in zip(results[-1], results[0], strict=True)]
            print(
                f"{rows:>11,} rows, {log.stat().st_size / 1e6:,.0f} MB: {seconds:.1f} s, "
                f"{gib:.2f} GiB ({times[0]:.1f} times the rows in {times[1]:.1f} times the time "
                f"and {times[2]:.1f} times the memory)",
                flush=True,
            )


if __name__ == "__main__":
    main()
