"""The entry point: picks a command, and turns errors into messages and exit statuses.

Whatever is slow to import is imported late, since until `main` runs a signal ends the daemon.
"""

import io
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

from controller.service.signals import starting_daemon

if TYPE_CHECKING:
    import typer

_COMMANDS = {
    "Start here": ("demo", "init"),
    "Model a site": ("sample", "fit", "validate", "delays"),
    "Build and judge tables": ("solve", "picture", "stress", "compare"),
    "Run a line": ("check", "run", "plant", "override", "pause", "resume", "replay"),
}


def build_app(arguments: Sequence[str] = ()) -> "typer.Typer":
    """Assemble the commands. Only the one asked for is imported, so the daemon starts fast."""
    from inspect import getdoc

    import typer

    def print_version(wanted: bool) -> None:
        if wanted:
            from importlib.metadata import version

            print(f"waveless {version('waveless')}")
            raise typer.Exit

    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=print_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Order release for a warehouse with an automated sorter."""

    app = typer.Typer(
        callback=root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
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
    command = next((word for word in arguments if not word.startswith("-")), None)
    with starting_daemon() if command == "run" else nullcontext():
        _dispatch(arguments)


def _dispatch(arguments: Sequence[str]) -> None:
    from policies.errors import InputError, WavelessError

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a character is no reason to lose a result.
        sys.stdout.reconfigure(errors="replace")
    try:
        build_app(arguments)(arguments, prog_name="waveless")
    except WavelessError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
