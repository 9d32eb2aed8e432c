"""Rewrite the generated files, or with --check name those that are out of date."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from tools.references import commands, runbook, site_file

CHECKOUT = Path(__file__).resolve().parents[2]
PAGES = site_file.PAGES | commands.PAGES | runbook.PAGES


def main(arguments: Sequence[str] | None = None, checkout: Path = CHECKOUT) -> int:
    """Return the exit status, which is 1 if --check finds a file out of date."""
    parser = argparse.ArgumentParser(prog="python -m tools.references", description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing, and exit 1 if stale")
    check = parser.parse_args(arguments).check
    status = 0
    for name, generate in PAGES.items():
        path, text = checkout / name, generate()
        if path.exists() and path.read_text(encoding="utf-8") == text:
            continue
        if check:
            print(f"{name} is out of date. Run: {parser.prog}", file=sys.stderr)
            status = 1
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8", newline="\n")
            print(f"Wrote {name}")
    return status


if __name__ == "__main__":
    sys.exit(main())
