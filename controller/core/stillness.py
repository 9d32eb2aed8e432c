"""Notice counts that keep arriving but no longer follow the line.

Standing still is not proof: a small or idle line repeats its counts by chance. So counts are
called frozen only when much should have moved, or when trusting them longer would be dangerous.
"""

from dataclasses import dataclass
from math import sqrt

from controller.core.inputs import Counts
from policies.site import Site

# A count with at least this mean repeats itself in at most one period of five.
_LIVELY_COUNT = 4
# Orders that may be released on unmoving counts above the open-loop rate, in √chutes.
_SURPLUS_SIGMAS = 2


@dataclass(frozen=True, slots=True)
class Stillness:
    """The evidence that the counts are stuck."""

    seconds: float = 0.0
    """Working time since any count changed."""
    surplus: float = 0.0
    """Orders released in that time above the open-loop rate."""
    scores: tuple[float, ...] = (0.0, 0.0, 0.0)
    """For each count alone, the share of the evidence needed to call it stuck."""

    def after(self, site: Site, last: Counts, counts: Counts, seconds: float) -> "Stillness":
        """Weigh a new reading, taken `seconds` of working time after the `last`."""
        same = [old == new for old, new in zip(last.stages, counts.stages, strict=True)]
        if not any(same):
            return MOVING
        scores = tuple(
            score + seconds / 60 * pace if stuck else 0.0
            for score, stuck, pace in zip(self.scores, same, _paces(site, counts), strict=True)
        )
        if all(same):
            return Stillness(self.seconds + seconds, self.surplus, scores)
        return Stillness(scores=scores)

    def releasing(self, surplus: float) -> "Stillness":
        """Add orders released above the open-loop rate, or take off those held back."""
        return Stillness(self.seconds, max(0.0, self.surplus + surplus), self.scores)

    def frozen_seconds(self, site: Site) -> float:
        """Return about how long the counts have been frozen, or zero if they need not be."""
        period = 60 * site.control.period_minutes
        if max(self.scores) >= 1:
            return max(self.seconds, site.daemon.frozen_periods * period)
        dangerous = self.surplus > _SURPLUS_SIGMAS * sqrt(site.sorter.chutes)
        return self.seconds if dangerous and self.seconds > 1.5 * period else 0.0


MOVING = Stillness()


def _paces(site: Site, counts: Counts) -> list[float]:
    """Return the score that each count gains in a minute of standing still."""
    level = site.congestion[site.level(counts.in_transit, counts.incomplete_chutes)]
    period, periods = site.control.period_minutes, site.daemon.frozen_periods
    dwell, packing = level.chute_dwell_minutes, site.packing.minutes_per_order
    # Incomplete chutes feed the complete ones, so those cannot stay at zero either.
    complete = max(counts.complete_chutes, counts.incomplete_chutes * packing / dwell)
    stages = (
        (counts.in_transit, level.time_to_chute_minutes),
        (counts.incomplete_chutes, dwell),
        (complete, packing),
    )
    return [
        min(1 / max(periods * period, stay), held / (_LIVELY_COUNT * periods * max(period, stay)))
        for held, stay in stages
    ]
