"""What a controller does on the plant: in steady running, and after each standard disruption.

One line runs undisturbed, day after day. Between days it is copied, and the copy is disrupted
with a new seed and watched for the two days that a certificate's disruption risk covers.
"""

import copy
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from policies.line.steady import settling_minutes
from policies.progress import Progress, silent
from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from policies.site.disruptions import WATCH_MINUTES
from policies.tables.confidence import half_width, share_upper
from sim_harness.live.scenario import DISRUPTIONS, Scenario, disruption
from sim_harness.plant.sorter import CLEARING_SECONDS
from sim_harness.studies.closed_loop import ClosedLoop, Steering, Trace

# After this many of its memories a slow spell has lost 95% of its strength.
_MEMORIES_TO_FORGET = 3


@dataclass(frozen=True, kw_only=True)
class DisruptionRisk:
    runs: int
    gridlocked: int
    risk: float
    risk_upper: float


@dataclass(frozen=True, kw_only=True)
class PlantTrial:
    """Figures from the plant. Names ending in `_upper` are one-sided 95% bounds."""

    packers: int
    days: int
    orders_per_hour: float
    orders_per_hour_error: float | None
    """Half the width of the 95% interval; None after a single day."""
    packer_use: float
    sorter_use: float
    peak_busy_chutes: int
    """Undisturbed, but with the first filling of the line."""
    cycle_minutes: float | None
    gridlocks: int
    gridlock_risk: float
    """The share of periods in which some order was without a chute."""
    gridlock_risk_upper: float
    disruptions: dict[str, DisruptionRisk]


class Episodes:
    """Counts the gridlocks that had causes of their own, and the periods in which one could begin.

    The certificate's line runs on through a full sorter, whereas the plant may jam, stop and be
    cleared. So it is the beginnings of gridlocks that can be set against a budget, not their
    length. An episode takes in whatever follows until the line has forgotten its cause.
    """

    def __init__(self, site: Site) -> None:
        minutes = CLEARING_SECONDS / 60 + settling_minutes(site)
        if site.variation.pace_sd:
            minutes += _MEMORIES_TO_FORGET * site.variation.memory_minutes
        self._length = math.ceil(minutes / site.control.period_minutes)
        self._periods_left = 0

    def count(self, gridlocked: NDArray[np.bool_]) -> tuple[int, int]:
        """Take the next periods. Return the episodes that began, and the periods at risk."""
        episodes = at_risk = 0
        for stuck in gridlocked:
            if self._periods_left:
                self._periods_left -= 1
                continue
            at_risk += 1
            if stuck:
                episodes += 1
                self._periods_left = self._length
        return episodes, at_risk


@dataclass
class RunTally:
    """Sums over days and runs. Those of independent lines can be added up."""

    throughputs: list[float] = field(default_factory=list)
    sums: Counter[str] = field(default_factory=Counter)
    lost: Counter[str] = field(default_factory=Counter)
    peak_busy_chutes: int = 0

    def add_day(self, day: Trace, episodes: Episodes) -> None:
        began, at_risk = episodes.count(day.gridlocked_seconds > 0)
        self.throughputs.append(day.throughput)
        self.sums.update(
            periods=len(day.minutes),
            gridlocked_periods=int(np.count_nonzero(day.gridlocked_seconds)),
            gridlocks=int(day.gridlocks.sum()),
            episodes=began,
            periods_at_risk=at_risk,
            busy_chutes=int(day.busy_chutes.sum()),
            in_transit=int(day.in_transit.sum()),
        )

    def add(self, other: "RunTally") -> None:
        self.throughputs += other.throughputs
        self.sums.update(other.sums)
        self.lost.update(other.lost)
        self.peak_busy_chutes = max(self.peak_busy_chutes, other.peak_busy_chutes)

    def trial(self, site: Site, packers: int) -> PlantTrial:
        sums, periods = self.sums, self.sums["periods"]
        days = np.array(self.throughputs)
        throughput = float(days.mean())
        open_orders = (sums["busy_chutes"] + sums["in_transit"]) / periods
        # Gridlocks are taken to begin as a Poisson process, and to last as long as those seen.
        periods_each = max(sums["gridlocked_periods"] / max(sums["gridlocks"], 1), 1)
        most_gridlocks = float(gammaincinv(sums["gridlocks"] + 1, 0.95))
        return PlantTrial(
            packers=packers,
            days=len(days),
            orders_per_hour=throughput,
            orders_per_hour_error=half_width(days) if len(days) > 1 else None,
            packer_use=throughput / site.packing_capacity(packers),
            sorter_use=sums["busy_chutes"] / periods / site.sorter.chutes,
            peak_busy_chutes=self.peak_busy_chutes,
            cycle_minutes=60 * open_orders / throughput if throughput else None,
            gridlocks=sums["gridlocks"],
            gridlock_risk=sums["gridlocked_periods"] / periods,
            gridlock_risk_upper=min(most_gridlocks * periods_each / periods, 1.0),
            disruptions={name: _risk(count, sums["runs"]) for name, count in self.lost.items()},
        )


def run_trial(
    site: Site,
    control: Steering,
    packers: int,
    days: int,
    seed: int = 0,
    runs: int = 0,
    progress: Progress = silent,
) -> PlantTrial:
    """Run `days` undisturbed after a warm-up, and `runs` runs of each standard disruption."""
    return run_line(site, control, packers, days, (seed,), runs, progress).trial(site, packers)


def run_line(
    site: Site,
    control: Steering,
    packers: int,
    days: int,
    seed: tuple[int, ...],
    runs: int,
    progress: Progress = silent,
) -> RunTally:
    """Like `run_trial`, for one of several lines whose tallies are to be added up."""
    seeds = _seeds(*seed, packers)
    scenario = Scenario(packers=packers, endless_orders=True)
    loop = ClosedLoop(site, copy.copy(control), scenario, next(seeds))
    loop.run(2 * settling_minutes(site))  # once to fill the empty line, and once to forget that
    tally, episodes = RunTally(), Episodes(site)
    for day in range(1, days + 1):
        tally.add_day(loop.run(DAY_MINUTES), episodes)
        for start in islice(_starts(loop, seeds), runs * day // days - tally.sums["runs"]):
            tally.sums["runs"] += 1
            for name in DISRUPTIONS:
                tally.lost[name] += _gridlocks_after(start, name, next(seeds))
        progress(f"{packers} packers, day {day:,} of {days:,}", day / days)
    tally.peak_busy_chutes = loop.plant.peak_busy_chutes
    return tally


def _seeds(*key: int) -> Iterator[int]:
    source = np.random.default_rng(key)
    while True:
        yield int(source.integers(1 << 63))


def _risk(gridlocked: int, runs: int) -> DisruptionRisk:
    upper = share_upper(gridlocked, runs)
    return DisruptionRisk(
        runs=runs, gridlocked=gridlocked, risk=gridlocked / runs, risk_upper=upper
    )


def _starts(steady: ClosedLoop, seeds: Iterator[int]) -> Iterator[ClosedLoop]:
    """The line, then a copy at the end of each further day: runs from one moment share its luck."""
    yield steady
    spare = steady.branch(next(seeds))
    while True:
        spare.run(DAY_MINUTES)
        yield spare


def _gridlocks_after(steady: ClosedLoop, name: str, seed: int) -> bool:
    loop = steady.branch(seed, disruption(name, steady.warehouse.minutes))
    return bool(loop.run(WATCH_MINUTES).gridlocked_seconds.any())
