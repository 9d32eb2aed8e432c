"""What Ctrl-C, SIGTERM and SIGHUP do to a process that runs until it is stopped."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ENDINGS = signal.SIGINT, signal.SIGTERM


def on_stop(action: Callable[[], object]) -> None:
    """From now on, call `action` in place of ending the process."""
    for ending in _ENDINGS:
        signal.signal(ending, lambda *_: action())


def on_reload(action: Callable[[], object]) -> None:
    """From now on, call `action` for SIGHUP, where the system has that signal."""
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: action())


@contextmanager
def stopped_by(action: Callable[[], object]) -> Iterator[None]:
    """Like `on_stop`, for the length of a block."""
    usual = {ending: signal.getsignal(ending) for ending in _ENDINGS}
    on_stop(action)
    try:
        yield
    finally:
        for ending, handler in usual.items():
            signal.signal(ending, handler)
