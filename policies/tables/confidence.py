"""Confidence bounds on small risks, and intervals on means."""

import math

import numpy as np
from scipy.special import betaincinv, stdtrit

from policies.tables.grid import Floats

TOP_FIFTH, TOP_HUNDREDTH = 1.400, 2.665
"""The means of those parts of a standard normal law, by which a tail is fitted to peaks."""


def share_upper(lost: int, runs: int, confidence: float = 0.95) -> float:
    """Return the exact (Clopper-Pearson) bound on a share."""
    return 1.0 if lost == runs else float(betaincinv(lost + 1, runs - lost, confidence))


def clean_runs(risk: float, confidence: float = 0.95) -> int:
    """Return how many runs without a gridlock put `share_upper` under `risk`."""
    return math.ceil(math.log(1 - confidence) / math.log1p(-risk))


def half_width(samples: Floats, *, rounded: bool = False) -> float:
    """Return half the 95% interval of their mean. Certificates have Student's t `rounded`."""
    t = float(stdtrit(len(samples) - 1, 0.975))
    return float((round(t, 2) if rounded else t) * samples.std(ddof=1) / math.sqrt(len(samples)))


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
