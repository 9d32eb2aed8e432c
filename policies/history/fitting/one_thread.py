"""Keeping a fit's linear algebra to one thread.

It is thousands of small problems. The idle threads of numpy's and scipy's two libraries then spin
against each other, which makes a fit ten times as slow on a small or busy machine.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """Use it as a decorator. It finds the libraries at each call, when all have been loaded."""
    with threadpool_limits(1, user_api="blas"):
        yield
