"""Whether a stage's time changed for good within the history, and when.

A step in its mean is tried at many times, beside the levels. The likeliest step is judged under
the wander that is left with it, since a change that is left out passes for a wide, slow wander.
"""

from dataclasses import dataclass

import numpy as np

from policies.history.fitting.counts.regression import Regression, StageFit
from policies.history.fitting.spells import likeliest
from policies.tables.grid import Floats

# Enough to place a change to within a shift in a month of history. A second pass then narrows it.
_TIMES, _PASSES = 60, 2
# A change needs so many steps on either side, some hours' worth, to be more than a spell.
_LEAST_STEPS = 36
# In standard errors. So many, because the time is the best of many that were tried.
_BEYOND_CHANCE = 4.4
# A smaller change leaves the mean of the whole history within 5% of that on either side.
_LEAST_CHANGE = 0.07


@dataclass(frozen=True)
class Change:
    stage: str
    time: float
    """As the history tells the time."""
    factor: float
    """The later mean time over the earlier."""


def find_change(name: str, stage: StageFit, times: Floats) -> Change | None:
    """Return the stage's clearest change, if it has one. `times` are those of its steps."""
    first, last = _LEAST_STEPS, len(times) - _LEAST_STEPS
    if last <= first:
        return None
    levels = stage.regression.shares

    def with_steps_at(places: Floats) -> Regression:
        later = np.arange(len(times))[:, None] >= places
        return stage.regression.regrouped(np.column_stack([levels, later]))

    count, wander, low, high = levels.shape[1], stage.wander, first, last
    for _ in range(_PASSES):
        places = np.unique(np.linspace(low, high, _TIMES).round())
        gains = with_steps_at(places).products(wander).gains(range(count))[count:]
        best = int(np.argmax(gains))
        changed = with_steps_at(places[best : best + 1])
        wander = likeliest([changed])
        low, high = places[max(best - 2, 0)], places[min(best + 2, len(places) - 1)]
    solution = changed.products(wander).solve()
    step, error = solution.logs[-1], np.sqrt(solution.covariance[-1, -1])
    if abs(step) < max(_BEYOND_CHANCE * error, _LEAST_CHANGE):
        return None
    return Change(name, float(times[int(places[best])]), float(np.exp(step)))
