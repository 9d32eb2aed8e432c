"""The curve correction, which journals and metrics call `trim`: the pick rate over the curve's.

It is a ratio of two fading sums, not an integrator, and the sums fade by orders and not by time.
So it cannot wind up, and it stands still while nothing is picked. Noise in it costs throughput, so
its memory is long. To follow a sudden change of pace all the same, the test for drift watches the
corrected curve, and its alarm cuts the memory to the orders since the change.

A certificate assumes the curve as stated, with the pickers wandering about it. So the correction
leaves their wander alone too.

Unless a backlog shows that orders were plentiful, a shortfall may be a lack of them, and a larger
batch would then flood the line when they return. So the batch is enlarged only a little. If the
shortfall grows to match, or is more than slow pickers explain, it is not enlarged for a while.
"""

from dataclasses import dataclass, field, replace
from math import exp, hypot, log, sqrt

from controller.monitor.watch import Evidence, Sought, Watch
from policies.line.wander import mean_pace_sd
from policies.site.line import Variation

# Chance then moves the ratio by about 0.6%.
_MEMORY_ORDERS = 15_000.0
# As large as the default drift alarm's. A smaller change is left to the fading sums.
_CHANGE_OF_PACE = log(1.2)
# Sums that fade vary less than plain ones, so both of these are nearer to 3.5 in steady running.
_DEVIATIONS_OF_CHANCE, _DEVIATIONS_OF_WANDER = 2.5, 3.0
# Beyond this factor the pickers have no work, or the batch size is not being obeyed.
_LARGEST_BELIEVABLE_FACTOR = 2.0
# Without a backlog: pickers a fifth slower, with room for chance. Feedback absorbs the excess that
# this leaves if it was the orders after all.
_LEAST_UNPROVEN = 0.78
# A lack of orders shows again after the batch is enlarged, and so falls below this.
_LIKELY_NO_ORDERS = 0.7


@dataclass(frozen=True, slots=True)
class Trim:
    released: float = 0.0
    promised: float = 0.0
    """What the curve promised for the batch sizes that were in force."""
    minutes: float = 0.0
    """The time that the two sums cover."""
    wander: float = 0.0
    """The standard deviation of the pickers' mean pace in that time, as declared."""
    change: Watch = field(default_factory=Watch)
    wary_for: float = 0.0
    """The orders still to be promised before a shortfall is again put down to the pickers."""

    @classmethod
    def known(cls, factor: float) -> "Trim":
        """A correction that was learnt elsewhere, as sure as a full memory makes it."""
        return cls(factor * _MEMORY_ORDERS, _MEMORY_ORDERS)

    @property
    def factor(self) -> float:
        """The ratio, shrunk to exactly 1 for as long as chance and wander would explain it."""
        error, chance = self.released - self.promised, _chance(max(self.promised, 1.0))
        # It is the time for an order that wanders, and that is promised over released.
        explained = hypot(chance, _DEVIATIONS_OF_WANDER * self.wander * self.released)
        if abs(error) <= explained:
            return 1.0
        # The fourth power leaves 1 smoothly, and is 94% of the way by twice what is explained.
        return 1 + error * (1 - (explained / error) ** 4) / self.promised

    def plus(
        self,
        minutes: float,
        released: float,
        promised: float,
        limit: float,
        variation: Variation,
        *,
        plentiful: bool,
    ) -> "Trim":
        """The correction after one more period, held within `limit` of 1."""
        least, most = promised / _LARGEST_BELIEVABLE_FACTOR, promised * _LARGEST_BELIEVABLE_FACTOR
        if released < least - _chance(least) and not plentiful:
            return replace(self, wary_for=_MEMORY_ORDERS)._within(1.0, 1 + limit)
        if not least - _chance(least) <= released <= most + _chance(most):
            return self
        wary_for = 0.0 if plentiful else max(self.wary_for - promised, 0.0)
        factor = self.factor
        evidence = Evidence.of_counts(minutes, factor * promised, released)
        change = self.change.weighing(evidence, Sought(_CHANGE_OF_PACE, variation))
        if alarm := change.alarm:
            released, promised, change = alarm.tally.expected, alarm.tally.held / factor, Watch()
            minutes = alarm.tally.minutes
            if released + sqrt(promised) < _LIKELY_NO_ORDERS * promised and not plentiful:
                wary_for = _MEMORY_ORDERS
        else:
            kept = exp(-promised / _MEMORY_ORDERS)
            released, promised = released + kept * self.released, promised + kept * self.promised
            minutes += kept * self.minutes
        lowest = 1.0 if wary_for else max(1 - limit, 0.0 if plentiful else _LEAST_UNPROVEN)
        trim = Trim(released, promised, minutes, mean_pace_sd(variation, minutes), change, wary_for)
        return trim._within(lowest, 1 + limit)

    def _within(self, lowest: float, highest: float) -> "Trim":
        released = min(max(self.released, lowest * self.promised), highest * self.promised)
        return replace(self, released=released)


def _chance(orders: float) -> float:
    """How far a count of about this many orders may be off by chance."""
    return _DEVIATIONS_OF_CHANCE * sqrt(orders)
