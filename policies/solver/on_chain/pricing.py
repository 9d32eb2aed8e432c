"""Find the prices at which the dynamic program's policy just meets its budgets.

The lattice only proposes. Every proposal is judged by simulating its table on the integer chain,
and the one kept is certified with seeds that took no part in the search.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from policies.chain.certifying import certify, steady_limit
from policies.chain.risk import gridlock_risk
from policies.chain.simulation import ChainSimulation
from policies.errors import WavelessError
from policies.progress import Progress
from policies.site.disruptions import STANDARD_DISRUPTIONS
from policies.solver.program import Prices, Program
from policies.tables import Certificate, RateGrid, Table

_WORTH_HAVING = 4e-4
"""A smaller share of throughput than this is not worth another solve."""
_DELICATE = 1.5e-3
"""Where e times the risk buys this share of throughput, the risk is measured closely."""
_LEAST_CLOSE_AIM, _ROUGH_AIM = 0.76, 0.35
"""Shares of the budget that leave room for the certificate's interval."""
_CLOSE_EFFORT = 6.0
"""Times the usual splitting, which takes its error down to about two fifths."""
_MOST_TRIALS, _MOST_CERTIFICATES = 12, 6
"""These only bound the time where no price meets the budget."""
_DEAREST = 1e9
"""If the budget's worth of gridlock costs this many times the flow, its price is no lever."""
_FIRST_LOOK_EFFORT, _CERTIFICATE_EFFORT = 0.5, 1.5
"""A trial only steers the next price, while a certificate's bound must fit under the budget."""
_ROOM = 1.3
"""How much rougher than it looks an estimate may be. More wastes budget, less wastes trials."""
_NEAR_BUDGET = 1 / 6, 3
"""Outside these multiples of the budget the next step is long, so a close look would be wasted."""
_PRICE_STEP = 1 / 30, 100
"""A risk of zero, or a wild estimate, must not throw the price further than these factors."""


@dataclass(frozen=True)
class PriceTrial:
    """A proposed table, and a first look at it on the chain."""

    prices: Prices
    grid: RateGrid
    simulation: ChainSimulation
    risk: float

    @property
    def throughput(self) -> float:
        return self.simulation.throughput[0]


class TableSearch:
    """The search for one program's table, from a first trial at `prices`."""

    def __init__(
        self,
        program: Program,
        packers: int,
        budget: float,
        prices: Prices,
        seeds: np.random.SeedSequence,
    ) -> None:
        self.program, self.site, self.packers, self.budget = program, program.site, packers, budget
        self._seeds = seeds
        guard_allows = steady_limit(self.site, self.site.control.disruption_risk)
        self._least_budget = min(budget, guard_allows)
        self._unguarded_price = prices.gridlock
        self.first = self._try(prices)

    def best_table(self, progress: Progress) -> Table:
        """Return a certified table, or raise WavelessError saying what to change."""
        progress("pricing gridlock", 0.2)
        unguarded = trial = self._meet_risk(self.first, self.budget)
        self._unguarded_price = min(unguarded.prices.gridlock, 4 * self.first.prices.gridlock)
        for _ in range(_MOST_CERTIFICATES):
            if self.site.control.disruption_risk is not None:
                progress("guarding against disruptions", 0.45)
                trial = self._meet_disruptions(trial, self.site.control.disruption_risk)
            progress("certifying", 0.7)
            certificate = self._certify(trial)
            if certificate.meets_budget:
                if certificate.disruption_budget is not None:
                    cost = max(unguarded.throughput - trial.throughput, 0.0)
                    certificate = replace(certificate, guard_cost_orders_per_hour=cost)
                return Table(trial.grid, certificate)
            trial = self._try(self._tightened(trial, certificate))
        raise self._out_of_reach()

    def with_lattice_ceiling(self, table: Table) -> Table:
        """Add the Lagrangian bound: the best reward with gridlock as the only cost, plus θ·risk."""
        certificate, price = table.certificate, self._unguarded_price
        gain = self.program.solve(Prices(price, holding=0, swing=0), tolerance=2e-3)
        bound = gain + price * self.budget * 60 / self.site.control.period_minutes
        bound = max(min(bound, certificate.orders_per_hour_ceiling), certificate.orders_per_hour)
        return Table(table.grid, replace(certificate, orders_per_hour_lattice_ceiling=bound))

    def _meet_risk(self, trial: PriceTrial, budget: float) -> PriceTrial:
        """Move the price of gridlock until the risk is just under `budget`, or beside the point."""
        safe: PriceTrial | None = None
        risky: PriceTrial | None = None
        for _ in range(_MOST_TRIALS):
            # A rough aim is far enough under the budget to be passed by a little.
            aim, slack = _ROUGH_AIM * budget, _ROOM
            if self._is_delicate(trial):
                risk = gridlock_risk(trial.simulation, self.budget, _CLOSE_EFFORT)
                trial = replace(trial, risk=risk.estimate)
                margin = math.log(risk.upper / risk.estimate) if risk.estimate else math.inf
                # Leave room for a bound somewhat wider than this one.
                aim, slack = budget * max(math.exp(-_ROOM * margin), _LEAST_CLOSE_AIM), 1.0
                if trial.risk and abs(math.log(trial.risk / aim)) < min(3 * margin, 0.7):
                    # So short a step lands closer than a new measurement could tell.
                    price = trial.prices.gridlock * trial.risk / aim
                    return replace(self._try(replace(trial.prices, gridlock=price)), risk=aim)
            if trial.risk > slack * aim:
                if risky and not safe and not _answers_to_price(risky, trial):
                    # The lattice does not see this risk, so keep the sorter emptier instead.
                    excess = _deviation(trial) * math.log(trial.risk / aim) / 3
                    trial = replace(trial, prices=_guard_lowered(trial, excess))
                risky = trial
            else:
                stalled = safe and trial.throughput < safe.throughput * (1 + _WORTH_HAVING / 2)
                safe = trial
                gain = self._sensitivity(trial) * math.log(aim / max(trial.risk, aim / 1e4))
                if gain < _WORTH_HAVING or (stalled and not self._is_delicate(trial)):
                    break
            if safe and risky and safe.throughput * (1 + _WORTH_HAVING) > risky.throughput:
                break
            trial = self._try(replace(trial.prices, gridlock=_next_price(trial, safe, risky, aim)))
        if safe is None:
            raise self._out_of_reach()
        return safe

    def _sensitivity(self, trial: PriceTrial) -> float:
        """Return the share of throughput that e times the risk would buy: θ·risk over the flow."""
        return trial.prices.gridlock * trial.risk / self.program.point.flow

    def _is_delicate(self, trial: PriceTrial) -> bool:
        least, most = _NEAR_BUDGET
        return self._sensitivity(trial) > _DELICATE and least < trial.risk / self.budget < most

    def _meet_disruptions(self, trial: PriceTrial, budget: float) -> PriceTrial:
        """Lower the guard's threshold until the disruptions' peaks fit in the sorter."""
        if trial.risk > self._least_budget:
            trial = self._meet_risk(trial, self._least_budget)
        for _ in range(_MOST_TRIALS):
            excess = self._peak(trial.simulation, budget) - self.site.sorter.chutes
            if excess <= 0:
                return trial
            trial = self._try(_guard_lowered(trial, excess))
        raise self._out_of_reach()

    def _peak(self, simulation: ChainSimulation, budget: float) -> float:
        """Return the busy chutes that a disruption passes about a quarter as often as it may."""
        # Enough runs for six or so to lie above the rarer quantile.
        runs, highest = max(math.ceil(3 / budget), 200), 0.0
        for disruption in STANDARD_DISRUPTIONS:
            minutes = simulation.minutes_to_recover(disruption)
            peaks = simulation.peaks_through(disruption, runs, minutes)
            # Each tenfold of rarity adds about as much as the one before.
            common, rare = np.quantile(
                peaks, [1 - min(20 * budget, 0.5), 1 - min(2 * budget, 0.05)]
            )
            highest = max(highest, float(rare + 0.8 * (rare - common)))
        return highest

    def _tightened(self, trial: PriceTrial, missed: Certificate) -> Prices:
        """Return prices that should earn the certificate that `trial` has just missed."""
        upper = missed.gridlock_risk_upper
        if upper <= self.budget:
            return _guard_lowered(trial, excess=0)
        # Go past the budget by a part of the bound's own margin, so as not to miss again.
        margin = min(upper / max(missed.gridlock_risk, upper / 100), 10)
        factor = upper / self.budget * margin**0.4
        return replace(trial.prices, gridlock=trial.prices.gridlock * factor)

    def _try(self, prices: Prices) -> PriceTrial:
        if prices.gridlock * self._least_budget > _DEAREST * self.program.point.flow:
            raise self._out_of_reach()
        grid = self.program.best_grid(prices)
        simulation = ChainSimulation(
            self.site, self.packers, grid, self._fresh_seed(), effort=_FIRST_LOOK_EFFORT
        )
        risk = gridlock_risk(simulation, self._least_budget, effort=_FIRST_LOOK_EFFORT).estimate
        return PriceTrial(prices, grid, simulation, risk)

    def _certify(self, trial: PriceTrial) -> Certificate:
        return certify(
            self.site,
            self.packers,
            trial.grid,
            self.budget,
            disruption_budget=self.site.control.disruption_risk,
            seed=self._fresh_seed(),
            risk_effort=2 * _CLOSE_EFFORT if self._is_delicate(trial) else _CERTIFICATE_EFFORT,
        )

    def _fresh_seed(self) -> np.random.SeedSequence:
        return self._seeds.spawn(1)[0]

    def _out_of_reach(self) -> WavelessError:
        keys = "control.gridlock_risk"
        if self.site.control.disruption_risk is not None:
            keys += " or control.disruption_risk"
        return WavelessError(
            f"No table for {self.packers} packers could be shown to meet the risk budget. "
            f"Raise {keys}, or check sorter.chutes and the chute dwell times."
        )


def _next_price(
    last: PriceTrial, safe: PriceTrial | None, risky: PriceTrial | None, aim: float
) -> float:
    """Risk falls about in proportion to its price. Inside a bracket, stay off its ends."""
    least, most = _PRICE_STEP
    price = last.prices.gridlock * min(max(last.risk / aim, least), most)
    if safe and risky:
        low, high = risky.prices.gridlock, safe.prices.gridlock
        margin = (high / low) ** 0.2
        price = min(max(price, low * margin), high / margin)
    return price


def _answers_to_price(before: PriceTrial, after: PriceTrial) -> bool:
    return after.risk < before.risk * math.sqrt(before.prices.gridlock / after.prices.gridlock)


def _deviation(trial: PriceTrial) -> float:
    return float(trial.simulation.steady.busy_chutes.std())


def _guard_lowered(trial: PriceTrial, excess: float) -> Prices:
    """Return prices that should take `excess` chutes, and a little more, off the peak."""
    mean, deviation = float(trial.simulation.steady.busy_chutes.mean()), _deviation(trial)
    # A first guard above normal running often does, and costs next to nothing.
    threshold = min(trial.prices.guard_from - excess - deviation / 4, mean + 2 * deviation)
    return replace(trial.prices, guard_from=threshold)
