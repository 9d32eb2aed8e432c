"""The trim of the batch-size curve: the pick rate observed over the curve's.

It is a ratio of two fading sums, not an integrator, and the sums fade by orders and not by time.
So it cannot wind up, and it stands still while nothing is picked. Noise in the trim costs
throughput, so its memory is long. To follow a sudden change of pace all the same, the test for
drift watches the trimmed curve, and its alarm cuts the memory to the orders since the change.
"""

from math import exp, log, sqrt
from typing import NamedTuple

from controller.monitor.watch import Evidence, Watch

_MEMORY_ORDERS = 15_000.0
_CHANGE_OF_PACE = log(1.2)
_DEVIATIONS_OF_CHANCE = 2.5
# Beyond this factor the pickers have no work, or the batch size is not being obeyed.
_LARGEST_BELIEVABLE_FACTOR = 2.0


class Trim(NamedTuple):
    released: float = 0.0
    promised: float = 0.0
    """What the curve promised for the batch sizes that were in force."""
    change: Watch = Watch()

    @property
    def factor(self) -> float:
        """The ratio, shrunk to exactly 1 for as long as chance would explain it."""
        error, chance = self.released - self.promised, _chance(max(self.promised, 1.0))
        if abs(error) <= chance:
            return 1.0
        return 1 + error * (1 - (chance / error) ** 4) / self.promised

    def plus(self, minutes: float, released: float, promised: float, limit: float) -> "Trim":
        """The trim after one more period, held within `limit` of 1."""
        least, most = promised / _LARGEST_BELIEVABLE_FACTOR, promised * _LARGEST_BELIEVABLE_FACTOR
        if not least - _chance(least) <= released <= most + _chance(most):
            return self
        factor = self.factor
        evidence = Evidence.of_counts(minutes, factor * promised, released)
        change = self.change.weighing(evidence, _CHANGE_OF_PACE)
        if alarm := change.alarm:
            released, promised, change = alarm.tally.expected, alarm.tally.held / factor, Watch()
        else:
            kept = exp(-promised / _MEMORY_ORDERS)
            released, promised = released + kept * self.released, promised + kept * self.promised
        released = min(max(released, promised * (1 - limit)), promised * (1 + limit))
        return Trim(released, promised, change)


def _chance(orders: float) -> float:
    """How far a count of about this many orders may be off by chance."""
    return _DEVIATIONS_OF_CHANCE * sqrt(orders)
