"""The room that tables should keep for what a history leaves unknown.

A few days show a wandering line's means, and the wander itself, only roughly. A table that is tuned
to the very edge of the estimates would then be over its budget on the real line about every other
time. To a table, an error in a mean is one more slow spell. So with σ one standard error above the
estimated wander, and e the standard error of the dwell as a share of it, tables are certified for

    √(σ² + e²)
"""

from collections.abc import Sequence

import numpy as np

from policies.history.fitting.congestion import Level
from policies.history.fitting.variation import FittedVariation
from policies.line.levels import LEAST_DWELL_MINUTES
from policies.site.line import MOST_PACE_SD

# A 95% interval reaches about so many standard errors to either side.
_ERRORS_IN_A_MARGIN = 2


def pace_margin(variation: FittedVariation, levels: Sequence[Level], stated_sd: float) -> float:
    """Return `variation.pace_margin`, which is 0 for a line that is known to be steady."""
    if variation.told and not variation.shown:
        return 0.0
    dwells = [level.chute_dwell_minutes for level in levels]
    margins = [dwell.margin / max(dwell.mean, LEAST_DWELL_MINUTES) for dwell in dwells]
    error = np.average(margins, weights=[level.hours for level in levels]) / _ERRORS_IN_A_MARGIN
    wander = variation.pace_sd + (variation.pace_sd_high - variation.pace_sd) / _ERRORS_IN_A_MARGIN
    in_the_file = variation.section.pace_sd if variation.written else stated_sd
    return round(max(min(float(np.hypot(wander, error)), MOST_PACE_SD) - in_the_file, 0.0), 3)
