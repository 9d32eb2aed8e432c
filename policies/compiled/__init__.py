"""Compiled kernels and the threads that run them.

Kernels release the GIL, so plain threads use every core. Work is cut into pieces that do not
depend on the number of threads, so neither do the results.
"""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import current_thread
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

from policies.compiled.disk_cache import cache_if_possible
from policies.compiled.fingerprint import fingerprint

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_THREAD_NAME = "waveless-kernel"


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, and cache the machine code on disk where it can."""
    return _compile(function)


def bare_kernel(function: _Function) -> _Function:
    """Like `kernel`, for the hottest loops. It may allocate nothing, and meet no NaN or infinity.

    That frees it to reorder sums into vector instructions, and to skip reference counting, which
    is atomic and in short loops over shared arrays costs more than the arithmetic.
    """
    return _compile(function, fastmath=True, _nrt=False)


def inline_kernel(function: _Function) -> _Function:
    """Like `kernel`, for a small step of a hot loop: it is compiled into its caller."""
    return _compile(function, inline="always")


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


def _compile(function: _Function, **options: object) -> _Function:
    # numba notices edits to a kernel's own file only, and would run a changed callee's old code,
    # after an upgrade too. Its cache is keyed by name, so the name carries the callees' version.
    # It is a copy that is renamed, since plain Python may share the function.
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ += f"_{fingerprint(sys.modules[function.__module__])}"
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(copy)
    cache_if_possible(compiled, copy)
    return cast(_Function, compiled)
