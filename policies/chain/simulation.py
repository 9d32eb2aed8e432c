"""Plain simulation of a rule on the chain: its steady state, and runs through a disruption."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from policies.chain.mean_flows import leaving_chances, mean_packed
from policies.chain.period import Dynamics, Walkers, dynamics_of, walk
from policies.chain.release_rules import Rule, compile_rule
from policies.chain.sampling import stream
from policies.compiled import in_parallel
from policies.site import Site
from policies.site.disruptions import WATCH_MINUTES, Disruption
from policies.tables.confidence import half_width

Seed = int | np.random.SeedSequence

_STEADY_WALKERS = 128
"""Independent runs, whose spread gives the error of the throughput."""
_WARM_UP_PASSAGES = 25
"""Generous, since a queue at the packers builds far more slowly than the conveyors fill."""
_RECOVERY_PASSAGES = 5
"""Stays are geometric, so by then under 1% of the disturbed orders are left."""
_STEADY_PERIODS, _LEAST_STEADY_PASSAGES = 6000, 50
"""The steady run trades time for precision. Where passages are long, it must hold many."""
_WALKERS_A_TASK = 512
"""Fixed, so that no result depends on the number of threads."""


@dataclass(frozen=True)
class ChainPaths:
    """Counts and the chosen rate at the start of each period, as (periods, walkers) arrays."""

    in_transit: NDArray[np.float32]
    incomplete_chutes: NDArray[np.float32]
    complete_chutes: NDArray[np.float32]
    orders_per_hour: NDArray[np.float32]

    @cached_property
    def busy_chutes(self) -> NDArray[np.float32]:
        return self.incomplete_chutes + self.complete_chutes

    def sample(self, size: int, seed: np.random.SeedSequence) -> Walkers:
        """Return walkers placed at moments drawn at random from these paths."""
        moments = np.random.default_rng(seed).integers(self.in_transit.size, size=size)
        stages = self.in_transit, self.incomplete_chutes, self.complete_chutes
        return np.array([stage.ravel()[moments] for stage in stages], dtype=np.int32)


class ChainSimulation:
    """One rule on one site's chain. A seed and the order of calls fix every result.

    `effort` scales the length of the steady run, from which all else starts.
    """

    def __init__(
        self, site: Site, packers: int, rule: Rule, seed: Seed = 0, effort: float = 1.0
    ) -> None:
        self.site = site
        self.packers = packers
        self.dynamics = dynamics_of(site, packers)
        self.lookup = compile_rule(site, rule)
        self.seeds = np.random.SeedSequence(seed) if isinstance(seed, int) else seed
        self.steady, self.gridlocked_fills = self._settle(effort)

    @cached_property
    def level(self) -> int:
        """The congestion level of the mean steady state."""
        x, y = self.steady.in_transit[-1], self.steady.incomplete_chutes[-1]
        return self.site.level(float(x.mean()), float(y.mean()))

    @property
    def passage_periods(self) -> float:
        """The mean number of periods from release to a complete chute, in the steady state."""
        return float(sum(1 / chances[self.level] for chances in leaving_chances(self.site)))

    @cached_property
    def throughput(self) -> tuple[float, float]:
        """Orders packed an hour, and half the width of its 95% interval."""
        complete = self.steady.complete_chutes.astype(np.intp)
        # Averaging the expected, not the drawn, number packed takes out noise.
        packed = mean_packed(
            np.arange(complete.max() + 1), self.packers, self.dynamics.orders_per_packer
        )
        by_walker = packed[complete].mean(axis=0) * 60 / self.site.control.period_minutes
        return float(by_walker.mean()), half_width(by_walker, rounded=True)

    def minutes_to_recover(self, disruption: Disruption) -> float:
        """Return the time from a disruption's start until the line is steady again."""
        passage = self.passage_periods * self.site.control.period_minutes
        return min(disruption.minutes + _RECOVERY_PASSAGES * passage, WATCH_MINUTES)

    def peaks_through(
        self, disruption: Disruption, runs: int, minutes: float = WATCH_MINUTES
    ) -> NDArray[np.int32]:
        """Return the most busy chutes of each run, in the `minutes` from a disruption's start."""
        legs = self._legs(disruption, minutes)
        sizes = [min(_WALKERS_A_TASK, runs - done) for done in range(0, runs, _WALKERS_A_TASK)]

        def run(task: tuple[int, np.random.SeedSequence]) -> NDArray[np.int32]:
            size, seed = task
            start, noise = seed.spawn(2)
            return self._walk(self.steady.sample(size, start), legs, noise, traced=False)[0]

        return np.concatenate(
            in_parallel(run, zip(sizes, self.seeds.spawn(len(sizes)), strict=True))
        )

    def _settle(self, effort: float) -> tuple[ChainPaths, float]:
        """Fill the line from empty. Return its steady running, and the share of fills lost."""
        opening, completing = leaving_chances(self.site)
        passage = float(np.max(1 / opening + 1 / completing))
        warm_up = [(self.dynamics, round(_WARM_UP_PASSAGES * passage))]
        periods = round(effort * max(_STEADY_PERIODS, _LEAST_STEADY_PASSAGES * passage)) + 1

        def run(seed: np.random.SeedSequence) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
            walkers = np.zeros((3, _STEADY_WALKERS // 2), np.int32)
            first, second = seed.spawn(2)
            peaks, _ = self._walk(walkers, warm_up, first, traced=False)
            return peaks, self._walk(walkers, [(self.dynamics, periods)], second)[1]

        peaks, traces = zip(*in_parallel(run, self.seeds.spawn(2)), strict=True)
        lost = float(np.mean(np.concatenate(peaks) > self.site.sorter.chutes))
        return self._paths(np.concatenate(traces, axis=2)), lost

    def _legs(self, disruption: Disruption, minutes: float) -> list[tuple[Dynamics, int]]:
        """Cut a run into its disturbed periods, a partly disturbed one, and the rest."""
        period = self.site.control.period_minutes
        whole, share = divmod(min(disruption.minutes, minutes) / period, 1)
        legs = [(dynamics_of(self.site, self.packers, disruption), int(whole))]
        if share:
            legs.append((dynamics_of(self.site, self.packers, disruption, share), 1))
        return [*legs, (self.dynamics, math.ceil(minutes / period) - math.ceil(whole + share))]

    def _walk(
        self,
        walkers: Walkers,
        legs: list[tuple[Dynamics, int]],
        seed: np.random.SeedSequence,
        traced: bool = True,
    ) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
        state, peaks, traces = stream(seed), np.zeros(walkers.shape[1], np.int32), []
        for dynamics, periods in legs:
            traces.append(np.empty((4, periods, len(peaks) if traced else 0), np.float32))
            walk(dynamics, self.lookup, walkers, periods, peaks, traces[-1], state)
        return peaks, np.concatenate(traces, axis=1) if len(traces) > 1 else traces[0]

    def _paths(self, trace: NDArray[np.float32]) -> ChainPaths:
        trace[3] *= 60 / self.site.control.period_minutes
        return ChainPaths(*trace)
