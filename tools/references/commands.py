"""docs/commands.md, from the definitions that `--help` shows."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import typer

from tools.references.markdown import bounds, grid, page
from waveless.cli import build_app

_INTRODUCTION = """
# Commands

This page lists every command with its arguments and flags, and [the glossary](glossary.md) explains
the terms. `waveless COMMAND --help` shows the same in a terminal, and `waveless --version` prints
the release. Results go to standard output, and progress, logs and errors to standard error. Every
rate is in orders an hour.
"""

_EXIT_STATUSES = {
    "0": "The command did its job, and whatever it judged has passed.",
    "1": "The command failed, or what it judged did not pass. Its entry above says when.",
    "2": "The input is bad: a file, an argument or a flag. The message says what to change.",
}

ENVIRONMENT = {
    "WAVELESS_MQTT_USERNAME": "The user name for the broker, unless `mqtt.username` is set.",
    "WAVELESS_MQTT_PASSWORD_FILE": (
        "A file that holds the broker's password, unless `mqtt.password_file` is set."
    ),
    "WAVELESS_MQTT_PASSWORD": "The broker's password, unless a password file is named.",
    "STATE_DIRECTORY": "The daemon's state directory, unless `--state` is given. systemd sets it.",
    "XDG_STATE_HOME": (
        "With neither of those, the state directory is `waveless/` and the site's name, within "
        "this folder. By default it is `~/.local/state`."
    ),
    "NOTIFY_SOCKET": "Where the daemon reports that it is ready and alive. systemd sets it.",
    "XDG_CACHE_HOME": "Where the demo keeps its solved tables. By default it is `~/.cache`.",
    "BROWSER": (
        "The browser in which the demo opens its page. On Linux it opens one only if this, "
        "`DISPLAY` or `WAYLAND_DISPLAY` is set."
    ),
    "NUMBA_NUM_THREADS": "How many threads solve and simulate. By default there is one a core.",
    "NUMBA_CACHE_DIR": "Where compiled code is kept, for an installation that is read-only.",
}


def commands_page() -> str:
    group: Any = typer.main.get_command(build_app())
    overview = (
        (f"[`{name}`](#waveless-{name})", _help(command, name).split("\n\n")[0])
        for name, command in group.commands.items()
    )
    blocks = [_INTRODUCTION, grid(("command", "what it does"), overview)]
    for name, command in group.commands.items():
        blocks += entry(name, command)
    variables = ((f"`{name}`", meaning) for name, meaning in ENVIRONMENT.items())
    blocks += ["## Exit statuses", grid(("status", "meaning"), _EXIT_STATUSES.items())]
    blocks += ["## Environment variables", grid(("variable", "meaning"), variables)]
    return page("the help texts in waveless/commands/", blocks)


def entry(name: str, command: Any) -> Iterator[str]:
    """Yield one command's blocks. Raise ValueError if it or a parameter has no help text."""
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    flags = [p for p in command.params if p.param_type_name == "option"]
    usage = [_spelt(p) for p in (*arguments, *(flag for flag in flags if flag.required))]
    yield f"## waveless {name}"
    yield " ".join(["    waveless", name, *usage, "[FLAGS]"])
    yield _help(command, name)
    rows = ((f"`{_spelt(p)}`", _default(p), _meaning(p, name)) for p in (*arguments, *flags))
    yield grid(("argument or flag", "default", "meaning"), rows)


def _help(described: Any, label: str) -> str:
    if not described.help:
        raise ValueError(f"waveless {label} needs a help text")
    return inspect.cleandoc(described.help)


def _spelt(parameter: Any) -> str:
    value = str(parameter.metavar or parameter.name.upper())
    if parameter.param_type_name == "argument":
        return value if parameter.required else f"[{value}]"
    return str(parameter.opts[0]) if parameter.is_flag else f"{parameter.opts[0]} {value}"


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    if parameter.default is False:
        return "off"
    return "not set" if parameter.default in (None, "") else f"`{parameter.default}`"


def _meaning(parameter: Any, command: str) -> str:
    meaning = _help(parameter, f"{command} {_spelt(parameter)}")
    within = bounds(getattr(parameter, "min", None), getattr(parameter, "max", None))
    return f"{meaning} It must be {within}." if within else meaning


PAGES: dict[str, Callable[[], str]] = {"docs/commands.md": commands_page}
