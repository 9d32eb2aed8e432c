"""A history cut into control periods, with the flows in each and its breaks found."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from math import pi, prod
from statistics import fmean, median, quantiles

from policies.errors import InputError
from policies.history.logs.recorded import LONGEST_STEP_MINUTES, History, Reading
from policies.line.flows import Flows, flows_between, running_share
from policies.line.levels import Levels
from policies.line.prediction import Estimate
from policies.line.stocks import Stocks
from policies.site import Site

# A reading this near to the end of a period stands for it.
_EARLY_SHARE = 0.1
# Unrecorded packers are inferred over so many periods: enough to even out chance, and few enough to
# follow a change of shift.
_PERIODS_OF_ONE_STAFFING = 12
# So long odds that chance alone seldom marks a break even in the longest history allowed.
_ODDS_OF_A_STANDSTILL = 1e6
# A counter jumps in fewer than one period of so many, so the rest show how fast the line can run.
_PERIODS_TO_A_JUMP = 20


@dataclass(frozen=True)
class Period:
    """The time between two readings."""

    start: float
    minutes: float
    before: Stocks
    after: Stocks
    flows: Flows
    counted: bool
    """Whether the flows come from a running total, and not from the recorded rate."""
    packers: float
    packers_known: bool
    follows_gap: bool
    readings: Sequence[Reading]
    """Those at either end, and any between."""
    stop: float | None = None
    """In or next to a break, the share of the period for which the line ran."""

    @property
    def end(self) -> float:
        return self.start + 60 * self.minutes

    @property
    def released(self) -> Estimate:
        return Estimate(self.flows.released, 0.0 if self.counted else self.flows.released)

    def mean_of(self, name: str) -> float | None:
        """The mean over time of a value that holds from each reading to the next."""
        return _mean_over(self.readings, name)


def with_breaks(site: Site, periods: list[Period]) -> list[Period]:
    """The same periods with their breaks marked, which takes the site's mean times to tell."""
    return _with_stops(site, _with_staffing(site, _with_standstills(site, periods)))


def plain_periods(site: Site, history: History) -> list[Period]:
    """The periods whose flows are known. Closer readings are thinned to one a control period."""
    period, readings = site.control.period_minutes, history.readings
    # Halfway between one long period and two, so that one late reading is not a gap.
    longest = 60 * max(LONGEST_STEP_MINUTES, 1.5 * period)
    kept = _thinned(readings, 60 * period * (1 - _EARLY_SHARE))
    steps = [readings[last].time - readings[first].time for first, last in pairwise(kept)]
    if steps and median(steps) > longest:
        raise InputError(
            f"{history.source}: the readings are about {median(steps) / 60:.0f} minutes apart, too "
            f"far to follow the line. Export them at the control period, every {period:g} minutes."
        )
    site = _with_top_rate(site, [readings[index] for index in kept])
    periods: list[Period] = []
    follows_gap = True
    for (first, last), seconds in zip(pairwise(kept), steps, strict=True):
        span = readings[first : last + 1]
        found = _period(site, span, follows_gap) if seconds <= longest else None
        follows_gap = found is None
        if found is not None:
            periods.append(found)
    return periods


def _with_top_rate(site: Site, readings: Sequence[Reading]) -> Site:
    """The site with the highest rate that the totals show, so that it is not taken for a jump."""
    rates = [
        3600 * (after - before) / (later.time - earlier.time)
        for earlier, later in pairwise(readings)
        for before, after in (
            (earlier.released_total, later.released_total),
            (earlier.packed_total, later.packed_total),
        )
        if before is not None and after is not None and after > before
    ]
    if len(rates) < _PERIODS_TO_A_JUMP:
        return site
    top = max(site.control.max_orders_per_hour, quantiles(rates, n=_PERIODS_TO_A_JUMP)[-1])
    control = site.control.model_copy(update={"max_orders_per_hour": top})
    return site.model_copy(update={"control": control})


def _thinned(readings: Sequence[Reading], seconds: float) -> list[int]:
    """Indices of the readings to keep: each the nearest to a period after the last."""
    times = [reading.time for reading in readings]
    kept = [0] if times else []
    while kept and (soonest := bisect_left(times, times[kept[-1]] + seconds)) < len(times):
        due = times[kept[-1]] + seconds / (1 - _EARLY_SHARE)
        around = range(soonest, min(bisect_left(times, due) + 1, len(times)))
        kept.append(min(around, key=lambda index: abs(times[index] - due)))
    return kept


def _period(site: Site, span: Sequence[Reading], follows_gap: bool) -> Period | None:
    first, last = span[0], span[-1]
    minutes = (last.time - first.time) / 60
    flows = flows_between(
        site,
        minutes,
        first.stocks,
        last.stocks,
        (first.released_total, last.released_total),
        (first.packed_total, last.packed_total),
    )
    counted = flows is not None
    if flows is None:
        rate = _mean_over(span, "orders_per_hour")
        if rate is None:
            return None
        flows = Flows.from_released(rate * minutes / 60, first.stocks, last.stocks)
    packers = _mean_over(span, "packers")
    return Period(
        start=first.time,
        minutes=minutes,
        before=first.stocks,
        after=last.stocks,
        flows=flows,
        counted=counted,
        packers=packers or 0.0,
        packers_known=packers is not None,
        follows_gap=follows_gap,
        readings=span,
    )


def _mean_over(span: Sequence[Reading], name: str) -> float | None:
    held = [
        (value, later.time - earlier.time)
        for earlier, later in pairwise(span)
        if (value := getattr(earlier, name)) is not None and later.time > earlier.time
    ]
    return fmean(*zip(*held, strict=True)) if held else None


def _with_standstills(site: Site, periods: list[Period]) -> list[Period]:
    """Mark each run of periods in which the chutes' counts stay the same for too long for chance.

    That is how a break shows on a small line, and under a rate that was left standing through it.
    """
    levels = Levels(site)

    def odds_against(period: Period) -> float:
        # Y and Z each change by a difference of Poisson flows, which is zero about once in
        # sqrt(4π · flow) periods.
        x, y, _ = period.before
        return 1 + 4 * pi * y * period.minutes / levels.exact(x, y).means.dwell

    marked: list[Period] = []
    for same, group in groupby(periods, key=lambda period: period.before[1:] == period.after[1:]):
        run = list(group)
        if same and prod(map(odds_against, run)) > _ODDS_OF_A_STANDSTILL:
            run = [
                replace(p, flows=Flows(p.after.in_transit - p.before.in_transit, 0, 0, 0), stop=0.0)
                for p in run
            ]
        marked += run
    return marked


def _with_staffing(site: Site, periods: list[Period]) -> list[Period]:
    """Where packers were not recorded, the number that would explain the orders packed."""
    staffed: list[Period] = []
    for known, group in groupby(periods, key=lambda period: period.packers_known):
        run = list(group)
        for first in range(0, len(run), _PERIODS_OF_ONE_STAFFING):
            block = run[first : first + _PERIODS_OF_ONE_STAFFING]
            if not known:
                packers = _implied_packers(site, block)
                block = [replace(period, packers=packers) for period in block]
            staffed += block
    return staffed


def _implied_packers(site: Site, block: Sequence[Period]) -> int:
    packing = [period for period in block if period.flows.packed > 0]
    work = sum(period.flows.packed for period in packing) * site.packing.minutes_per_order

    def work_of(packers: int) -> float:
        return sum(p.minutes * min(packers, p.after.complete_chutes) for p in packing)

    most = max(round(period.after.complete_chutes) for period in block)
    return max(1, bisect_left(range(most), work, key=work_of))


def _with_stops(site: Site, periods: list[Period]) -> list[Period]:
    """Mark the stops, and the period on either side, in which a stop may begin or end."""
    levels = Levels(site)

    def share(period: Period, *, known: bool) -> float | None:
        means = levels.blended(*period.before[:2]).means
        return running_share(
            site, period.minutes, period.before, period.flows, means, period.packers, known=known
        )

    def has_stop(period: Period) -> bool:
        if period.stop is not None or (period.packers_known and period.packers == 0):
            return True
        # Flows that were worked out from a rate are too rough to show a partial stop.
        return period.counted and share(period, known=False) is not None

    stopped = [has_stop(period) for period in periods]
    return [
        replace(period, stop=share(period, known=True))
        if any(stopped[max(index - 1, 0) : index + 2])
        else period
        for index, period in enumerate(periods)
    ]
