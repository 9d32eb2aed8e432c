"""The first part of a comparison: the table and its rivals on the line, checked on the plant."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from policies.chain.release_rules import Conwip
from policies.line.simulator.ordinary_days import run_days
from policies.line.simulator.runs import WALKERS, Line, Paths, Simulation
from policies.site.calendar import WEEKDAYS
from policies.solver import solve
from policies.solver.on_line import tune_rival
from policies.tables import Table, Tables
from sim_harness.studies.closed_loop import DaemonControl, Steering
from sim_harness.studies.comparison.jobs import DISRUPTIONS, Found, Job, Study
from sim_harness.studies.comparison.results import (
    Disrupted,
    DisruptionResponse,
    OnPlant,
    Result,
    UnderDemand,
    setting_of,
)
from sim_harness.studies.conwip import conwip_control, tune_conwip
from sim_harness.studies.trials import run_trial

_LEAST_WATCHED_MINUTES = 12 * 60
"""The longest disruption, and as long again."""
_SHOWN_POINTS = 150
"""A chart is too narrow to show more."""
_FRESH_SEEDS = 9
"""Added to a seed, it gives one that no tuning on the line or the plant has used."""


@dataclass(frozen=True, eq=False)
class LineStudy(Study):
    tables: Tables

    def jobs(self) -> Iterator[Job]:
        yield Job(self, "CONWIP on the plant", self._tune_on_plant, 4)
        yield Job(self, "one more packer", self._add_a_packer, 3)
        yield Job(self, "the table under stress", self._try_table, 2)
        yield Job(self, "the constant rate", partial(self._try_rival, "constant"), 2)
        yield Job(self, "CONWIP", partial(self._try_rival, "conwip"), 1)

    def _try_table(self) -> Iterator[Found]:
        yield from self._on_line("optimal", {}, self.tables.by_packers[self.packers])
        yield self._on_plant("optimal", {}, DaemonControl(self.site, self.tables))

    def _try_rival(self, kind: Literal["conwip", "constant"]) -> Iterator[Found]:
        rule, table = tune_rival(self.site, self.packers, kind, None, self.seed, self.effort.tuning)
        yield from self._on_line(kind, setting_of(rule), table)
        if kind == "constant":
            yield self._rule_on_plant(kind, rule)

    def _tune_on_plant(self) -> Iterator[Found]:
        days, effort = self.effort.plant_days, self.effort.tuning
        rule, _ = tune_conwip(self.site, self.packers, days, self.seed, effort=effort)
        yield self._rule_on_plant("conwip", rule)

    def _add_a_packer(self) -> Iterator[Found]:
        more, tables = self.packers + 1, self.tables
        if more not in tables.certified:
            tables = solve(self.site, [more], seed=self.seed, effort=self.effort.tuning)
        yield Result.of("optimal", more, self.budget, tables.certificate(more), {})

    def _on_line(self, policy: str, setting: dict[str, float], table: Table) -> Iterator[Found]:
        """Yield a certified policy's figures, and what it does under demand and in disruptions."""
        yield Result.of(policy, self.packers, self.budget, table.certificate, setting)
        if self.site.demand:
            yield self._under_demand(policy, setting, table)

        line, runs = Line(self.site, self.packers), self.effort.runs
        # Once the line is steady again, its risk is the one that the certificate gives.
        least = math.ceil(_LEAST_WATCHED_MINUTES / line.period)
        periods = max(least, *map(line.periods_through, DISRUPTIONS))
        # Runs from one moment would share its luck, so each starts from a walker of its own.
        seed = self.seed, self.packers, _FRESH_SEEDS
        starts = [
            (Simulation(line, table.grid, (*seed, left), 0, pushed=False), min(left, WALKERS))
            for left in range(runs, 0, -WALKERS)
        ]
        gridlocked = {}
        for disruption in DISRUPTIONS:
            batches = [start.through(disruption, count, periods) for start, count in starts]
            peaks = np.concatenate([paths.peak_busy_chutes.max(axis=1) for paths in batches])
            gridlocked[disruption.name] = int(np.sum(peaks > self.site.sorter.chutes))
            yield _response(policy, disruption.name, batches, line.period)
        yield Disrupted(
            policy=policy,
            orders_per_hour=table.certificate.orders_per_hour,
            runs=runs,
            hours=periods * line.period / 60,
            gridlocked=gridlocked,
        )

    def _under_demand(self, policy: str, setting: dict[str, float], table: Table) -> UnderDemand:
        """One seed for every policy and crew, so that all of them get the same drops."""
        days, runs = len(WEEKDAYS) * self.effort.demand_weeks, self.effort.demand_runs
        figures = run_days(self.site, table.grid, self.packers, days, self.seed, runs)
        return UnderDemand(policy, setting, figures)

    def _rule_on_plant(self, policy: str, rule: Conwip) -> OnPlant:
        return self._on_plant(policy, setting_of(rule), conwip_control(self.site, rule))

    def _on_plant(self, policy: str, setting: dict[str, float], control: Steering) -> OnPlant:
        days, runs = self.effort.plant_days, self.effort.plant_runs
        seed = 10 * self.seed + _FRESH_SEEDS
        trial = run_trial(self.site, control, self.packers, days, seed, runs)
        return OnPlant(policy, setting, trial)


def _response(
    policy: str, disruption: str, batches: list[Paths], period: float
) -> DisruptionResponse:
    periods = batches[0].busy_chutes.shape[1]
    shown = np.arange(0, periods, max(periods // _SHOWN_POINTS, 1))
    busy = np.concatenate([paths.busy_chutes[:, shown] for paths in batches])
    rates = np.concatenate([paths.orders_per_hour[:, shown] for paths in batches])
    return DisruptionResponse(
        policy=policy,
        disruption=disruption,
        hours=shown * period / 60,
        busy_mean=busy.mean(axis=0, dtype=float),
        busy_deviation=busy.std(axis=0, dtype=float),
        rate_mean=rates.mean(axis=0, dtype=float),
    )
