"""Measure a table on the line against its budgets, and write down what it does."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Self

from policies.disruptions import STANDARD_DISRUPTIONS, WATCH_MINUTES, Disruption
from policies.line.simulator.model import FIRST, LAST
from policies.line.simulator.risks import Splitting, Tail
from policies.line.simulator.runs import Line, Simulation
from policies.tables import Certificate
from policies.tables.site_values import assumptions

STEADY, START = "steady", "start"
"""With the disruptions' names, these name a table's risks."""

_DAY_MINUTES = 24 * 60
_LEAST_ADDED, _MOST_ADDED = 1e-4, 1e-2
"""Less is one gridlock in decades of daily starts, and slow to show. More would be noticed."""
_LEAST_MORE_SECONDS, _MOST_SECONDS = 0.25, 6.0

_Tails = tuple[Tail, ...]


@dataclass(frozen=True)
class Budgets:
    """The risks that a table may run."""

    gridlock: float
    disruption: float | None
    recovers: bool = True
    """Whether it must also start safely from empty, and come back from a heavier level."""

    def by_name(self, line: Line) -> dict[str, float]:
        budgets = {STEADY: self.gridlock}
        if self.recovers:
            budgets[START] = self.for_a_change(line, line.recovery_periods)
        if self.disruption is not None:
            budgets |= {disruption.name: self.disruption for disruption in STANDARD_DISRUPTIONS}
        return budgets

    def for_a_change(self, line: Line, periods: int) -> float:
        """A start or a change of staffing may add as much risk as a day of steady running has."""
        added = min(max(self.gridlock * _DAY_MINUTES / line.period, _LEAST_ADDED), _MOST_ADDED)
        return min(self.gridlock * periods + added, 0.5)

    def in_steady_running(self, line: Line) -> float:
        """Return the share of periods at which two days leave half the guard for a disruption."""
        guard = (self.disruption or float("inf")) / 2 * line.period / WATCH_MINUTES
        return min(self.gridlock, guard)


@dataclass(frozen=True)
class Risks:
    """A table's tails by name, and how often a gridlock begins in steady running."""

    tails: dict[str, Tail]
    hours_between_gridlocks: float

    @classmethod
    def of(
        cls,
        simulation: Simulation,
        budgets: Budgets,
        seconds: Mapping[str, float],
        *,
        resolve: bool,
    ) -> Self:
        """Measure each risk that has a budget, with the work that `seconds` gives for its name.

        With `resolve`, one that seems well within its budget gets what more it takes to show that.
        """
        line, by_name = simulation.line, budgets.by_name(simulation.line)
        least = budgets.in_steady_running(line)
        splitting = Splitting(simulation, least)

        def measured(name: str, budget: float, measure: Callable[[float], _Tails]) -> _Tails:
            work = seconds[name]
            while True:
                tails = measure(work)
                unclear = tails[0].estimate < budget / 3 and tails[0].upper > budget
                if not (resolve and unclear and work < _MOST_SECONDS):
                    return tails
                work = max(3 * work, _LEAST_MORE_SECONDS)

        def through(disruption: Disruption, work: float) -> _Tails:
            periods, budget = line.periods_through(disruption), by_name[disruption.name]
            upset = splitting.through(line.script(disruption), periods, budget, work)
            # The rest of the two days is steady running.
            rest = max(WATCH_MINUTES / line.period - periods, 0) / splitting.window_periods
            return (upset.plus(window, times=rest),)

        share, window = measured(STEADY, least, splitting.steady)
        measures: dict[str, Callable[[float], _Tails]] = {
            START: lambda work: (splitting.from_empty(by_name[START], work),),
            **{each.name: partial(through, each) for each in STANDARD_DISRUPTIONS},
        }
        tails = {STEADY: share} | {
            name: measured(name, by_name[name], measure)[0]
            for name, measure in measures.items()
            if name in by_name
        }
        window_hours = splitting.window_periods * line.period / 60
        return cls(tails, window_hours / (window.estimate or window.upper))


def certificate_of(simulation: Simulation, risks: Risks, budgets: Budgets) -> Certificate:
    """The bounds hold only if the simulation's seed played no part in choosing its table."""
    line, site, (x, y, z) = simulation.line, simulation.line.site, simulation.mean_counts
    throughput, error = simulation.throughput
    upsets = {name: tail for name, tail in risks.tails.items() if name not in (STEADY, START)}
    start = risks.tails.get(START)
    return Certificate(
        packers=line.packers,
        model="line",
        orders_per_hour=throughput,
        orders_per_hour_error=error,
        orders_per_hour_ceiling=_ceiling(line, budgets.gridlock),
        rate_standard_deviation=float(simulation.steady.orders_per_hour.std(dtype=float)),
        sorter_use=min((y + z) / site.sorter.chutes, 1.0),
        packer_use=min(throughput / site.packing_capacity(line.packers), 1.0),
        cycle_minutes=60 * (x + y + z) / throughput if throughput else 0.0,
        risk_budget=budgets.gridlock,
        gridlock_risk=risks.tails[STEADY].estimate,
        gridlock_risk_upper=risks.tails[STEADY].upper,
        hours_between_gridlocks=risks.hours_between_gridlocks,
        start_budget=budgets.by_name(line).get(START),
        start_risk_upper=start.upper if start else None,
        disruption_budget=budgets.disruption,
        disruption_risk={name: tail.estimate for name, tail in upsets.items()},
        disruption_risk_upper={name: tail.upper for name, tail in upsets.items()},
        assumes=assumptions(site),
    )


def _ceiling(line: Line, risk: float) -> float:
    """Return the least of what packers, pickers and, by Little's law, the chutes could pass."""
    site = line.site
    dwell = (line.model.orders[..., LAST] - line.model.orders[..., FIRST]).mean(axis=1).min()
    stay = float(dwell) * line.period / line.model.steps + site.packing.minutes_per_order
    limits = (
        site.packing_capacity(line.packers),
        float(line.model.batch_releases[line.model.most_batch])
        * line.model.steps
        * 60
        / line.period,
        60 * site.sorter.chutes / (1 - risk) / stay,
    )
    # Times that wander about their mean let a little more through: E[1/(1 + x)] < 1 + 2σ².
    return min(limits) * (1 + 2 * site.variation.pace_sd**2)
