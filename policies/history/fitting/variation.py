"""The site's `[variation]`, from the spells in time-to-chute, dwell and packing.

A scan log does not hold the batch size, so it cannot show the pace of picking. That is taken to
wander like the rest. Each choice below is a likelihood-ratio test, and the interval is that of the
profile likelihood.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtri

from policies.history.fitting.spells import (
    LEAST_SD,
    MEMORY_RANGE,
    MOST_SD,
    Wander,
    Wandering,
    likeliest,
    misfit,
)
from policies.site.line import MOST_PACE_SD, Variation

# The chance of seeing wander in a steady log, or unequal stages where they are equal. It is small
# because the likeliest of many wanders, or the largest of three, is an overestimate.
_FALSE_ALARM = 0.01
# A log tells the spread if its interval ends within this share of the estimate above it, or within
# these many points: that little wander is lost in a small site's counting noise.
_TOLD_SHARE, _TOLD_SD = 0.5, 0.02
# Searches end within about this share of the answer, far inside any interval.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class FittedVariation:
    """The likeliest wander, and how well the log shows it."""

    pace_sd: float
    pace_sd_low: float
    pace_sd_high: float
    """The ends of the 95% interval."""
    memory_minutes: float
    """The site file's own, unless the wander is `shown`."""
    shown: bool
    """Whether the log rules out a steady pace."""
    stages: tuple[str, ...]
    """Those that the figures rest on."""
    calmer_stages: tuple[str, ...]
    """Those left out because they clearly wander less."""
    told: bool
    """Whether the interval is narrow enough to go by."""
    written: bool
    """Whether it replaces the site file's: it is told, or that value is clearly too low."""

    @property
    def section(self) -> Variation:
        """The values as a site file can hold them."""
        pace_sd = min(round(self.pace_sd, 3), MOST_PACE_SD)
        return Variation(pace_sd=pace_sd, memory_minutes=round(self.memory_minutes))


def fit_variation(spells: Mapping[str, Wandering], stated: Variation) -> FittedVariation:
    """Fit one wander to the stages named, leaving out any that are clearly calmer than the rest."""
    names, wander = _liveliest(spells)
    stages = [spells[name] for name in names]
    steady = misfit(stages, Wander(LEAST_SD, wander.memory_minutes))
    shown = bool(steady - misfit(stages, wander) > chdtri(len(wander), _FALSE_ALARM))
    if not shown:
        wander = _likeliest_with(stages, stated.memory_minutes)

    def profile(sd: float) -> float:
        def at(memory: float) -> float:
            return misfit(stages, Wander(sd, memory))

        return at(_least(at, *MEMORY_RANGE) if shown else wander.memory_minutes)

    low, high = (_interval_end(profile, wander.sd, limit) for limit in (LEAST_SD, MOST_SD))
    told = high - wander.sd <= max(_TOLD_SHARE * wander.sd, _TOLD_SD)
    return FittedVariation(
        pace_sd=wander.sd,
        pace_sd_low=low,
        pace_sd_high=high,
        memory_minutes=wander.memory_minutes,
        shown=shown,
        stages=tuple(names),
        calmer_stages=tuple(name for name in spells if name not in names),
        told=told,
        written=told or (shown and low > stated.pace_sd),
    )


def _liveliest(spells: Mapping[str, Wandering]) -> tuple[list[str], Wander]:
    """Drop the calmest stage until one wander will do for the rest. Return those, and it."""
    left = dict(spells)
    while True:
        common = likeliest(list(left.values()))
        own = {name: _likeliest_with([left[name]], common.memory_minutes) for name in left}
        gain = sum(left[name].deviance(common) - left[name].deviance(own[name]) for name in left)
        if len(left) == 1 or gain < chdtri(len(left) - 1, _FALSE_ALARM):
            return list(left), common
        del left[min(own, key=lambda name: own[name].sd)]


def _likeliest_with(stages: Sequence[Wandering], memory: float) -> Wander:
    sd = _least(lambda sd: misfit(stages, Wander(sd, memory)), LEAST_SD, MOST_SD)
    return Wander(sd, memory)


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    """Return where a function is least, searching on a logarithmic scale."""
    best = minimize_scalar(
        lambda log: function(np.exp(log)), bounds=np.log([low, high]), options={"xatol": _TOLERANCE}
    )
    return float(np.exp(best.x))


def _interval_end(profile: Callable[[float], float], best: float, limit: float) -> float:
    """Return the spread between the best and the limit at which the 95% interval ends."""
    bar = profile(best) + chdtri(1, 0.05)
    if profile(limit) <= bar:
        return limit
    ends = np.log([best, limit])
    return float(np.exp(brentq(lambda log: profile(np.exp(log)) - bar, *ends, xtol=_TOLERANCE)))
