"""How the engine's small steps are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def step_kernel(function: _Function) -> _Function:
    """Compile a step that only other kernels call, and that makes no arrays.

    It skips numba's reference counting, which otherwise costs more than a small step's work.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))
