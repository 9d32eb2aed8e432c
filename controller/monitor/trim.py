"""The trim of the batch-size curve: the pick rate observed over the curve's.

It is a ratio of two fading sums, not an integrator, and the sums fade by orders and not by time.
So it cannot wind up, and it stands still while nothing is picked.
"""

from math import exp, sqrt
from typing import NamedTuple

_MEMORY_ORDERS = 3000.0
_DEVIATIONS_OF_CHANCE = 2.0
# Beyond this factor the pickers have no work, or the batch size is not being obeyed.
_LARGEST_BELIEVABLE_FACTOR = 2.0


class Trim(NamedTuple):
    released: float = 0.0
    promised: float = 0.0
    """What the curve promised for the batch sizes that were in force."""

    @property
    def factor(self) -> float:
        """The ratio, shrunk to exactly 1 for as long as chance would explain it."""
        error = self.released - self.promised
        chance = _DEVIATIONS_OF_CHANCE**2 * max(self.promised, self.released, 1.0)
        if error * error <= chance:
            return 1.0
        return 1 + error * (1 - (chance / error**2) ** 2) / self.promised

    def plus(self, released: float, promised: float, limit: float) -> "Trim":
        """The trim after one more period, held within `limit` of 1."""
        chance = _DEVIATIONS_OF_CHANCE * sqrt(promised)
        least = promised / _LARGEST_BELIEVABLE_FACTOR - chance
        most = promised * _LARGEST_BELIEVABLE_FACTOR + 2 * chance
        if promised <= 0 or not least <= released <= most:
            return self
        kept = exp(-promised / _MEMORY_ORDERS)
        promised += self.promised * kept
        released += self.released * kept
        return Trim(min(max(released, promised * (1 - limit)), promised * (1 + limit)), promised)
