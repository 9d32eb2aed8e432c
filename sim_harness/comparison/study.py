"""Tunes and measures every policy for a site, as independent jobs spread over the cores."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from threading import Lock

import numpy as np

from policies import rivals
from policies.chain import Conwip, Rule, Simulation
from policies.compiled import in_parallel
from policies.disruptions import STANDARD_DISRUPTIONS, Disruption
from policies.errors import WavelessError
from policies.progress import Progress, part_of, silent
from policies.site import Site
from policies.solver import solve
from policies.tables import Tables
from sim_harness.comparison.results import (
    PAPER_BUDGETS,
    UNDISTURBED,
    WAVELESS,
    WAVES,
    Comparison,
    Cycles,
    Disrupted,
    OnPlant,
    Response,
    Result,
    Staffing,
    setting_of,
)
from sim_harness.conwip import conwip_control, tune_conwip
from sim_harness.loop import Control, DaemonControl
from sim_harness.trials import run_trial

_SHOWN_MINUTES, _SHOWN_POINTS = 12 * 60, 150
_SHOWN_WAVES = 3
_FIXED_WAVES: dict[str, dict[str, float]] = {
    "waves-60": {"overlap_percent": 60},
    "waves-100": {"overlap_percent": 100},
    "split-sorter": {},
}

_Job = tuple[str, Callable[[], None]]


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How long each kind of simulation runs."""

    certificates: float = 0.4
    """Scales the simulations behind the rivals' certificates."""
    chain_runs: int = 1000
    plant_days: int = 20
    plant_runs: int = 30


_USUAL_EFFORT = Effort()


def compare(
    site: Site,
    packers: Iterable[int] | None = None,
    seed: int = 0,
    progress: Progress = silent,
    effort: Effort = _USUAL_EFFORT,
) -> Comparison:
    """Compare the policies at these staffing levels, or at those of the site file."""
    levels = sorted(set(packers or site.packing.packers))
    studies = [_Study(site, level, seed, effort) for level in levels]
    # The tables come first, so that a site that cannot be solved is refused at once.
    _run([study.first_job() for study in studies], part_of(progress, 0, 0.1))
    by_kind = zip(*(study.other_jobs() for study in studies), strict=True)
    _run([job for jobs in by_kind for job in jobs], part_of(progress, 0.1, 1))
    left_out = [sentence for study in studies for sentence in sorted(study.left_out)]
    if site.waves is None:
        left_out.append(
            "Wave policies are left out, because the site file has no [waves] section. "
            "Add one with induction_items_per_minute to compare them too."
        )
    return Comparison(site, [study.findings() for study in studies], left_out)


def _run(jobs: list[_Job], progress: Progress) -> None:
    lock, done = Lock(), []

    def run(job: _Job) -> None:
        title, work = job
        with lock:
            progress(title, len(done) / len(jobs))
        work()
        done.append(title)

    in_parallel(run, jobs)


class _Study:
    """The jobs for one staffing level. Each has its own seeds, so their order does not matter."""

    _tables: Tables
    _with_one_more: Result

    def __init__(self, site: Site, packers: int, seed: int, effort: Effort) -> None:
        self._site, self._packers, self._seed, self._effort = site, packers, seed, effort
        self._budget = site.control.gridlock_risk
        self._other_budgets = [budget for budget in PAPER_BUDGETS if budget != self._budget]
        self._results: list[Result] = []
        self._disrupted: list[Disrupted] = []
        self._on_plant: list[OnPlant] = []
        self.left_out: list[str] = []

    def first_job(self) -> _Job:
        return f"{self._packers} packers, the table", self._solve

    def other_jobs(self) -> list[_Job]:
        """Return the jobs that need only the first, the longest first."""
        jobs = [
            ("CONWIP and the constant rate", self._tune_simple_rules),
            ("CONWIP on the plant", self._tune_on_plant),
            ("the table on the plant", self._try_table),
            ("tables for other budgets", partial(self._at_other_budgets, self._solve_for)),
            ("one more packer", self._add_a_packer),
        ]
        if self._site.waves:
            jobs.append(("waves", self._tune_waves))
        return [(f"{self._packers} packers, {title}", work) for title, work in jobs]

    def findings(self) -> Staffing:
        rank = (*WAVELESS, *WAVES).index
        results = sorted(self._results, key=lambda r: (r.risk_budget or 1, rank(r.policy)))
        return Staffing(
            packers=self._packers,
            budget=self._budget,
            results=results,
            table=self._tables.by_packers[self._packers],
            with_one_more=self._with_one_more,
            disrupted=sorted(self._disrupted, key=lambda d: (d.matched, rank(d.policy))),
            on_plant=sorted(self._on_plant, key=lambda run: rank(run.policy)),
            wave_cycles=self._wave_cycles(results),
        )

    def _wave_cycles(self, results: list[Result]) -> dict[str, Cycles]:
        site, packers = self._site, self._packers
        waves = [r for r in results if r.policy in WAVES and r.risk_budget in (self._budget, None)]
        slowest = min(r.orders_per_hour for r in waves or results)
        minutes = _SHOWN_WAVES * 60 * site.sorter.chutes / slowest
        return {
            r.policy: rivals.wave_cycles(site, packers, self._wave_rule(r.setting), minutes)
            for r in waves
        }

    def _solved(self, packers: int, budget: float) -> tuple[Tables, Result]:
        tables = solve(self._site, [packers], budget, self._seed)
        return tables, Result.of("optimal", packers, budget, tables.certificate(packers), {})

    def _solve(self) -> None:
        self._tables, result = self._solved(self._packers, self._budget)
        self._results.append(result)

    def _solve_for(self, budget: float) -> None:
        self._results.append(self._solved(self._packers, budget)[1])

    def _add_a_packer(self) -> None:
        self._with_one_more = self._solved(self._packers + 1, self._budget)[1]

    def _at_other_budgets(self, tune: Callable[[float], object]) -> None:
        """The paper's budgets are for reference, so one that is out of reach stops nothing."""
        for budget in self._other_budgets:
            try:
                tune(budget)
            except WavelessError as error:
                self.left_out.append(f"A policy is left out at a budget of {budget:g}: {error}")

    def _tune_simple_rules(self) -> None:
        tuner = rivals.Tuner(self._site, self._packers, self._seed, self._effort.certificates)

        def tune(policy: str, budget: float) -> Conwip:
            tuned = tuner.conwip(budget) if policy == "conwip" else tuner.constant(budget)
            figures, setting = tuned.certificate, setting_of(tuned.rule)
            self._results.append(Result.of(policy, self._packers, budget, figures, setting))
            return tuned.rule

        rules = {policy: tune(policy, self._budget) for policy in ("conwip", "constant")}
        for policy, rule in rules.items():
            self._at_other_budgets(partial(tune, policy))
            self._disrupt(policy, rule)
        throughput = self._tables.certificate(self._packers).orders_per_hour
        self._disrupt("conwip", tuner.conwip_matching(throughput), matched=True)
        self._disrupt("constant", Conwip(throughput), matched=True)
        constant = rules["constant"]
        self._run_on_plant("constant", setting_of(constant), conwip_control(self._site, constant))

    def _tune_on_plant(self) -> None:
        rule, _ = tune_conwip(self._site, self._packers, self._effort.plant_days, self._seed)
        self._run_on_plant("conwip", setting_of(rule), conwip_control(self._site, rule))

    def _try_table(self) -> None:
        self._disrupt("optimal", self._tables.policy(self._packers))
        self._run_on_plant("optimal", {}, DaemonControl(self._site, self._tables))

    def _tune_waves(self) -> None:
        site, packers = self._site, self._packers
        for budget in (self._budget, *self._other_budgets):
            overlap, figures = rivals.tune_waves(site, packers, budget, self._seed)
            setting: dict[str, float] = {"overlap_percent": overlap}
            self._results.append(Result.of("waves", packers, budget, figures, setting))
        for policy, setting in _FIXED_WAVES.items():
            figures = rivals.measure_waves(site, packers, self._wave_rule(setting), self._seed)
            self._results.append(Result.of(policy, packers, None, figures, setting))

    def _wave_rule(self, setting: dict[str, float]) -> rivals.WaveRule:
        chutes = self._site.sorter.chutes
        if "overlap_percent" in setting:
            return rivals.overlapping(chutes, int(setting["overlap_percent"]))
        return rivals.split_sorter(chutes)

    def _disrupt(self, policy: str, rule: Rule, matched: bool = False) -> None:
        simulation = Simulation(self._site, self._packers, rule, self._seed + 1)
        responses = {
            disruption.name: _response(simulation, disruption, self._effort.chain_runs)
            for disruption in (Disruption(UNDISTURBED, minutes=0), *STANDARD_DISRUPTIONS)
        }
        throughput = simulation.throughput[0]
        self._disrupted.append(
            Disrupted(
                policy=policy, matched=matched, orders_per_hour=throughput, responses=responses
            )
        )

    def _run_on_plant(self, policy: str, setting: dict[str, float], control: Control) -> None:
        days, runs = self._effort.plant_days, self._effort.plant_runs
        # Not a seed that the plant's CONWIP was tuned on.
        trial = run_trial(self._site, control, self._packers, days, 10 * self._seed + 9, runs)
        self._on_plant.append(OnPlant(policy, setting, trial))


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
