"""The held orders: those that keep a chute for hours, waiting for a missing item.

They add to Y just as a longer dwell does, but only as fast as a small share of the orders that open
a chute, whereas a change of pace shows in full within one dwell. So the excess of Y over its
prediction is put down to them as far as it has grown that slowly, and the rest counts as drift. A
drift that creeps up as slowly passes for held orders too, up to what a few hours could gather.
"""

from dataclasses import dataclass
from math import exp

from controller.monitor.watch import Sought, Suspicion
from policies.site import Site

# Room to catch up, since chance in Y pulls the estimate down now and then.
_CATCHING_UP = 1.5
# With the last, it bounds the estimate at what the share would gather in five hours.
_STAY_MINUTES = 200.0
# Smooths most of the chance out of the excess, and lags the held orders by little.
_SMOOTHING_MINUTES = 30.0
# An excess that came this suddenly is on its way to an alarm, and must not be explained away.
_SUDDEN_DEVIATIONS = 3.0


@dataclass(frozen=True, slots=True)
class Held:
    orders: float = 0.0
    excess: float = 0.0
    """How many more incomplete chutes there have lately been than were predicted."""

    def after(self, minutes: float, excess: float, may_be_new: float) -> "Held":
        """The estimate after a period in which about `may_be_new` more can have been held."""
        excess += (self.excess - excess) * exp(-minutes / _SMOOTHING_MINUTES)
        staying = self.orders * exp(-minutes / _STAY_MINUTES)
        return Held(min(max(excess, staying), staying + _CATCHING_UP * may_be_new), excess)


def share_to_allow_for(site: Site, dwell_minutes: float) -> float:
    """Return the site's share of held orders, less those that its wander hides already.

    Wander also hides how suddenly an excess came, so whatever is allowed for then masks real drift.
    """
    hidden = site.variation.pace_sd * dwell_minutes / (_CATCHING_UP * _STAY_MINUTES)
    return max(site.daemon.drift.held_share - hidden, 0.0)


def is_sudden(slower: Suspicion, sought: Sought) -> bool:
    """Tell whether the case for a longer dwell is stronger than held orders could have made it."""
    return slower.raised_at is not None or slower.deviations(sought) > _SUDDEN_DEVIATIONS
