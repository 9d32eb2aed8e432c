"""The conveyor load, and its congestion level. Every model takes both from here.

The functions are plain arithmetic on numbers or arrays, so that kernels can compile them too.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Amount = TypeVar("Amount", float, NDArray[np.floating[Any]])


def load_in_orders(in_transit: Amount, incomplete_chutes: Amount) -> Amount:
    """X + Y/2: an order in an incomplete chute has, on average, half its items still to come."""
    load: Amount = in_transit + incomplete_chutes / 2
    return load


def level_of(starts: Sequence[float] | NDArray[np.float64], load: float) -> int:
    """Return the last level that starts at or below the load. Both are in the same unit."""
    level = 0
    while level + 1 < len(starts) and starts[level + 1] <= load:
        level += 1
    return level
