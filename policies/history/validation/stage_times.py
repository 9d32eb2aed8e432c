"""Each stage's mean time in a history, over the site file's.

On a continuous line this is Little's law: the time that orders really spent in a stage over the
time that the mean prediction has them spend, or for packing, the packers' time at work over the
orders packed. It holds for any distribution. On the chain it is the mean that the share of orders
moving on each period implies.

A history shows the mean of its own hours, which the site's `[variation]` sets apart from the
lasting one. That is part of each ratio's error.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import hypot, log, sqrt
from typing import NamedTuple

from policies.chain.moments import capped_poisson, chain_stay
from policies.history.logs.periods import Period
from policies.history.validation.following import Step
from policies.line.holds import hold_variance
from policies.line.levels import Levels
from policies.line.packing import packers_work, work_dispersion
from policies.line.wander import mean_pace_sd
from policies.site import Site

STAGES = ("conveyors", "dwell", "packing")

# Orders of unknown age have left a stage after this many of its means.
_MEANS_TO_SETTLE = 1.5
# With fewer, a ratio is over a fifth uncertain, and the normal error that it is given fails.
_FEWEST_ORDERS = 20


@dataclass(frozen=True)
class StageTime:
    """A stage's mean time over the site file's, at one congestion level or over all."""

    stage: str
    level: int | None
    ratio: float
    error: float
    """The standard error of the ratio's logarithm."""
    orders: int
    stated_minutes: float
    """The site file's mean, averaged over these orders."""

    @property
    def observed_minutes(self) -> float:
        return self.ratio * self.stated_minutes

    @property
    def distance(self) -> float:
        return abs(log(self.ratio))


class _Sample(NamedTuple):
    """One period of one stage. Over many, held / expected is the ratio sought."""

    stage: str
    steady_level: int | None
    minutes: float
    held: float
    expected: float
    orders: float
    stated_minutes: float
    dispersion: float = 1.0


def on_line(site: Site, periods: Sequence[Period], steps: Sequence[Step]) -> list[StageTime]:
    """The ratios, if orders move at any time."""
    samples = []
    cycle = site.packing.minutes_per_order
    for index, level, settled in _running(site, periods):
        period, step = periods[index], steps[index]
        minutes = period.minutes
        means, padding = step.means.padded(step.held[0])
        extras = (0.0, 0.0), (padding, hold_variance(site.orders))
        stages = zip(STAGES, period.after, step.held, means, extras, strict=False)
        for stage, stock, predicted, mean, (added, variance) in stages if settled else ():
            turnover = minutes / mean
            held, expected = (stock + added) * turnover, (predicted + added) * turnover
            dispersion = max(1.0, turnover) + variance / mean**2
            samples.append(
                _Sample(stage, level, minutes, held, expected, expected, mean, dispersion)
            )
        if period.packers_known:
            ends = period.before.complete_chutes, period.after.complete_chutes
            work, packed = packers_work(site, minutes, period.packers, *ends), period.flows.packed
            dispersion = work_dispersion(site, minutes, idle_share=ends[1] < period.packers)
            samples.append(
                _Sample("packing", None, minutes, work, packed, packed, cycle, dispersion)
            )
    return _pooled(site, samples)


def on_chain(site: Site, periods: Sequence[Period]) -> list[StageTime]:
    """The ratios, if orders move at most one stage a period."""
    samples = []
    levels, cycle = Levels(site), site.packing.minutes_per_order
    for index, level, _ in _running(site, periods):
        period = periods[index]
        x, y, z = period.before
        minutes, (_, opened, completed, packed) = period.minutes, period.flows
        moves = ((x, opened), (y, completed))
        for stage, (stock, moved), mean in zip(
            STAGES, moves, levels.exact(x, y).means, strict=False
        ):
            # An order stays its mean and about half a period more; that part is not the stage's.
            extra = chain_stay(mean, minutes) - mean
            held = (stock * minutes - moved * extra) / mean
            samples.append(_Sample(stage, level, minutes, held, moved, moved, mean))
        if period.packers_known:
            work, _ = capped_poisson(round(z), min(period.packers, z) * minutes / cycle)
            samples.append(_Sample("packing", None, minutes, work, packed, packed, cycle))
    return _pooled(site, samples)


def _running(site: Site, periods: Sequence[Period]) -> Iterator[tuple[int, int | None, bool]]:
    """For each period outside breaks: its index, and two facts about its past.

    The first is the level, if the line has been well inside it for as long as an order takes. The
    second is whether the orders that were under way when the readings began have left.
    """
    levels = Levels(site)
    level, at_level, since_gap = None, 0.0, 0.0
    for index, period in enumerate(periods):
        x, y, _ = period.before
        if period.follows_gap:
            at_level, since_gap = 0.0, 0.0 if x + y > 0 else float("inf")
        if period.stop is not None:
            continue
        shares, means = levels.blended(x, y)
        now = site.level(x, y) if len(shares) == 1 else None
        level, at_level = now, (at_level if now == level else 0.0) + period.minutes
        since_gap += period.minutes
        steady = at_level > sum(means)
        yield index, level if steady else None, since_gap > _MEANS_TO_SETTLE * max(means)


def _pooled(site: Site, samples: Iterable[_Sample]) -> list[StageTime]:
    groups: dict[tuple[str, int | None], list[_Sample]] = defaultdict(list)
    for sample in samples:
        for level in {None, sample.steady_level}:
            groups[sample.stage, level].append(sample)
    times = []
    for (stage, level), group in groups.items():
        held, expected = sum(s.held for s in group), sum(s.expected for s in group)
        orders = sum(s.orders for s in group)
        if min(held, expected, orders) >= _FEWEST_ORDERS:
            noise = sqrt(sum(abs(s.orders) * s.dispersion for s in group))
            stated = sum(s.orders * s.stated_minutes for s in group) / orders
            wander = mean_pace_sd(site.variation, sum(s.minutes for s in group))
            ratio, error = held / expected, hypot(noise / orders, wander)
            times.append(StageTime(stage, level, ratio, error, round(orders), stated))
    return sorted(times, key=lambda t: (STAGES.index(t.stage), -1 if t.level is None else t.level))
