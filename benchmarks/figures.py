"""Rerun the figures of docs/results.md, and remake the manual's screenshots.

The commands are read from the page: each line of an `sh` block under a `##` heading is one. They
run one at a time, so that none disturbs another's timing, in a scratch folder that they share. A
command that several sections name runs once. Each section's output is saved to a text file, and
the exit status is 1 if any command failed. The page itself is never changed.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parents[1]
OUT = CHECKOUT / "build/figures"
SCRATCH = "scratch"
COMPARE_PAGE = "reference.html"
"""Where the page's `waveless compare` of the reference site writes."""


class Run(NamedTuple):
    command: str
    status: int
    seconds: float
    output: str

    @property
    def ending(self) -> str:
        return f"exit status {self.status} after {self.seconds:.0f} s"


def sections() -> dict[str, list[str]]:
    """Return each section's commands, by its heading's anchor."""
    page = (CHECKOUT / "docs/results.md").read_text(encoding="utf-8")
    found = {}
    for section in page.split("\n## ")[1:]:
        heading, _, text = section.partition("\n")
        blocks = re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
        found[heading.lower().replace(" ", "-")] = "".join(blocks).splitlines()
    return found | {"screenshots": [f"python -m benchmarks.screenshots --report {COMPARE_PAGE}"]}


def make_scratch(out: Path) -> Path:
    """Return a folder in which the page's paths to the example sites hold."""
    scratch = out / SCRATCH
    scratch.mkdir(parents=True, exist_ok=True)
    (scratch / "policies").unlink(missing_ok=True)
    (scratch / "policies").symlink_to(CHECKOUT / "policies")
    return scratch


def run(command: str, scratch: Path) -> Run:
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
        "PYTHONPATH": str(CHECKOUT),
        "PYTHONSAFEPATH": "1",  # import from the checkout, and not through the scratch's link
    }
    began = time.perf_counter()
    done = subprocess.run(
        command,
        shell=True,
        cwd=scratch,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    return Run(command, done.returncode, time.perf_counter() - began, done.stdout)


def rerun(chosen: dict[str, list[str]], out: Path) -> list[Run]:
    """Run these sections, write a file for each, and return the runs that failed."""
    scratch = make_scratch(out)
    runs: dict[str, Run] = {}
    for name, commands in chosen.items():
        print(name, flush=True)
        with (out / f"{name}.txt").open("w", encoding="utf-8") as record:
            for command in commands:
                print(f"  {command}", flush=True)
                if command not in runs:
                    runs[command] = run(command, scratch)
                done = runs[command]
                print(f"$ {command}\n{done.output}[{done.ending}]\n", file=record, flush=True)
                print(f"    {done.ending}", flush=True)
    return [done for done in runs.values() if done.status]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="by default, all")
    parser.add_argument("--list", action="store_true", help="show the commands, and run none")
    parser.add_argument("--out", type=Path, default=OUT, metavar="DIR", help="for the output")
    options = parser.parse_args()
    known = sections()
    if unknown := [name for name in options.sections if name not in known]:
        parser.error(f"no section {unknown[0]!r}. Choose from: {', '.join(known)}")
    chosen = {name: known[name] for name in options.sections or known}

    if options.list:
        for name, commands in chosen.items():
            print(name, *commands, sep="\n  ")
        return
    failed = rerun(chosen, options.out)
    print(f"The output is in {options.out}.")
    for done in failed:
        print(f"Failed, with {done.ending}: {done.command}", file=sys.stderr)
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
