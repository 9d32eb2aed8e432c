"""The held orders: those that keep a chute for hours, waiting for a missing item.

They add to Y just as a longer dwell does, but only as fast as a small share of the orders that open
a chute, whereas a change of pace shows in full within one dwell. So the excess of Y over its
prediction is put down to them as far as it has grown that slowly, and the rest counts as drift.

Whatever is allowed for also masks real drift. So a site gets the benefit of the doubt for its first
hours, and keeps it only as far as it shows such an excess day after day.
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
# Held orders take this long to gather, so the work before then is no evidence that there are none.
_DOUBT_MINUTES = 180.0
# The doubt then weighs as much as this much evidence, which fades over two days of work.
_PRIOR_MINUTES, _BELIEF_MINUTES = 90.0, 2880.0
# Shares of the bound. Chance alone gives an excess up to the first, and the second leaves no doubt.
_NO_SIGN, _SURE_SIGN = 0.15, 0.45


@dataclass(frozen=True, slots=True)
class Held:
    orders: float = 0.0
    excess: float = 0.0
    """How many more incomplete chutes there have lately been than were predicted."""
    belief: float = 1.0
    """From 0 to 1, how far this is a site that has held orders."""
    worked_minutes: float = 0.0

    def after(self, minutes: float, excess: float, may_be_new: float) -> "Held":
        """The estimate after a period in which about `may_be_new` more can have been held."""
        excess += (self.excess - excess) * exp(-minutes / _SMOOTHING_MINUTES)
        staying = self.orders * exp(-minutes / _STAY_MINUTES)
        orders = min(max(excess, staying), staying + self.belief * _CATCHING_UP * may_be_new)
        worked = min(self.worked_minutes + minutes * (may_be_new > 0), _BELIEF_MINUTES)
        if may_be_new <= 0 or worked <= _DOUBT_MINUTES:
            return Held(orders, excess, self.belief, worked)
        bound = _CATCHING_UP * may_be_new * _STAY_MINUTES / minutes
        sign = min(max((excess / bound - _NO_SIGN) / (_SURE_SIGN - _NO_SIGN), 0.0), 1.0)
        weight = minutes / (worked - _DOUBT_MINUTES + _PRIOR_MINUTES)
        if sign > self.belief:
            weight *= self.belief  # or a drift that is slow to be flagged would teach it
        return Held(orders, excess, self.belief + weight * (sign - self.belief), worked)


def share_to_allow_for(site: Site, dwell_minutes: float) -> float:
    """Return the site's share of held orders, less those that are predicted, or hidden by wander.

    Wander also hides how suddenly an excess came, so whatever is allowed for then masks real drift.
    """
    hidden = site.variation.pace_sd * dwell_minutes / (_CATCHING_UP * _STAY_MINUTES)
    return max(site.daemon.drift.held_share - site.orders.held_share - hidden, 0.0)


def is_sudden(slower: Suspicion, sought: Sought) -> bool:
    """Tell whether the case for a longer dwell is stronger than held orders could have made it."""
    return slower.raised_at is not None or slower.deviations(sought) > _SUDDEN_DEVIATIONS
