"""`waveless demo`: the whole loop on a simulated warehouse, with nothing to set up."""

import os
import sys
import threading
import webbrowser
from typing import Annotated

import typer

from controller.service.signals import on_stop
from policies import InputError, load_site
from policies.site import example_path
from waveless.commands.flags import Speed
from waveless.output.terminal import err, out, progress

_FASTEST = 20_000
"""A five-minute period then lasts 15 ms, in which counts and setpoint must cross the broker."""
_SIGNS_OF_A_BROWSER = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")


def command(
    minutes: Annotated[float, typer.Option(metavar="N", help="Simulated minutes to run.")] = 720,
    speed: Speed = 300,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the page's address, but do not open it.")
    ] = False,
) -> None:
    """Watch the controller fill and steer a simulated warehouse. Ctrl-C stops it."""
    if not minutes > 0:
        raise InputError(f"--minutes should be more than 0, but is {minutes:g}.")
    if not 1 <= speed <= _FASTEST:
        raise InputError(f"--speed should be from 1 to {_FASTEST:,}, but is {speed:g}.")
    on_stop(_quit_at_once)
    from sim_harness.demo import Demo, prepare

    site = load_site(example_path("reference"))
    tables = prepare(site, progress, lambda line: err.print(line, soft_wrap=True))

    stop = threading.Event()
    on_stop(stop.set)
    with Demo.started(site, tables, speed) as demo:
        _say(demo.introduction(minutes))
        if not no_browser:
            _open_in_browser(demo.page_url)
        demo.run(minutes, stop, _say)
    _say(demo.summary())


def _say(text: str) -> None:
    out.print(text, soft_wrap=True)


def _quit_at_once() -> None:
    """Nothing needs closing yet, and the compiler can swallow an exception or outlast one."""
    try:
        err.show_cursor()
        _say("\nSummary: stopped before the line had started.")
    finally:
        os._exit(0)


def _open_in_browser(url: str) -> None:
    # With no screen, webbrowser would start a text browser on top of our own output.
    if sys.platform != "linux" or any(map(os.environ.get, _SIGNS_OF_A_BROWSER)):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
