"""The independent jobs of a comparison at one staffing level."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from policies import rivals
from policies.chain import Conwip, Rule, Simulation
from policies.disruptions import STANDARD_DISRUPTIONS, Disruption
from policies.errors import WavelessError
from policies.site import Site
from policies.solver import solve
from policies.tables import Tables
from sim_harness.comparison.results import (
    PAPER_BUDGETS,
    UNDISTURBED,
    Disrupted,
    OnPlant,
    Response,
    Result,
    WaveCycles,
    setting_of,
)
from sim_harness.conwip import conwip_control, tune_conwip
from sim_harness.loop import Control, DaemonControl
from sim_harness.trials import run_trial

_SHOWN_MINUTES, _SHOWN_POINTS = 12 * 60, 150
_SHOWN_WAVES = 3

Found = Result | Disrupted | OnPlant | WaveCycles | str
"""What a job yields. A sentence says what it had to leave out."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How long each kind of simulation runs."""

    chain_runs: int = 1000
    plant_days: int = 15
    plant_runs: int = 20


class Job(NamedTuple):
    packers: int
    title: str
    work: Callable[[], Iterator[Found]]
    length: float
    """Roughly, against the other jobs; only progress depends on it."""


@dataclass(frozen=True)
class Study:
    """One staffing level, with its table solved. Every job has seeds of its own."""

    site: Site
    tables: Tables
    packers: int
    seed: int
    effort: Effort

    @property
    def budget(self) -> float:
        return self.site.control.gridlock_risk

    def jobs(self) -> list[Job]:
        """Return the jobs, the longest first."""
        job = partial(Job, self.packers)
        return [
            job("CONWIP on the plant", self._tune_on_plant, 3),
            job("CONWIP and the constant rate", self._tune_simple_rules, 3),
            job("the table under stress", self._try_table, 1),
            job("the table at other budgets", self._solve_other_budgets, 1),
            job("one more packer", self._add_a_packer, 1),
            *([job("waves", self._tune_waves, 1)] if self.site.waves else []),
        ]

    def _try_table(self) -> Iterator[Found]:
        certificate = self.tables.certificate(self.packers)
        yield Result.of("optimal", self.packers, self.budget, certificate, {})
        yield self._disrupted("optimal", self.tables.policy(self.packers))
        yield self._on_plant("optimal", {}, DaemonControl(self.site, self.tables))

    def _solve_other_budgets(self) -> Iterator[Found]:
        return self._at_other_budgets("The optimal table", partial(self._solved, self.packers))

    def _add_a_packer(self) -> Iterator[Found]:
        yield self._solved(self.packers + 1, self.budget)

    def _solved(self, packers: int, budget: float) -> Result:
        certificate = solve(self.site, [packers], budget, self.seed).certificate(packers)
        return Result.of("optimal", packers, budget, certificate, {})

    def _tune_simple_rules(self) -> Iterator[Found]:
        tuner = rivals.Tuner(self.site, self.packers, self.seed)
        conwip, constant = tuner.conwip(self.budget), tuner.constant(self.budget)
        for tuned in (conwip, constant):
            yield (result := self._simple_result(tuned))
            yield self._disrupted(result.policy, tuned.rule)
        for name, tune in (("CONWIP", tuner.conwip), ("The constant rate", tuner.constant)):
            yield from self._at_other_budgets(name, partial(self._tuned_result, tune))

        throughput = self.tables.certificate(self.packers).orders_per_hour
        yield self._disrupted("conwip", tuner.conwip_matching(throughput), matched=True)
        yield self._disrupted("constant", Conwip(throughput), matched=True)
        yield self._rule_on_plant("constant", constant.rule)

    def _tuned_result(self, tune: Callable[[float], rivals.Tuned], budget: float) -> Result:
        return self._simple_result(tune(budget))

    def _simple_result(self, tuned: rivals.Tuned) -> Result:
        setting, budget = setting_of(tuned.rule), tuned.certificate.risk_budget
        policy = "conwip" if "limit" in setting else "constant"
        return Result.of(policy, self.packers, budget, tuned.certificate, setting)

    def _tune_on_plant(self) -> Iterator[Found]:
        rule, _ = tune_conwip(self.site, self.packers, self.effort.plant_days, self.seed)
        yield self._rule_on_plant("conwip", rule)

    def _tune_waves(self) -> Iterator[Found]:
        site, packers, chutes = self.site, self.packers, self.site.sorter.chutes
        yield (tuned := self._tuned_waves(self.budget))
        yield from self._at_other_budgets("Wave picking", self._tuned_waves)

        rules = {"waves": rivals.overlapping(chutes, int(tuned.setting["overlap_percent"]))}
        slowest = tuned.orders_per_hour
        for policy, overlap in (("waves-60", 60), ("waves-100", 100), ("split-sorter", None)):
            rule = rivals.overlapping(chutes, overlap) if overlap else rivals.split_sorter(chutes)
            figures = rivals.measure_waves(site, packers, rule, self.seed)
            setting = {"overlap_percent": overlap} if overlap else {}
            yield Result.of(policy, packers, None, figures, setting)
            rules[policy], slowest = rule, min(slowest, figures.orders_per_hour)
        minutes = _SHOWN_WAVES * 60 * chutes / slowest
        for policy, rule in rules.items():
            yield WaveCycles(policy, *rivals.wave_cycles(site, packers, rule, minutes, self.seed))

    def _tuned_waves(self, budget: float) -> Result:
        overlap, figures = rivals.tune_waves(self.site, self.packers, budget, self.seed)
        return Result.of("waves", self.packers, budget, figures, {"overlap_percent": overlap})

    def _at_other_budgets(self, name: str, tune: Callable[[float], Result]) -> Iterator[Found]:
        """The paper's budgets are only for reference, so one that is out of reach stops nothing."""
        for budget in sorted(set(PAPER_BUDGETS) - {self.budget}):
            try:
                yield tune(budget)
            except WavelessError:
                yield (
                    f"{name} is left out at a risk of {budget:g} with {self.packers} packers, "
                    "because it could not be shown to meet that budget."
                )

    def _disrupted(self, policy: str, rule: Rule, matched: bool = False) -> Disrupted:
        simulation = Simulation(self.site, self.packers, rule, self.seed + 1)
        return Disrupted(
            policy=policy,
            matched=matched,
            orders_per_hour=simulation.throughput[0],
            counted_risk=float(np.mean(simulation.steady.busy_chutes > self.site.sorter.chutes)),
            responses={
                disruption.name: _response(simulation, disruption, self.effort.chain_runs)
                for disruption in (Disruption(UNDISTURBED, minutes=0), *STANDARD_DISRUPTIONS)
            },
        )

    def _rule_on_plant(self, policy: str, rule: Conwip) -> OnPlant:
        return self._on_plant(policy, setting_of(rule), conwip_control(self.site, rule))

    def _on_plant(self, policy: str, setting: dict[str, float], control: Control) -> OnPlant:
        days, runs = self.effort.plant_days, self.effort.plant_runs
        unused_in_tuning = 10 * self.seed + 9
        trial = run_trial(self.site, control, self.packers, days, unused_in_tuning, runs)
        return OnPlant(policy, setting, trial)


def _response(simulation: Simulation, disruption: Disruption, runs: int) -> Response:
    site = simulation.site
    paths = simulation.paths_through(disruption, runs, _SHOWN_MINUTES)
    periods = len(paths.busy_chutes)
    shown = np.arange(0, periods, max(periods // _SHOWN_POINTS, 1))
    return Response(
        hours=shown * site.control.period_minutes / 60,
        busy_mean=paths.busy_chutes[shown].mean(axis=1, dtype=float),
        busy_deviation=paths.busy_chutes[shown].std(axis=1, dtype=float),
        rate_mean=paths.orders_per_hour[shown].mean(axis=1, dtype=float),
        runs=runs,
        gridlocked=int(np.sum(simulation.peaks_through(disruption, runs) > site.sorter.chutes)),
    )
