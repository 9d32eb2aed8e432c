"""Whether the plant's gridlocks are more than the site's budgets allow, chance allowed for.

Each packer count is judged in steady running and after each standard disruption. Each of these
is a count of failures in so many chances, set against its budget by an exact binomial test. The
tests share one chance of a false alarm equally (Bonferroni), so it holds for the whole verdict.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import betainc, betaincinv

FALSE_ALARM = 0.05
"""Tables exactly on every budget fail at most this often: once in 20."""
# A risk counts as detectable with the same 19 in 20.
_SURE = 1 - FALSE_ALARM


class GridlockEvidence(NamedTuple):
    """So many gridlocks in so many chances, each of which may have a risk of `budget`."""

    gridlocks: int
    chances: int
    budget: float


class BudgetFinding(NamedTuple):
    """What one piece of evidence shows."""

    missed: bool
    detectable_risk: float | None
    """The least risk that would have missed 19 times in 20. None if no count could have."""


def judge(evidence: Sequence[GridlockEvidence]) -> list[BudgetFinding]:
    """Return a finding for each piece of evidence in one verdict."""
    return [_finding(piece, FALSE_ALARM / len(evidence)) for piece in evidence]


def _finding(evidence: GridlockEvidence, false_alarm: float) -> BudgetFinding:
    gridlocks, chances, budget = evidence

    def is_too_many(count: int) -> bool:
        """Whether so many gridlocks or more would be that rare on budget."""
        return bool(betainc(count, chances - count + 1, budget) <= false_alarm)

    too_many = bisect_left(range(chances + 1), True, lo=1, key=is_too_many)
    if too_many > chances:
        return BudgetFinding(missed=False, detectable_risk=None)
    detectable = float(betaincinv(too_many, chances - too_many + 1, _SURE))
    return BudgetFinding(gridlocks >= too_many, detectable)
