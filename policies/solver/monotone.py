"""Make a policy monotone: no rate may rise with a count."""

import numpy as np
from numpy.typing import NDArray

from policies.solver.sweep import Values


def lowered(policy: Values) -> Values:
    """Lower every rate to the least at any smaller counts. This is the safe way."""
    for axis in range(3):
        policy = np.minimum.accumulate(policy, axis=axis)
    return policy


def pressing_on(policy: Values, below: NDArray[np.bool_]) -> Values:
    """Keep the rates from a congestion level up, and raise those at (X, Y) `below` it to match.

    On the way up a line may pass a level with a longer dwell, where the best policy holds back.
    `lowered` would carry that caution over to the level beyond, and never get there.
    """
    beneath = below[:, :, None]
    kept = lowered(np.where(beneath, policy.max(), policy))
    at_edge = np.maximum.accumulate(np.where(beneath, 0, kept)[::-1], axis=0)[::-1]
    return lowered(np.where(beneath, np.maximum(at_edge, lowered(policy)), kept))
