"""The test for lasting drift in one stage: Page's cumulative sum, once for each direction.

Each period gives the work that a stage held and the work that the site file accounts for, both in
orders, so that their ratio is the stage's real time over the site file's. With d the logarithm of
the drift to detect, the log-likelihood ratio of "slower by d" against "as stated" gains

    d·(held − expected − (d/2)·(held + expected)/2) / dispersion

The sum is kept from falling below zero, so a drift under d/2 never builds up. At e^10 to one,
chance in the counts is ruled out. The alarm is raised once wander is too: when the mean drift
since the sum left zero is beyond what `[variation]` and chance together allow over that time. So a
large drift is flagged at once, and one within the wander's reach when it has outlasted it. The
alarm clears when the sum is back at zero.
"""

from dataclasses import dataclass, replace
from math import exp, hypot, sqrt
from typing import NamedTuple

from policies.line.wander import mean_pace_sd
from policies.site.line import Variation

# Odds of e^10, about 22,000 to one. More gives fewer false alarms and later true ones.
_ALARM_SCORE = 10.0
# Every period is a new chance to raise an alarm, and it then stays up for hours. At this many
# standard deviations, wander keeps one up in under 0.2% of periods. It is below √(2·10), so with a
# steady pace the score alone decides.
_DEVIATIONS_OF_WANDER = 4.4
# An alarm's score rises no further than this or the score that raised it, so that it can clear.
_HIGHEST_SCORE = 15.0
# However many orders there are, the drift sought takes this long to raise the alarm.
_QUICKEST_MINUTES, _QUICKEST_PERIODS = 25.0, 5
# One period counts for no more than the drift sought and this many standard deviations.
_LARGEST_SURPRISE = 2.0
# Of the ratio that is reported. Longer would be steadier, and slower to show a repair.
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


class Sought(NamedTuple):
    """The logarithm of the drift to detect, and the wander that is no drift."""

    drift: float
    variation: Variation


@dataclass(frozen=True, slots=True)
class Tally:
    """Sums of work held and expected, and of the time that they cover. Older periods fade."""

    held: float = 0.0
    expected: float = 0.0
    minutes: float = 0.0

    def plus(self, evidence: Evidence) -> "Tally":
        kept = exp(-evidence.minutes / _RATIO_MEMORY_MINUTES)
        return Tally(
            self.held * kept + evidence.held,
            self.expected * kept + evidence.expected,
            self.minutes * kept + evidence.minutes,
        )

    @property
    def ratio(self) -> float:
        """The stage's time over the site file's. One order on each side keeps it finite."""
        return (max(self.held, 0.0) + 1) / (max(self.expected, 0.0) + 1)


@dataclass(frozen=True, slots=True)
class Suspicion:
    """The case for drift in one direction, since it last stood at nothing."""

    score: float = 0.0
    minutes: float = 0.0
    precision: float = 0.0
    """One over the variance that chance gives the mean drift in those minutes."""
    raised_at: float | None = None
    """The score that raised the alarm, while it is up."""
    tally: Tally = Tally()

    def weighing(self, more: float, less: float, evidence: Evidence, sought: Sought) -> "Suspicion":
        """The case after a period in which drift would make `more` exceed `less`."""
        orders, drift = (more + less) / 2, sought.drift
        if orders <= 0 or (self.score == 0 and more - less <= drift * orders / 2):
            return self
        fastest_gain = _ALARM_SCORE / max(_QUICKEST_MINUTES / evidence.minutes, _QUICKEST_PERIODS)
        dispersion = max(evidence.dispersion, orders * drift * drift / 2 / fastest_gain)
        largest = drift * orders + _LARGEST_SURPRISE * sqrt(dispersion * orders)
        excess = min(max(more - less, -largest), largest)
        score = self.score + drift * (excess - drift * orders / 2) / dispersion
        if score <= 0:
            return Suspicion()
        minutes, precision = self.minutes + evidence.minutes, self.precision + orders / dispersion
        case = Suspicion(score, minutes, precision, self.raised_at, self.tally.plus(evidence))
        if self.raised_at is not None:
            return replace(case, score=min(score, max(self.raised_at, _HIGHEST_SCORE)))
        if score >= _ALARM_SCORE and case.deviations(sought) > _DEVIATIONS_OF_WANDER:
            return replace(case, raised_at=score)
        return case

    def deviations(self, sought: Sought) -> float:
        """The mean drift so far, over what chance and wander give a mean of that length."""
        if not self.precision:
            return 0.0
        mean_drift = sought.drift / 2 + self.score / (sought.drift * self.precision)
        return mean_drift / hypot(
            self.precision**-0.5, mean_pace_sd(sought.variation, self.minutes)
        )


@dataclass(frozen=True, slots=True)
class Watch:
    """All that is known of one stage."""

    slower: Suspicion = Suspicion()
    faster: Suspicion = Suspicion()
    tally: Tally = Tally()

    @property
    def alarm(self) -> Suspicion | None:
        raised = [case for case in (self.slower, self.faster) if case.raised_at is not None]
        return max(raised, key=lambda case: case.score) if raised else None

    def weighing(self, evidence: Evidence | None, sought: Sought) -> "Watch":
        """The watch after one more period."""
        if evidence is None:
            return self
        return Watch(
            self.slower.weighing(evidence.held, evidence.most, evidence, sought),
            self.faster.weighing(evidence.least, evidence.held, evidence, sought),
            self.tally.plus(evidence),
        )
