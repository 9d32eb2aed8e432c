"""How many orders are held, for how long, and what that adds to the mean dwell.

Holds are few and long, so their chance would drown the differences between congestion levels. The
levels are therefore found from the other orders, and the holds are measured over the whole log.
"""

from dataclasses import dataclass, replace

import numpy as np

from policies.history.fitting.congestion import Level
from policies.history.fitting.spells import FittedMean
from policies.history.logs.scan_log import ScanLog
from policies.site.orders import MOST_HELD_CV, MOST_HELD_MINUTES, MOST_HELD_SHARE

# Fewer holds, or less than this share of the dwell, may be the far tail of ordinary transit times.
_LEAST_ORDERS, _LEAST_DWELL_SHARE = 5, 0.01
# A site file's dwell must exceed what its holds add, even after all three have been rounded.
LEAST_TRAVEL_SHARE = 0.002


@dataclass(frozen=True)
class FittedHolds:
    orders: int
    share: float
    minutes: float
    """The mean by which their dwell exceeds that of the other orders."""
    cv: float
    added_dwell_minutes: FittedMean
    written: bool
    """Whether the site file names them. They count in the mean dwell either way."""

    def added_to(self, level: Level) -> Level:
        """Return a level of the other orders, with its dwell taken over all."""
        own, added = level.chute_dwell_minutes, self.added_dwell_minutes
        mean = max(own.mean, LEAST_TRAVEL_SHARE * added.mean) + added.mean
        margin = float(np.hypot(own.margin, added.margin))
        return replace(level, chute_dwell_minutes=FittedMean(mean, mean - margin, mean + margin))


def fit_holds(log: ScanLog) -> FittedHolds | None:
    """Return the holds, within the limits of a site file, or None if the log has none."""
    orders = log.scanned.orders
    followed = log.used & (orders.released <= log.holds_followed_until)
    dwell = log.clock.minutes(log.holds.ready) - log.clock.minutes(orders.opened)
    held, others = dwell[followed & ~log.ordinary], dwell[log.ordinary]
    if not len(held) or held.mean() <= others.mean():
        return None
    count, extra = int(followed.sum()), held - others.mean()
    added = FittedMean.of(extra.sum() / count, np.sqrt(extra @ extra) / count)
    spread = np.sqrt(max(held.var() - others.var(), 0)) / extra.mean()
    return FittedHolds(
        orders=len(held),
        share=min(len(held) / count, MOST_HELD_SHARE),
        minutes=min(float(extra.mean()), MOST_HELD_MINUTES),
        cv=min(float(spread), MOST_HELD_CV),
        added_dwell_minutes=added,
        written=len(held) >= _LEAST_ORDERS
        and bool(added.mean > _LEAST_DWELL_SHARE * others.mean()),
    )
