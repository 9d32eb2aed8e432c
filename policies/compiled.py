"""Compiled kernels and the threads that run them.

Kernels release the GIL, so plain threads use every core. Work is cut into pieces that do not
depend on the number of threads, so neither do the results.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import current_thread
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_THREAD_NAME = "waveless-kernel"
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, and cache the machine code on disk."""
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def vector_kernel(function: _Function) -> _Function:
    """Like `kernel`, but free to reorder sums into vector instructions. No NaN or infinity."""
    return cast(_Function, numba.njit(**_OPTIONS, fastmath=True)(function))


def bare_kernel(function: _Function) -> _Function:
    """Like `vector_kernel`, but it may allocate nothing, and so counts no references.

    Counting is atomic, and in short loops over shared arrays it costs more than the arithmetic.
    """
    return cast(_Function, numba.njit(**_OPTIONS, fastmath=True, _nrt=False)(function))


def inline_kernel(function: _Function) -> _Function:
    """Like `kernel`, for a small step of a hot loop: it is compiled into its caller."""
    return cast(_Function, numba.njit(**_OPTIONS, inline="always")(function))


def thread_count() -> int:
    """Return the number of threads in use: one a core, unless NUMBA_NUM_THREADS says less."""
    return int(numba.config.NUMBA_NUM_THREADS)


def in_parallel(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Apply `function` to each item on all cores, and return the results in order."""
    # A worker that waited for other workers could deadlock, so nested calls run in line.
    if thread_count() == 1 or current_thread().name.startswith(_THREAD_NAME):
        return [function(item) for item in items]
    return list(_pool().map(function, items))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count(), thread_name_prefix=_THREAD_NAME)
