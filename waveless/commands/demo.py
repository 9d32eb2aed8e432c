"""`waveless demo`: the whole loop on a simulated warehouse, with nothing to set up."""

import os
import signal
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from policies import InputError, load_site
from policies.site import example_path
from waveless.terminal import err, out, progress

_FASTEST = 20_000
_ENDINGS = (signal.SIGINT, signal.SIGTERM)
_SIGNS_OF_A_BROWSER = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")


def command(
    minutes: Annotated[
        float, typer.Option(metavar="SIMULATED", help="Simulated minutes to run.")
    ] = 720,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Simulated seconds for each real one.")
    ] = 300,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the page's address, but do not open it.")
    ] = False,
) -> None:
    """Watch the controller fill and steer a simulated warehouse. Ctrl-C stops it."""
    if not minutes > 0:
        raise InputError(f"--minutes should be more than 0, but is {minutes:g}.")
    if not 1 <= speed <= _FASTEST:
        raise InputError(f"--speed should be from 1 to {_FASTEST:,}, but is {speed:g}.")
    site = load_site(example_path("reference"))
    demo = None
    with _until_interrupted():
        from sim_harness.demo import Demo, demo_tables

        tables = demo_tables(site, progress, _tell)
        _tell("Starting an MQTT broker, the daemon and a simulated warehouse.")
        with Demo.started(site, tables, speed) as demo:
            _say(*demo.introduction(minutes))
            if not no_browser:
                _open_in_browser(demo.page_url)
            demo.run(minutes, _say)
    _say("", *(demo.summary() if demo else ["Summary: stopped before the line had started."]))


def _say(*lines: str) -> None:
    out.print(*lines, sep="\n", soft_wrap=True)


def _tell(line: str) -> None:
    err.print(line, soft_wrap=True)


@contextmanager
def _until_interrupted() -> Iterator[None]:
    """Leave the block quietly on Ctrl-C or SIGTERM."""
    before = {number: signal.signal(number, signal.default_int_handler) for number in _ENDINGS}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _open_in_browser(url: str) -> None:
    # With no screen, webbrowser would start a text browser on top of our own output.
    if sys.platform != "linux" or any(map(os.environ.get, _SIGNS_OF_A_BROWSER)):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
