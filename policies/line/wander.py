"""How much of the site's `[variation]` is left in an average over some time.

Each stage's time is multiplied by 1 + x, where x has the standard deviation σ and the correlation
e^(−t/τ). The mean of x over T minutes then has the variance

    σ²·2·(u − 1 + e^(−u))/u²,    u = T/τ

which is σ² over a short time and 2σ²τ/T over a long one.
"""

from math import expm1, sqrt

from policies.site.line import Variation

# Below this u the formula is lost in rounding, and is 1 to within a millionth.
_SHORTEST_SPAN = 1e-6


def mean_pace_sd(variation: Variation, minutes: float) -> float:
    """The standard deviation of one stage's mean time over `minutes`, as a share of that time."""
    span = max(minutes / variation.memory_minutes, _SHORTEST_SPAN)
    return variation.pace_sd * sqrt(2 * (span + expm1(-span))) / span
