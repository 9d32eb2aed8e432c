"""One-sided confidence bounds on small risks."""

import math

import numpy as np
from scipy.special import betaincinv, stdtrit

from policies.tables.grid import Floats


def share_upper(lost: int, runs: int, confidence: float = 0.95) -> float:
    """Return the exact (Clopper-Pearson) bound on a share."""
    return 1.0 if lost == runs else float(betaincinv(lost + 1, runs - lost, confidence))


def upper_bound(tails: Floats, worst_error: float = 0.5) -> float:
    """Return a 95% bound on the last column of splitting's [estimate, at least m busy chutes].

    Where that is too rare to be measured to within `worst_error` of itself, the bound is that for
    the most busy chutes that were. It holds for gridlock too, which needs still more.
    """
    mean = tails.mean(axis=0)
    error = tails.std(axis=0, ddof=1) / math.sqrt(len(tails))
    poor = np.flatnonzero(error >= worst_error * mean)
    last_good = poor[0] - 1 if poor.size else -1
    # Estimates are skewed: a low mean comes with a low spread. So the bound is set on the
    # logarithm, at 99%, which covers 95% in tests against plain counting.
    margin = stdtrit(len(tails) - 1, 0.99) * error[last_good] / mean[last_good]
    return min(float(mean[last_good] * math.exp(margin)), 1.0)
