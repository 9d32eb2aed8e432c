"""The second part of a comparison: the paper's comparison, on the chain and the wave models."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from policies import rivals
from policies.chain.release_rules import Conwip, Rule
from policies.chain.simulation import ChainSimulation
from policies.errors import WavelessError
from policies.site.disruptions import WATCH_MINUTES
from policies.solver import solve
from policies.tables import Table
from sim_harness.studies.comparison.jobs import DISRUPTIONS, Found, Job, Study
from sim_harness.studies.comparison.results import (
    PAPER_BUDGETS,
    Disrupted,
    Result,
    WaveCycles,
    setting_of,
)

_SHOWN_WAVES = 3
"""Enough to see the cycle repeat."""


class PaperStudy(Study):
    def jobs(self) -> Iterator[Job]:
        yield Job(self, "the paper's policies", self._tune_on_chain, 4)
        yield Job(self, "the paper's other budgets", self._solve_other_budgets, 1)
        if self.site.waves:
            yield Job(self, "waves", self._tune_waves, 1)

    def _tune_on_chain(self) -> Iterator[Found]:
        """The chain overstates busy chutes, so it may miss a budget that the line can meet."""
        try:
            yield from self._at_own_budget()
        except WavelessError:
            yield (
                f"Some of the chain's rows are left out with {self.packers} packers, because they "
                "could not be shown to meet the site's budget there."
            )

    def _at_own_budget(self) -> Iterator[Found]:
        table = self._solved(self.budget)
        yield Result.of("optimal", self.packers, self.budget, table.certificate, {})
        yield self._disrupted("optimal", table.grid)

        tuner = rivals.Tuner(self.site, self.packers, self.seed, self.effort.tuning)
        conwip, constant = tuner.conwip(self.budget), tuner.constant(self.budget)
        for tuned in (conwip, constant):
            yield (result := self._simple_result(tuned))
            yield self._disrupted(result.policy, tuned.rule)
        for name, tune in (("CONWIP", tuner.conwip), ("The constant rate", tuner.constant)):
            yield from self._at_other_budgets(name, partial(self._tuned_result, tune))

        throughput = table.certificate.orders_per_hour
        yield self._disrupted("conwip", tuner.conwip_matching(throughput), pushed=True)
        yield self._disrupted("constant", Conwip(throughput), pushed=True)

    def _solve_other_budgets(self) -> Iterator[Found]:
        def solved(budget: float) -> Result:
            return Result.of("optimal", self.packers, budget, self._solved(budget).certificate, {})

        return self._at_other_budgets("The optimal table", solved)

    def _solved(self, budget: float) -> Table:
        tables = solve(self.site, [self.packers], budget, self.seed, model="chain")
        return tables.by_packers[self.packers]

    def _tuned_result(self, tune: Callable[[float], rivals.Tuned], budget: float) -> Result:
        return self._simple_result(tune(budget))

    def _simple_result(self, tuned: rivals.Tuned) -> Result:
        setting, budget = setting_of(tuned.rule), tuned.certificate.risk_budget
        policy = "conwip" if "limit" in setting else "constant"
        return Result.of(policy, self.packers, budget, tuned.certificate, setting)

    def _tune_waves(self) -> Iterator[Found]:
        site, packers, chutes = self.site, self.packers, self.site.sorter.chutes
        yield (tuned := self._tuned_waves(self.budget))
        yield from self._at_other_budgets("Wave picking", self._tuned_waves)

        rules = {"waves": rivals.overlapping(chutes, int(tuned.setting["overlap_percent"]))}
        slowest = tuned.orders_per_hour
        for policy, overlap in (("waves-60", 60), ("waves-100", 100), ("split-sorter", None)):
            rule = rivals.overlapping(chutes, overlap) if overlap else rivals.split_sorter(chutes)
            figures = rivals.measure_waves(site, packers, rule, self.seed, self.effort.tuning)
            setting = {"overlap_percent": overlap} if overlap else {}
            yield Result.of(policy, packers, None, figures, setting)
            rules[policy], slowest = rule, min(slowest, figures.orders_per_hour)
        minutes = _SHOWN_WAVES * 60 * chutes / slowest
        for policy, rule in rules.items():
            yield WaveCycles(policy, *rivals.wave_cycles(site, packers, rule, minutes, self.seed))

    def _tuned_waves(self, budget: float) -> Result:
        overlap, figures = rivals.tune_waves(
            self.site, self.packers, budget, self.seed, self.effort.tuning
        )
        return Result.of("waves", self.packers, budget, figures, {"overlap_percent": overlap})

    def _at_other_budgets(self, name: str, tune: Callable[[float], Result]) -> Iterator[Found]:
        """The paper's budgets are only for reference, so one that is out of reach stops nothing."""
        for budget in sorted(set(PAPER_BUDGETS) - {self.budget}):
            try:
                yield tune(budget)
            except WavelessError:
                yield (
                    f"{name} is left out of the paper's comparison at a risk of {budget:g} with "
                    f"{self.packers} packers, because it could not be shown to meet that budget."
                )

    def _disrupted(self, policy: str, rule: Rule, pushed: bool = False) -> Disrupted:
        simulation = ChainSimulation(self.site, self.packers, rule, self.seed + 1)
        chutes, runs = self.site.sorter.chutes, self.effort.runs
        return Disrupted(
            policy=policy,
            orders_per_hour=simulation.throughput[0],
            runs=runs,
            hours=WATCH_MINUTES / 60,
            gridlocked={
                disruption.name: int(np.sum(simulation.peaks_through(disruption, runs) > chutes))
                for disruption in DISRUPTIONS
            },
            pushed_risk=float(np.mean(simulation.steady.busy_chutes > chutes)) if pushed else None,
        )
