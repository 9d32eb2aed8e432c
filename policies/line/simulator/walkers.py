"""The state of many copies of a line, called walkers, and their random numbers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.compiled import inline_kernel
from policies.compiled.splitmix import stirred
from policies.line.simulator.parameters import TANKS, Model

PICKING, CONVEYOR, DWELL, PACKING = range(4)
"""The stages, as they index `wander`."""
ORDER_STREAM, PACKING_STREAM, WANDER_STREAM, OTHER_STREAM = range(4)
"""With a stream each, a seed gives every table the same orders, cycles and wander."""

_COUNTS = "in_transit incomplete complete items packing packed_soon batch step record counts_items"
LINE = np.dtype(
    [
        *((name, "i8") for name in _COUNTS.split()),
        *((name, "f8") for name in ("opening_clock", "completing_clock", "picks_left")),
        ("wander", "f8", 4),
        ("tanks", "f8", TANKS),
        ("streams", "u8", 4),
    ],
    align=True,
)

Seed = tuple[int, ...]
"""Add a number above zero to get an independent one."""


class Walkers(NamedTuple):
    lines: NDArray[Any]
    rings: NDArray[np.int32]
    """For each walker and slot: the orders due to open a chute and to complete one, the items due
    to arrive, and the orders due to be packed."""

    @classmethod
    def empty(cls, model: Model, count: int, seed: Seed) -> "Walkers":
        """Return lines with nothing on them, each somewhere in its wander."""
        random, lines = np.random.default_rng(seed), np.zeros(count, LINE)
        lines["wander"] = random.normal(0, model.pace_sd, (count, 4))
        lines["streams"] = random.integers(1 << 63, size=(count, 4))
        lines["counts_items"] = np.arange(count) % 2 * (len(model.level_starts) > 1)
        return cls(lines, np.zeros((count, 3 * model.slots + model.packing_slots), np.int32))

    def clones(self, count: int, seed: Seed) -> "Walkers":
        """Return copies of these in turn, from a random one on, each with a future of its own."""
        random = np.random.default_rng(seed)
        parents = np.resize(random.permutation(len(self.lines)), count)
        lines = self.lines[parents]
        lines["streams"] = random.integers(1 << 63, size=(count, 4))
        return Walkers(lines, self.rings[parents])


@inline_kernel
def mixed(counter: np.uint64) -> int:
    """Return 63 random bits by SplitMix64, for a counter that goes up by GOLDEN."""
    return int(np.int64(stirred(counter) >> np.uint64(1)))


@inline_kernel
def advanced(state: np.uint64) -> np.uint64:
    """Step Knuth's 64-bit linear congruence. It is quicker, but only its high bits are random."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inline_kernel
def fraction(bits: int | np.int64) -> float:
    """Return a uniform draw from the low 16 bits."""
    return (float(bits & 0xFFFF) + 0.5) / 0x10000
