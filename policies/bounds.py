"""A confidence bound on a small risk, from independent estimates of it by splitting."""

import math

import numpy as np
from scipy.special import stdtrit

from policies.tables.grid import Floats

_WORST_RELATIVE_ERROR = 0.5


def upper_bound(tails: Floats) -> float:
    """Return a one-sided 95% bound on the last column of [estimate, at least m busy chutes].

    Where that is too rare to be measured well, the bound is that for the highest number of busy
    chutes that was measured well. It holds for gridlock too, which needs still more.
    """
    mean = tails.mean(axis=0)
    error = tails.std(axis=0, ddof=1) / math.sqrt(len(tails))
    poor = np.flatnonzero(error >= _WORST_RELATIVE_ERROR * mean)
    last_good = poor[0] - 1 if poor.size else -1
    # Estimates are skewed: a low mean comes with a low spread. So the bound is set on the
    # logarithm, at 99%, which covers 95% in tests against plain counting.
    margin = stdtrit(len(tails) - 1, 0.99) * error[last_good] / mean[last_good]
    return min(float(mean[last_good] * math.exp(margin)), 1.0)
