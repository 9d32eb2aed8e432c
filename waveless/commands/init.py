"""`waveless init`: write a commented site file to start from."""

from pathlib import Path
from typing import Annotated

import typer

from policies import InputError
from policies.files.access import check_writable, write_atomically
from policies.site import example_path
from waveless.output.terminal import out

_EXAMPLES = ("reference", "small", "wall", "retail")
_NEXT_STEPS = """\
Wrote {file}. Its values are made up. Put in your own name, chutes, staff and highest rate.
Then fit the rest, either to a scan log:
  waveless fit scans.csv --site {file} --out {file}
or to about three days of the line's counts, which shadow mode records:
  waveless run {file} --shadow --broker mqtt://HOST:1883 --state state
  waveless fit state --site {file} --out {file}
Then build the tables:
  waveless solve {file} --out tables"""


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write it.")] = Path(
        "site.toml"
    ),
    example: Annotated[
        str | None,
        typer.Option(metavar="|".join(_EXAMPLES), help="Copy a made-up example site instead."),
    ] = None,
) -> None:
    """Write a commented site file. An existing file is never replaced."""
    if example not in (None, *_EXAMPLES):
        raise InputError(f"--example should be one of {', '.join(_EXAMPLES)}, but is {example!r}.")
    check_writable(file)
    if file.exists():
        raise InputError(f"{file}: already exists. Name another file, or move this one away.")
    write_atomically(file, example_path(example or "starter").read_bytes())
    out.print(_NEXT_STEPS.format(file=file), soft_wrap=True)
