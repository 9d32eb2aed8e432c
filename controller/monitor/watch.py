"""The test for lasting drift in one stage: Page's cumulative sum, once for each direction.

Each period gives the work that a stage held and the work that the site file accounts for, both in
orders, so that their ratio is the stage's real time over the site file's. With d the logarithm of
the drift to detect, the log-likelihood ratio of "slower by d" against "as stated" gains

    d·(held − expected − (d/2)·(held + expected)/2) / dispersion

The sum is kept from falling below zero. It raises the alarm at e^10 to one and clears it on coming
back to zero, so a drift under d/2 never builds up.
"""

from math import exp, sqrt
from typing import NamedTuple

_ALARM_SCORE = 10.0
_HIGHEST_SCORE = 15.0
# However many orders there are, the drift sought takes this long to raise the alarm.
_QUICKEST_MINUTES, _QUICKEST_PERIODS = 25.0, 5
# One period counts for no more than the drift sought and this many standard deviations.
_LARGEST_SURPRISE = 2.0
_RATIO_MEMORY_MINUTES = 120.0


class Evidence(NamedTuple):
    """One period of one stage, in orders."""

    minutes: float
    held: float
    expected: float
    least: float
    """The least that a stage which matches the site file could be expected to hold."""
    most: float
    dispersion: float
    """The variance of `held - expected` for each order."""

    @classmethod
    def of_counts(
        cls, minutes: float, due: float, done: float, dispersion: float = 1.0
    ) -> "Evidence":
        """For staff: the orders that their time at work should have done, and those it did."""
        return cls(minutes, due, done, done, done, dispersion)


class Tally(NamedTuple):
    """Sums of work held and expected, in which older periods fade."""

    held: float = 0.0
    expected: float = 0.0

    def plus(self, evidence: Evidence) -> "Tally":
        kept = exp(-evidence.minutes / _RATIO_MEMORY_MINUTES)
        return Tally(self.held * kept + evidence.held, self.expected * kept + evidence.expected)

    @property
    def ratio(self) -> float:
        """The stage's time over the site file's. One order on each side keeps it finite."""
        return (max(self.held, 0.0) + 1) / (max(self.expected, 0.0) + 1)


class Suspicion(NamedTuple):
    """The case for drift in one direction, since it last stood at nothing."""

    score: float = 0.0
    raised: bool = False
    tally: Tally = Tally()

    def weighing(self, more: float, less: float, evidence: Evidence, drift: float) -> "Suspicion":
        """The case after a period in which drift would make `more` exceed `less`."""
        orders = (more + less) / 2
        if orders <= 0 or (self.score == 0 and more - less <= drift * orders / 2):
            return self
        fastest_gain = _ALARM_SCORE / max(_QUICKEST_MINUTES / evidence.minutes, _QUICKEST_PERIODS)
        dispersion = max(evidence.dispersion, orders * drift * drift / 2 / fastest_gain)
        largest = drift * orders + _LARGEST_SURPRISE * sqrt(dispersion * orders)
        excess = min(max(more - less, -largest), largest)
        score = self.score + drift * (excess - drift * orders / 2) / dispersion
        if score <= 0:
            return Suspicion()
        raised = self.raised or score >= _ALARM_SCORE
        return Suspicion(min(score, _HIGHEST_SCORE), raised, self.tally.plus(evidence))


class Watch(NamedTuple):
    """All that is known of one stage."""

    slower: Suspicion = Suspicion()
    faster: Suspicion = Suspicion()
    tally: Tally = Tally()

    @property
    def alarm(self) -> Suspicion | None:
        if self.slower.raised or self.faster.raised:
            return max(self.slower, self.faster, key=lambda case: (case.raised, case.score))
        return None

    def weighing(self, evidence: Evidence | None, drift: float) -> "Watch":
        """The watch after one more period. `drift` is the logarithm of the drift to detect."""
        if evidence is None:
            return self
        return Watch(
            self.slower.weighing(evidence.held, evidence.most, evidence, drift),
            self.faster.weighing(evidence.least, evidence.held, evidence, drift),
            self.tally.plus(evidence),
        )
