"""What every stage of the engine uses: compiled steps, random draws and the timing wheels.

These steps take one array, not the whole state: they are compiled many times over, and each array
passed adds to that time.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from policies.compiled.splitmix import GOLDEN, splitmix
from sim_harness.plant.layout import Wheels

_Function = TypeVar("_Function", bound=Callable[..., Any])


def step_kernel(function: _Function) -> _Function:
    """Compile a step that only other kernels call, and that makes no arrays.

    It skips numba's reference counting, which otherwise costs more than a small step's work.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))


@step_kernel
def random_bits(streams: NDArray[np.uint64], stream: int) -> int:
    """63 random bits, by SplitMix64. The generator lives in the state, so copies replay exactly."""
    streams[stream] += GOLDEN
    return int(np.int64(splitmix(streams[stream]) >> np.uint64(1)))


@step_kernel
def fraction(bits: int) -> float:
    return ((bits & 0xFFFFFF) + 0.5) / 0x1000000


@step_kernel
def swap(wheels: Wheels, wheel: int, second: int, new: int) -> int:
    """Put `new` in a wheel's slot, and return what was there."""
    slot = second & (wheels.shape[1] - 1)
    old: int = wheels[wheel, slot]
    wheels[wheel, slot] = new
    return old


@step_kernel
def count_in(wheels: Wheels, wheel: int, second: int) -> None:
    wheels[wheel, second & (wheels.shape[1] - 1)] += 1


@step_kernel
def whole_seconds(wheels: Wheels, seconds: float, bits: int) -> int:
    """Round up or down at random, which keeps the mean, to no more than a turn of the wheels."""
    longest: int = wheels.shape[1] - 2
    return min(int(seconds + fraction(bits)), longest)
