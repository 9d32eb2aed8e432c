"""The line's mean prediction, run alongside a history."""

from collections.abc import Sequence
from typing import NamedTuple

from policies.history.logs.periods import Period
from policies.line.levels import Levels, Means
from policies.line.mean import MeanLine
from policies.site import Site

# Enough to hold several breaks, and a bound on the time that choosing takes.
_PERIODS_TO_CHOOSE_BY = 2000


class Step(NamedTuple):
    """What the line model makes of one period."""

    means: Means
    moves: tuple[float, float]
    """The chutes expected to open and to complete, given the counts at its start."""
    held: tuple[float, float]
    """X and Y at its end, given only the orders that have entered each."""


def follow(site: Site, periods: Sequence[Period], *, exact_levels: bool) -> list[Step]:
    """A step for each period.

    With `exact_levels` the level is exactly that of the counts, and not of an item count near it.
    A site file does not say whether items travel on through a break, so the history decides.
    """
    line, levels = MeanLine(site), Levels(site)
    blend_at = levels.exact if exact_levels else levels.blended

    def steps(stretch: Sequence[Period], *, runs_in_breaks: bool) -> list[Step]:
        under_way, taken = None, []
        for period in stretch:
            stocks, minutes, (released, opened, _, _) = period.before, period.minutes, period.flows
            blend = blend_at(stocks.in_transit, stocks.incomplete_chutes)
            if under_way is None or period.follows_gap:
                under_way = line.steady(stocks, blend)
            moves = line.moves(under_way, stocks, minutes, blend, released)
            running = 1.0 if period.stop is None or runs_in_breaks else period.stop
            under_way = line.advanced(under_way, minutes * running, blend, released, opened)
            held = under_way.in_transit, under_way.incomplete_chutes
            taken.append(Step(blend.means, moves, held))
        return taken

    sample = periods[:_PERIODS_TO_CHOOSE_BY]
    if all(period.stop is None for period in sample):
        return steps(periods, runs_in_breaks=False)
    standing, running = (
        misfit(sample, [step.moves for step in steps(sample, runs_in_breaks=runs)])
        for runs in (False, True)
    )
    return steps(periods, runs_in_breaks=running < standing)


def misfit(periods: Sequence[Period], moves: Sequence[tuple[float, float]]) -> float:
    """A chi-square of the chutes predicted to open and to complete in the periods outside breaks.

    A common factor on each flow is fitted away first, so that a wrong mean does not count.
    """
    running = [
        (period.flows, *predicted)
        for period, predicted in zip(periods, moves, strict=True)
        if period.stop is None
    ]
    opening = [(flows.opened, opened) for flows, opened, _ in running]
    completing = [(flows.completed, completed) for flows, _, completed in running]
    return _chi_square(opening) + _chi_square(completing)


def _chi_square(flows: Sequence[tuple[float, float]]) -> float:
    """The misfit of (actual, predicted) counts, once the predictions are scaled to add up."""
    scale = sum(actual for actual, _ in flows) / max(1.0, sum(predicted for _, predicted in flows))
    return sum(
        (actual - scale * predicted) ** 2 / (1 + (abs(actual) + abs(scale * predicted)) / 2)
        for actual, predicted in flows
    )
