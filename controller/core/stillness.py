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

    def after(
        self, site: Site, last: Counts, counts: Counts, seconds: float, orders_per_hour: float
    ) -> "Stillness":
        """Weigh a new reading, taken after `seconds` of work at this rate since the `last`."""
        same = [old == new for old, new in zip(last.stages, counts.stages, strict=True)]
        if not any(same):
            return MOVING
        paces = _paces(site, counts, orders_per_hour)
        scores = tuple(
            score + seconds / 60 * pace if stuck else 0.0
            for score, stuck, pace in zip(self.scores, same, paces, strict=True)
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


def _paces(site: Site, counts: Counts, orders_per_hour: float) -> tuple[float, float, float]:
    """Return the score that each count gains in a minute of standing still."""
    x, y, z = counts.stages
    level = site.congestion[site.level(x, y)]
    to_chute, dwell = level.time_to_chute_minutes, level.chute_dwell_minutes
    period, periods = site.control.period_minutes, site.daemon.frozen_periods

    def pace(orders_a_minute: float, patience_minutes: float) -> float:
        return min(orders_a_minute / (_LIVELY_COUNT * periods), 1 / patience_minutes)

    # A stage may rest for as long as orders take to cross it, or the one before it.
    patience = periods * period
    packed = max(z / site.packing.minutes_per_order, y / dwell)
    in_transit = pace(x / max(to_chute, period), max(patience, to_chute))
    if x == 0:  # Nothing stands between a release and this count.
        in_transit = pace(orders_per_hour / 60, patience / 4)
    return (
        in_transit,
        pace(max(y / dwell, x / to_chute), max(patience, dwell if y else to_chute)),
        pace(packed * min(1, site.packing.minutes_per_order / period), patience),
    )
