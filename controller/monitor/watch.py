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
# However many orders there are, an upset shorter than this is not lasting drift.
_QUICKEST_ALARM_MINUTES = 40.0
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


class Tally(NamedTuple):
    """Sums of work held and expected, in which older periods fade."""

    held: float = 0.0
    expected: float = 0.0

    def plus(self, evidence: Evidence, kept: float) -> "Tally":
        return Tally(self.held * kept + evidence.held, self.expected * kept + evidence.expected)

    @property
    def ratio(self) -> float:
        """The stage's time over the site file's. One order on each side keeps it finite."""
        return (self.held + 1) / (self.expected + 1)


class Suspicion(NamedTuple):
    """The case for drift in one direction, since it last stood at nothing."""

    score: float = 0.0
    raised: bool = False
    tally: Tally = Tally()

    def plus(self, gain: float, evidence: Evidence, kept: float) -> "Suspicion":
        score = min(self.score + gain, _HIGHEST_SCORE)
        if score <= 0:
            return _NO_SUSPICION
        return Suspicion(
            score, self.raised or score >= _ALARM_SCORE, self.tally.plus(evidence, kept)
        )


_NO_SUSPICION = Suspicion()


class Watch(NamedTuple):
    """All that is known of one stage."""

    slower: Suspicion = _NO_SUSPICION
    faster: Suspicion = _NO_SUSPICION
    tally: Tally = Tally()

    @property
    def alarm(self) -> Suspicion | None:
        raised = [suspicion for suspicion in (self.slower, self.faster) if suspicion.raised]
        return max(raised, default=None)

    def weighing(self, evidence: Evidence | None, drift: float) -> "Watch":
        """The watch after one more period. `drift` is the logarithm of the drift to detect."""
        if evidence is None:
            return self
        kept = exp(-evidence.minutes / _RATIO_MEMORY_MINUTES)
        slower = _gain(evidence.held, evidence.most, evidence, drift)
        faster = _gain(evidence.least, evidence.held, evidence, drift)
        return Watch(
            self.slower.plus(slower, evidence, kept),
            self.faster.plus(faster, evidence, kept),
            self.tally.plus(evidence, kept),
        )


def _gain(more: float, less: float, evidence: Evidence, drift: float) -> float:
    """The log-likelihood ratio that `more` exceeds `less` by the drift, against not at all."""
    orders = (more + less) / 2
    if orders <= 0:
        return 0.0
    pace = _ALARM_SCORE * evidence.minutes / _QUICKEST_ALARM_MINUTES
    dispersion = max(evidence.dispersion, orders * drift * drift / 2 / pace)
    largest = drift * orders + _LARGEST_SURPRISE * sqrt(dispersion * orders)
    excess = min(max(more - less, -largest), largest)
    return drift * (excess - drift * orders / 2) / dispersion
