"""SplitMix64, the kernels' random numbers. Its whole state is a counter that goes up by GOLDEN."""

import numpy as np

from policies.compiled import inline_kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline_kernel
def stirred(counter: np.uint64) -> np.uint64:
    """Return the counter after the generator's two rounds, without its last shift."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)


@inline_kernel
def splitmix(counter: np.uint64) -> np.uint64:
    """Return the 64 random bits for this value of the counter."""
    bits = stirred(counter)
    return bits ^ (bits >> np.uint64(31))
