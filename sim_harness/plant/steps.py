"""What every stage of the engine uses: compiled steps, random draws and the timing wheels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from sim_harness.plant.layout import State

_Function = TypeVar("_Function", bound=Callable[..., Any])


def step_kernel(function: _Function) -> _Function:
    """Compile a step that only other kernels call, and that makes no arrays.

    It skips numba's reference counting, which otherwise costs more than a small step's work.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))


@step_kernel
def random_bits(state: State, stream: int) -> int:
    """63 random bits, by SplitMix64. The generator lives in the state, so copies replay exactly."""
    state.streams[stream] += np.uint64(0x9E3779B97F4A7C15)
    bits = state.streams[stream]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@step_kernel
def fraction(bits: int) -> float:
    return ((bits & 0xFFFFFF) + 0.5) / 0x1000000


@step_kernel
def swap(state: State, wheel: int, second: int, new: int) -> int:
    """Put `new` in a wheel's slot, and return what was there."""
    slot = second & (state.wheels.shape[1] - 1)
    old: int = state.wheels[wheel, slot]
    state.wheels[wheel, slot] = new
    return old


@step_kernel
def count_in(state: State, wheel: int, second: int) -> None:
    state.wheels[wheel, second & (state.wheels.shape[1] - 1)] += 1


@step_kernel
def whole_seconds(state: State, seconds: float, bits: int) -> int:
    """Round up or down at random, which keeps the mean, to no more than a turn of the wheels."""
    longest: int = state.wheels.shape[1] - 2
    return min(int(seconds + fraction(bits)), longest)
