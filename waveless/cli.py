"""The entry point: picks a command, and turns errors into messages and exit statuses."""

import io
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from inspect import getdoc
from typing import Annotated

import typer

from policies.errors import InputError, WavelessError

_COMMANDS = {
    "Start here": ("demo", "init"),
    "Model a site": ("sample", "fit", "validate", "delays"),
    "Build and judge tables": ("solve", "picture", "stress", "compare"),
    "Run a line": ("check", "run", "plant", "override", "pause", "resume", "replay"),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"waveless {version('waveless')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Order release for a warehouse with an automated sorter."""


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    """Assemble the commands. Only the one asked for is imported, so the daemon starts fast."""
    app = typer.Typer(
        callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    panels = {name: panel for panel, names in _COMMANDS.items() for name in names}
    for name in [name for name in arguments[:1] if name in panels] or panels:
        command = import_module(f"waveless.commands.{name}").command
        # Typer would keep a docstring's line breaks, and then wrap each line again.
        text = re.sub(r"(?<=\S)\n(?=\S)", " ", getdoc(command) or "")
        app.command(name, help=text, rich_help_panel=panels[name])(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 2 for bad input, 1 for a failure."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a character is no reason to lose a result.
        sys.stdout.reconfigure(errors="replace")
    try:
        build_app(arguments)(arguments, prog_name="waveless")
    except WavelessError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
