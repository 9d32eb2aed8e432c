"""What Ctrl-C, SIGTERM and SIGHUP do to a process that runs until it is stopped."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ENDINGS = signal.SIGINT, signal.SIGTERM
_RELOADS = (signal.SIGHUP,) if hasattr(signal, "SIGHUP") else ()


class _PostponedReload:
    """The handler of SIGHUP while there is nothing to reload yet."""

    wanted = False

    def __call__(self, *_: object) -> None:
        self.wanted = True


def on_stop(action: Callable[[], object]) -> None:
    """From now on, call `action` in place of ending the process."""
    for ending in _ENDINGS:
        signal.signal(ending, lambda *_: action())


def on_reload(action: Callable[[], object]) -> None:
    """From now on, call `action` for SIGHUP, and at once if one came during `starting_daemon`."""
    for reload in _RELOADS:
        earlier = signal.signal(reload, lambda *_: action())
        if isinstance(earlier, _PostponedReload) and earlier.wanted:
            action()


@contextmanager
def stopped_by(action: Callable[[], object]) -> Iterator[None]:
    """Like `on_stop`, for the length of a block."""
    with _restoring(*_ENDINGS):
        on_stop(action)
        yield


@contextmanager
def starting_daemon() -> Iterator[None]:
    """Until the block calls `on_reload` and `on_stop`, keep a SIGHUP and obey a stop at once."""
    with _restoring(*_RELOADS, *_ENDINGS):
        for reload in _RELOADS:
            signal.signal(reload, _PostponedReload())
        # Nothing needs closing yet, and an import could swallow an exception.
        on_stop(lambda: os._exit(0))
        yield


@contextmanager
def _restoring(*signals: signal.Signals) -> Iterator[None]:
    usual = {each: signal.getsignal(each) for each in signals}
    try:
        yield
    finally:
        for each, handler in usual.items():
            signal.signal(each, handler)
