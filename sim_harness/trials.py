"""What a controller does on the plant: in steady running, and after each standard disruption.

One line runs undisturbed, day after day. Between days it is copied, and the copy is disrupted
with a new seed and watched until its counts are back in their usual range, or for two days if they
are not. What comes later is steady running again, which the days themselves measure.
"""

import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv, stdtrit

from policies.chain import share_upper
from policies.disruptions import WATCH_MINUTES
from policies.line.steady import settling_minutes
from policies.progress import Progress, silent
from policies.site import Site
from sim_harness.loop import Control, History, Loop
from sim_harness.scenario import DAY_MINUTES, DISRUPTIONS, Scenario, disruption


@dataclass(frozen=True, kw_only=True)
class DisruptionRisk:
    runs: int
    gridlocked: int
    risk: float
    risk_upper: float


@dataclass(frozen=True, kw_only=True)
class Trial:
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


@dataclass
class Tally:
    """Sums over days and runs. Those of independent lines can be added up."""

    throughputs: list[float] = field(default_factory=list)
    sums: Counter[str] = field(default_factory=Counter)
    lost: Counter[str] = field(default_factory=Counter)
    peak_busy_chutes: int = 0

    def add_day(self, day: History) -> None:
        self.throughputs.append(day.throughput)
        self.sums.update(
            periods=len(day.minutes),
            gridlocked_periods=int(np.count_nonzero(day.gridlocked_seconds)),
            gridlocks=int(day.gridlocks.sum()),
            busy_chutes=int(day.busy_chutes.sum()),
            in_transit=int(day.in_transit.sum()),
        )

    def add(self, other: "Tally") -> None:
        self.throughputs += other.throughputs
        self.sums.update(other.sums)
        self.lost.update(other.lost)
        self.peak_busy_chutes = max(self.peak_busy_chutes, other.peak_busy_chutes)

    def trial(self, site: Site, packers: int) -> Trial:
        sums, periods = self.sums, self.sums["periods"]
        throughput = float(np.mean(self.throughputs))
        open_orders = (sums["busy_chutes"] + sums["in_transit"]) / periods
        # Gridlocks are taken to begin as a Poisson process, and to last as long as those seen.
        periods_each = max(sums["gridlocked_periods"] / max(sums["gridlocks"], 1), 1)
        most_gridlocks = float(gammaincinv(sums["gridlocks"] + 1, 0.95))
        return Trial(
            packers=packers,
            days=len(self.throughputs),
            orders_per_hour=throughput,
            orders_per_hour_error=_half_width(self.throughputs),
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
    control: Control,
    packers: int,
    days: int,
    seed: int = 0,
    runs: int = 0,
    progress: Progress = silent,
) -> Trial:
    """Run `days` undisturbed after a warm-up, and `runs` runs of each standard disruption."""
    return run_line(site, control, packers, days, (seed,), runs, progress).trial(site, packers)


def run_line(
    site: Site,
    control: Control,
    packers: int,
    days: int,
    seed: tuple[int, ...],
    runs: int,
    progress: Progress = silent,
) -> Tally:
    """Like `run_trial`, for one of several lines whose tallies are to be added up."""
    seeds = _seeds(*seed, packers)
    loop = Loop(site, copy.copy(control), Scenario(packers=packers), next(seeds))
    loop.run(2 * settling_minutes(site))
    tally = Tally()
    for day in range(1, days + 1):
        tally.add_day(history := loop.run(DAY_MINUTES))
        while tally.sums["runs"] < runs * day // days:
            tally.sums["runs"] += 1
            for name in DISRUPTIONS:
                tally.lost[name] += _gridlocks_after(loop, name, history, next(seeds))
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


def _gridlocks_after(steady: Loop, name: str, normal: History, seed: int) -> bool:
    event = disruption(name, steady.warehouse.minutes)
    loop = steady.branch(seed, event)
    settling = settling_minutes(loop.plant.site)
    watched = loop.run(event.until_minutes - event.at_minutes + settling)
    while not watched.gridlocked_seconds.any():
        if _within(watched, normal) or loop.warehouse.minutes >= event.at_minutes + WATCH_MINUTES:
            return False
        watched = loop.run(settling / 2)
    return True


def _within(watched: History, normal: History) -> bool:
    """Whether the line has ended up within the range of its last undisturbed day."""
    usual = normal.in_transit, normal.incomplete_chutes, normal.complete_chutes
    return all(
        column.min() <= count <= column.max()
        for count, column in zip(watched.end[:3], usual, strict=True)
    )


def _half_width(days: list[float]) -> float | None:
    if len(days) < 2:
        return None
    return float(stdtrit(len(days) - 1, 0.975) * np.std(days, ddof=1) / np.sqrt(len(days)))
