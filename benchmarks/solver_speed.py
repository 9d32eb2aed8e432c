"""Time and memory of `waveless solve`, each as a whole process with compiled code cached.

One reference table is the yardstick for a site ten times the size, for every staffing level with
look-ahead, and (with --paper, which takes minutes) for the paper's method at the paper's size. None
solves for chutes out of service.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomlkit

from policies import load_tables
from policies.site import example_path


def enlarged(site_file: Path, factor: int) -> str:
    """Return the site file with `factor` times the chutes, staff, rates and loads."""
    site: Any = tomlkit.parse(site_file.read_text())
    site["sorter"]["chutes"] *= factor
    site["control"]["max_orders_per_hour"] *= factor
    site["packing"]["packers"] = [factor * count for count in site["packing"]["packers"]]
    site["picking"]["pickers"] *= factor
    site["conveyor"]["max_items"] *= factor
    for level in site["congestion"]:
        level["from_items"] *= factor
    return tomlkit.dumps(site)


def measure(site_file: Path, out: Path, *options: str) -> tuple[float, float]:
    """Return the seconds and the peak MiB of one solve."""
    command = [
        sys.executable,
        "-m",
        "waveless",
        "solve",
        str(site_file),
        "--out",
        str(out),
        "--no-closures",
        *options,
    ]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paper", action="store_true")
    options = parser.parse_args()

    reference = example_path("reference")
    with TemporaryDirectory() as scratch:
        out, large = Path(scratch), Path(scratch, "large.toml")
        large.write_text(enlarged(reference, 10))
        jobs = {
            "one table, 36 packers": (reference, "--packers", "36"),
            "one table, 32 packers": (reference, "--packers", "32"),
            "one table for the chain": (reference, "--packers", "36", "--model", "chain"),
            "ten times the site": (large, "--packers", "360"),
            "every count, look-ahead": (reference,),
        }
        if options.paper:
            jobs["the paper's method"] = (reference, "--packers", "36", "--method", "paper")
        measure(reference, out, "--packers", "36")
        yardstick = None
        for name, (site_file, *flags) in jobs.items():
            seconds, mebibytes = measure(Path(site_file), out, *map(str, flags))
            yardstick = yardstick or seconds
            tables = load_tables(out)
            print(
                f"{name:24} {seconds:6.1f} s {seconds / yardstick:5.1f} times {mebibytes:5.0f} MiB "
                f"{tables.certificate(tables.certified[-1]).orders_per_hour:9,.1f} orders an hour",
                flush=True,
            )


if __name__ == "__main__":
    main()
