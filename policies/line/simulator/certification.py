"""Measure a table on the line against its budgets, and write down what it does."""

import math
from bisect import bisect_left
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from policies.line.simulator.budgets import START, STEADY, UPSETS, Budgets
from policies.line.simulator.pilot import learn_danger
from policies.line.simulator.runs import Line, Simulation
from policies.line.simulator.steady_risk import SteadyRisk, Tail, steady_risk
from policies.line.simulator.upsets import Counted, count
from policies.site.disruptions import WATCH_MINUTES
from policies.tables import Certificate
from policies.tables.confidence import clean_runs
from policies.tables.site_values import assumptions

Measures = dict[str, Tail | Counted]

_LEAST_LOSSES = 10
"""A risk near its budget gets at least the runs in which the budget would lose this many."""
_ONLY_LOOK, _FIRST_LOOK, _SECOND_LOOK = 0.95, 0.96, 0.99
"""Confidences. Two looks share the 5% that one may be wrong."""
_MOST_LOOKS, _FEW_LOOKS = 4, 2
"""At the steady risk, each with 2.5 times the work of the last. Few if another table will do."""


def runs_for(line: Line, name: str, budget: float, seconds: float) -> int:
    """Return the runs with which a certificate counts an upset that is near its budget."""
    affordable = line.periods_in(seconds) / line.periods_through(UPSETS[name])
    return math.ceil(max(affordable, _LEAST_LOSSES / budget))


@dataclass(frozen=True)
class Proof:
    """A table's measured risks. The line runs on through a full sorter, so they hold for any size.

    The bounds hold only if the simulation's seed played no part in choosing its table.
    """

    simulation: Simulation
    budgets: Budgets
    steady: SteadyRisk
    upsets: Mapping[str, tuple[Counted, float]]
    """The runs of each, and the confidence of their bound."""

    @property
    def measures(self) -> Measures:
        return {STEADY: self.steady.periods} | {name: up[0] for name, up in self.upsets.items()}

    def fewest_chutes(self) -> int | None:
        """Return the smallest sorter on which every budget is shown to be met, if any is."""
        sizes = range(1, self.steady.periods.chances.shape[1] - 1)
        index = bisect_left(sizes, True, key=lambda size: self.certificate(size).meets_budget)
        return sizes[index] if index < len(sizes) else None

    def certificate(self, chutes: int) -> Certificate:
        simulation, budgets, line = self.simulation, self.budgets, self.simulation.line
        site, window_hours = line.site.with_chutes(chutes), self.steady.window_hours
        periods = replace(self.steady.periods, chutes=chutes)
        windows = replace(self.steady.windows, chutes=chutes)
        estimates, uppers = {}, {}
        for name, (runs, confidence) in sorted(self.upsets.items()):
            counted, after = replace(runs, chutes=chutes), _windows_after(line, name, window_hours)
            estimates[name] = min(counted.estimate + after * windows.estimate, 1.0)
            uppers[name] = min(counted.upper(confidence) + after * windows.upper, 1.0)
        estimates.pop(START, None)

        (throughput, error), (x, y, z) = simulation.throughput, simulation.mean_counts
        gridlocks_an_hour = min(  # There cannot be more gridlocks than periods in gridlock.
            (windows.estimate or windows.upper) / window_hours,
            (periods.estimate or periods.upper) * 60 / line.period,
        )
        return Certificate(
            packers=line.packers,
            model="line",
            orders_per_hour=throughput,
            orders_per_hour_error=error,
            orders_per_hour_ceiling=max(_ceiling(line, chutes, budgets.gridlock), throughput),
            rate_standard_deviation=float(simulation.steady.orders_per_hour.std(dtype=float)),
            sorter_use=min((y + z) / chutes, 1.0),
            packer_use=min(throughput / site.packing_capacity(line.packers), 1.0),
            cycle_minutes=60 * (x + y + z) / throughput if throughput else 0.0,
            risk_budget=budgets.gridlock,
            gridlock_risk=periods.estimate,
            gridlock_risk_upper=periods.upper,
            hours_between_gridlocks=1 / gridlocks_an_hour,
            start_budget=budgets.by_name(line).get(START),
            start_risk_upper=uppers.pop(START, None),
            disruption_budget=budgets.disruption,
            disruption_risk=estimates,
            disruption_risk_upper=uppers,
            assumes=assumptions(site),
        )


def prove(simulation: Simulation, budgets: Budgets, near: Collection[str], seconds: float) -> Proof:
    """Measure for the line's own sorter, up to the first budget that is missed.

    The risks `near` their budgets get `seconds` of work each, and the rest what they need.
    """
    line, by_name = simulation.line, budgets.by_name(simulation.line)
    steady = _resolved(
        simulation, by_name.pop(STEADY), seconds * (STEADY in near), line.site.sorter.chutes
    )
    upsets = {}
    for name in sorted(by_name, key=lambda name: name not in near):
        budget = by_name[name]
        after = _windows_after(line, name, steady.window_hours) * steady.windows.upper
        left = _left_for_runs(budget, after)
        upsets[name] = counted, confidence = _counted(simulation, name, left, name in near, seconds)
        if counted.upper(confidence) + after > budget or steady.periods.upper > budgets.gridlock:
            break
    return Proof(simulation, budgets, steady, upsets)


def prove_for_any_size(
    simulation: Simulation, budgets: Budgets, near: Collection[str], seconds: float
) -> Proof | None:
    """Measure every risk once, so that the size of sorter can be read off afterwards.

    Return None if the steady risk could not be followed down to its budget.
    """
    line, by_name = simulation.line, budgets.by_name(simulation.line)
    largest = 2 * line.site.sorter.chutes  # as far as splitting keeps its tally
    in_steady_running = by_name.pop(STEADY)
    steady = _resolved(
        simulation, in_steady_running, seconds * (STEADY in near), largest, _FEW_LOOKS
    )
    if replace(steady.periods, chutes=largest).upper > in_steady_running:
        return None
    least, upsets = replace(steady.windows, chutes=largest).upper, {}
    for name, budget in by_name.items():
        left = _left_for_runs(budget, _windows_after(line, name, steady.window_hours) * least)
        runs = clean_runs(left, _FIRST_LOOK)
        if name in near:
            runs = runs_for(line, name, left, seconds)
        upsets[name] = count(simulation, UPSETS[name], runs), _ONLY_LOOK
    return Proof(simulation, budgets, steady, upsets)


def _left_for_runs(budget: float, used: float) -> float:
    """The floor keeps the runs affordable where steady running takes nearly all the budget."""
    return max(budget - used, budget / 4)


def _windows_after(line: Line, name: str, window_hours: float) -> float:
    """Return the windows of steady running that make up the rest of a disruption's two days."""
    minutes = WATCH_MINUTES - line.periods_through(UPSETS[name]) * line.period
    return max(minutes, 0) / 60 / window_hours * (name != START)


def _counted(
    simulation: Simulation, name: str, budget: float, near: bool, seconds: float
) -> tuple[Counted, float]:
    """Return an upset's runs and their confidence. One that is not `near` may pass on fewer."""
    if not near:
        counted = count(simulation, UPSETS[name], clean_runs(budget, _FIRST_LOOK))
        if counted.upper(_FIRST_LOOK) <= budget:
            return counted, _FIRST_LOOK
    counted = count(simulation, UPSETS[name], runs_for(simulation.line, name, budget, seconds))
    return counted, _ONLY_LOOK if near else _SECOND_LOOK


def _resolved(
    simulation: Simulation, budget: float, seconds: float, chutes: int, looks: int = _MOST_LOOKS
) -> SteadyRisk:
    """Give a risk that seems well within its budget what more work it takes to show that."""
    danger = learn_danger(simulation, budget)
    for _ in range(looks):
        risk = steady_risk(simulation, danger, budget, seconds)
        tail = replace(risk.periods, chutes=chutes)
        if tail.upper <= budget or tail.estimate > budget / 3:
            break
        seconds = 2.5 * risk.seconds
    return risk


def _ceiling(line: Line, chutes: int, risk: float) -> float:
    """Return the least of what packers, pickers and, by Little's law, the chutes could pass."""
    site, model = line.site, line.model
    dwell = min(level.chute_dwell_minutes for level in site.congestion)
    limits = (
        site.packing_capacity(line.packers),
        float(model.batch_releases[model.most_batch]) * model.steps * 60 / line.period,
        60 * chutes / (1 - risk) / (dwell + site.packing.minutes_per_order),
    )
    # Times that wander about their mean let a little more through: E[1/(1 + x)] < 1 + 2σ².
    return min(limits) * (1 + 2 * site.variation.certified_sd**2)
