"""The gridlock risk of a wave rule, by rare-event splitting.

Risk is the long-run share of time with more orders than chutes. An ensemble of weighted lines is
followed for one cycle, from the middle of a wave to the middle of the next, so that it reaches
the tail both of the backlog that a wave inherits and of the peak that it then builds.

The ensemble is resampled at every stage. A line of weight w, with weight t on it and all fuller
lines, is drawn in proportion to w / t, which spreads the lines evenly over the decades of the
tail. Dividing each weight by its expected number of copies keeps every weighted sum unbiased.
"""

from copy import copy

import numpy as np
from numpy.typing import NDArray

from policies.rivals.wave_line import WaveLines

_STAGES = 64
"""Resamplings in a wave. More follow the rise of the peak more closely, and take longer."""
_FEWEST_LINES, _MOST_LINES, _ENSEMBLE_ORDERS = 128, 768, 200_000
"""An ensemble's work is about that many orders, within what resampling needs and can use."""
RAREST = 1e-10
"""Tails thinner than this get no lines of their own."""


def gridlock_minutes_per_wave(
    steady: WaveLines, rng: np.random.Generator, effort: float = 1.0
) -> float:
    """Return one unbiased estimate, from lines that are between two waves and are left as is."""
    lines = copy(steady)
    size = int(max(effort * min(_ENSEMBLE_ORDERS // lines.rule.orders, _MOST_LINES), _FEWEST_LINES))
    # The first half wave only spreads the lines out, so a quarter of them will do.
    starts = size // 4
    lines.keep(np.arange(starts) % len(steady.state))
    weights = np.full(starts, 1 / starts)
    lines.start_wave()
    lines.induct(0.5)
    minutes = 0.0
    for stage in np.roll(np.arange(1, _STAGES + 1), _STAGES // 2):
        weights = _resample(lines, weights, size, rng)
        lines.clear_totals()
        lines.induct(stage / _STAGES)
        if stage == _STAGES:
            lines.await_next_wave()
            lines.start_wave()
        minutes += weights @ lines.state["gridlocked"]
    return float(minutes)


def _resample(
    lines: WaveLines, weights: NDArray[np.float64], size: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    fullest_first = np.argsort(-lines.busy, kind="stable")
    weights = weights[fullest_first]
    copies = weights / (np.cumsum(weights) + RAREST)
    copies *= size / copies.sum()
    chosen = np.searchsorted(np.cumsum(copies)[:-1], np.arange(size) + rng.random())
    lines.keep(fullest_first[chosen])
    return (weights / copies)[chosen]
