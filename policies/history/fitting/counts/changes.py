"""Whether a stage's time changed for good within the history, and when.

A step in its mean is tried at many times, beside the levels. A change that is left out passes for a
wide, slow wander, so the likeliest step is judged under the wander that is left with it. That one
is too calm if the step was only a spell, so it must also stand out under the wander of all stages.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from policies.history.fitting.counts.regression import Regression, StageFit
from policies.history.fitting.spells import Wander, likeliest

# Enough to place a change to within a shift in a month of history. A second pass then narrows it.
_TIMES, _PASSES = 60, 2
# A change needs so many steps on either side, some hours' worth, to be more than a spell.
_LEAST_STEPS = 24
# A smaller part of the history hardly moves the fit, however different the line was then.
_LEAST_EARLIER_SHARE = 0.15
# In standard errors. So many, because the time is the best of many that were tried.
_BEYOND_CHANCE = 3.5
# What `waveless validate` lets pass is no reason to give up a part of the history.
_LEAST_CHANGE = np.log(1.1)


@dataclass(frozen=True)
class Change:
    stage: str
    time: float
    """As the history tells the time."""
    factor: float
    """The later mean time over the earlier."""


def find_changes(stages: Mapping[str, StageFit]) -> Iterator[Change]:
    """Yield the clearest change of each stage that has one."""
    for name, stage in stages.items():
        if len(stage.times) <= 2 * _LEAST_STEPS:
            continue
        place, own = _likeliest_step(stage)
        changed = _with_steps_at(stage, [place])
        others = [other.spells for other in stages.values() if other is not stage]
        solutions = [changed.products(w).solve() for w in (own, likeliest([changed, *others]))]
        step, error = solutions[0].logs[-1], max(s.covariance[-1, -1] for s in solutions) ** 0.5
        if abs(step) > max(_BEYOND_CHANCE * error, _LEAST_CHANGE):
            yield Change(name, float(stage.times[place]), float(np.exp(step)))


def _likeliest_step(stage: StageFit) -> tuple[int, Wander]:
    """Return the first step of the later part, and the wander that is left."""
    levels, wander = stage.regression.shares.shape[1], stage.wander
    steps = len(stage.times)
    low, high = max(_LEAST_STEPS, round(_LEAST_EARLIER_SHARE * steps)), steps - _LEAST_STEPS
    for _ in range(_PASSES):
        places = np.unique(np.linspace(low, high, _TIMES, dtype=int)).tolist()
        gains = _with_steps_at(stage, places).products(wander).gains(range(levels))[levels:]
        best = int(np.argmax(gains))
        wander = likeliest([_with_steps_at(stage, [places[best]])])
        low, high = places[max(best - 2, 0)], places[min(best + 2, len(places) - 1)]
    return places[best], wander


def _with_steps_at(stage: StageFit, places: Sequence[int]) -> Regression:
    later = np.arange(len(stage.times))[:, None] >= np.array(places)
    return stage.regression.regrouped(np.column_stack([stage.regression.shares, later]))
