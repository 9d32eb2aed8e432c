"""The risks that a table runs on the line, and what it is allowed of each."""

from dataclasses import dataclass

from policies.line.simulator.runs import Line
from policies.site.disruptions import STANDARD_DISRUPTIONS, WATCH_MINUTES, Disruption

STEADY, START = "steady", "start"
UPSETS: dict[str, Disruption | None] = {START: None, **{d.name: d for d in STANDARD_DISRUPTIONS}}
"""With STEADY, these name a table's risks."""

_PERIODS_A_CHANGE = 1000
"""A day to a week of steady running, whose risk a start or a change of staffing may add."""
_LEAST_ADDED, _MOST_ADDED = 1e-4, 1e-2
"""Less is one gridlock in decades of daily starts, and slow to show. More would be noticed."""


@dataclass(frozen=True)
class Budgets:
    gridlock: float
    disruption: float | None
    recovers: bool = True
    """Whether a table must also start safely from empty, and come back from a heavier level."""

    def by_name(self, line: Line) -> dict[str, float]:
        budgets = {STEADY: self.in_steady_running(line)}
        if self.recovers:
            budgets[START] = self.for_a_change(line, line.recovery_periods)
        if self.disruption is not None:
            budgets |= {disruption.name: self.disruption for disruption in STANDARD_DISRUPTIONS}
        return budgets

    def for_a_change(self, line: Line, periods: int) -> float:
        """Return the chance of gridlock allowed in so many periods of a start or a change."""
        added = min(max(self.gridlock * _PERIODS_A_CHANGE, _LEAST_ADDED), _MOST_ADDED)
        return min(self.gridlock * periods + added, 0.5)

    def in_steady_running(self, line: Line) -> float:
        """The two days after a disruption are mostly steady, and may use half of the guard."""
        if self.disruption is None:
            return self.gridlock
        return min(self.gridlock, self.disruption / 2 * line.period / WATCH_MINUTES)
