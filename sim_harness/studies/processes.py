"""Every core for work that is mostly Python, which threads cannot share out."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_processes(
    function: Callable[[_Item], _Result], items: Iterable[_Item], workers: int
) -> Generator[_Result, None, None]:
    """Yield `function` of each item, in order. Closing the generator ends the workers."""
    if workers < 2 or threading.current_thread() is not threading.main_thread():
        yield from map(function, items)
        return
    # Workers inherit the ignoring of Ctrl-C. It is for this process, which then ends them.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        pool = multiprocessing.get_context("spawn").Pool(workers)
    finally:
        signal.signal(signal.SIGINT, handler)
    with pool:
        yield from pool.imap(function, items)
