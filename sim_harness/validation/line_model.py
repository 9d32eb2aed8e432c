"""What a site file leaves open about a continuous line, learnt from its history.

A site file states means. The spread of the times, whether an order keeps the means of its release,
and whether items travel on through a break are chosen here by how well they predict each period's
flows. A common factor on each flow is fitted away first, so that the choice does not make up for a
wrong mean.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from policies.prediction import TYPICAL, Means, MeansByLoad, Shadow, Shape, Stocks, chain_stay
from policies.site import Site
from sim_harness.validation.periods import Period

_CONVEYOR_TANKS = (1, 2, 4, 8, 16)
_DWELL_TANKS = (1, 2, 4, 8)
_PERIODS_TO_LEARN_FROM = 2000
# In units of the misfit, a chi-square: far more than trying a few shapes gains by chance.
_CLEAR_GAIN = 20.0


class LineModel(NamedTuple):
    shape: Shape = TYPICAL
    runs_in_breaks: bool = False
    sharp_edges: bool = False
    """Whether the level is exactly that of the counts, and not of an item count near it."""

    def means(self, levels: MeansByLoad, stocks: Stocks) -> Means:
        look_up = levels.exact if self.sharp_edges else levels.blended
        return look_up(stocks.in_transit, stocks.incomplete_chutes)


def follow(
    site: Site, model: LineModel, periods: Sequence[Period]
) -> Iterator[tuple[Shadow, Shadow]]:
    """The shadow at the start and at the end of each period."""
    levels = MeansByLoad(site)
    shadow = None
    for period in periods:
        means = model.means(levels, period.before)
        if shadow is None or period.follows_gap:
            shadow = Shadow.steady(model.shape, period.before, means)
        running = 1.0 if period.stop is None or model.runs_in_breaks else period.stop
        before = shadow
        shadow = shadow.advanced(period.minutes * running, means, *period.flows[:2])
        yield before, shadow


def learn(site: Site, periods: Sequence[Period]) -> tuple[LineModel, bool]:
    """The best model, and whether it explains the history clearly better than the chain does."""
    sample = periods[:_PERIODS_TO_LEARN_FROM]

    @cache
    def misfit(model: LineModel) -> float:
        return _misfit_of_shadow(site, model, sample)

    shapes = [
        Shape(tanks, TYPICAL.dwell_tanks, at_release)
        for tanks in _CONVEYOR_TANKS
        for at_release in (True, False)
    ]
    best = min(map(LineModel, shapes), key=misfit)
    best = min((LineModel(best.shape._replace(dwell_tanks=k)) for k in _DWELL_TANKS), key=misfit)
    if any(period.stop is not None for period in sample):
        best = min(best, best._replace(runs_in_breaks=True), key=misfit)
    return best, misfit(best) < _misfit_of_chain(site, sample) - _CLEAR_GAIN


def _misfit_of_shadow(site: Site, model: LineModel, periods: Sequence[Period]) -> float:
    levels = MeansByLoad(site)
    predictions = []
    for period, (shadow, _) in zip(periods, follow(site, model, periods), strict=True):
        (x, y, _), released = period.before, period.flows.released
        means = model.means(levels, period.before)
        after = shadow.holding(period.before).advanced(period.minutes, means, released)
        opened = x + released - after.in_transit
        predictions.append((opened, y + opened - after.incomplete_chutes))
    return _misfit(periods, predictions)


def _misfit_of_chain(site: Site, periods: Sequence[Period]) -> float:
    levels = MeansByLoad(site)
    predictions = []
    for period in periods:
        (x, y, _), minutes = period.before, period.minutes
        to_chute, dwell = (chain_stay(mean, minutes) for mean in levels.exact(x, y))
        predictions.append((x * minutes / to_chute, y * minutes / dwell))
    return _misfit(periods, predictions)


def _misfit(periods: Sequence[Period], predictions: Sequence[tuple[float, float]]) -> float:
    """The misfit of the chutes predicted to open and to complete in each period outside breaks."""
    running = [
        (period.flows, *predicted)
        for period, predicted in zip(periods, predictions, strict=True)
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
