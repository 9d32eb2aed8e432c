"""Measure a table on the line against its budgets, and write down what it does."""

import math
from collections.abc import Collection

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
_MOST_LOOKS = 4
"""At the steady risk, each with 2.5 times the work of the last."""


def runs_for(line: Line, name: str, budget: float, seconds: float) -> int:
    """Return the runs with which a certificate counts an upset that is near its budget."""
    affordable = line.periods_in(seconds) / line.periods_through(UPSETS[name])
    return math.ceil(max(affordable, _LEAST_LOSSES / budget))


def certify(
    simulation: Simulation, budgets: Budgets, near: Collection[str], seconds: float
) -> tuple[Certificate, Measures]:
    """The risks `near` their budgets get `seconds` of work each, and the rest what they need.

    The bounds hold only if the simulation's seed played no part in choosing its table. Measuring
    ends at the first budget that is missed.
    """
    line, site, by_name = simulation.line, simulation.line.site, budgets.by_name(simulation.line)
    steady = _resolved(simulation, by_name.pop(STEADY), seconds * (STEADY in near))
    measures: Measures = {STEADY: steady.periods}
    estimates, uppers = {}, {}
    for name in sorted(by_name, key=lambda name: name not in near):
        budget = by_name[name]
        # The rest of a disruption's two days is steady running.
        minutes = WATCH_MINUTES - line.periods_through(UPSETS[name]) * line.period
        windows = max(minutes, 0) / 60 / steady.window_hours * (name != START)
        # The floor keeps the runs affordable where steady running takes nearly all the budget.
        left = max(budget - windows * steady.windows.upper, budget / 4)
        measures[name], upper = _counted(simulation, name, left, name in near, seconds)
        estimates[name] = min(measures[name].estimate + windows * steady.windows.estimate, 1.0)
        uppers[name] = min(upper + windows * steady.windows.upper, 1.0)
        if uppers[name] > budget or steady.periods.upper > budgets.gridlock:
            break
    estimates.pop(START, None)

    (throughput, error), (x, y, z) = simulation.throughput, simulation.mean_counts
    gridlocks_an_hour = min(  # There cannot be more gridlocks than periods in gridlock.
        (steady.windows.estimate or steady.windows.upper) / steady.window_hours,
        (steady.periods.estimate or steady.periods.upper) * 60 / line.period,
    )
    certificate = Certificate(
        packers=line.packers,
        model="line",
        orders_per_hour=throughput,
        orders_per_hour_error=error,
        orders_per_hour_ceiling=max(_ceiling(line, budgets.gridlock), throughput),
        rate_standard_deviation=float(simulation.steady.orders_per_hour.std(dtype=float)),
        sorter_use=min((y + z) / site.sorter.chutes, 1.0),
        packer_use=min(throughput / site.packing_capacity(line.packers), 1.0),
        cycle_minutes=60 * (x + y + z) / throughput if throughput else 0.0,
        risk_budget=budgets.gridlock,
        gridlock_risk=steady.periods.estimate,
        gridlock_risk_upper=steady.periods.upper,
        hours_between_gridlocks=1 / gridlocks_an_hour,
        start_budget=by_name.get(START),
        start_risk_upper=uppers.pop(START, None),
        disruption_budget=budgets.disruption,
        disruption_risk=dict(sorted(estimates.items())),
        disruption_risk_upper=dict(sorted(uppers.items())),
        assumes=assumptions(site),
    )
    return certificate, measures


def _counted(
    simulation: Simulation, name: str, budget: float, near: bool, seconds: float
) -> tuple[Counted, float]:
    """Return an upset's runs and their bound. One that is not `near` may pass on fewer runs."""
    if not near:
        counted = count(simulation, UPSETS[name], clean_runs(budget, _FIRST_LOOK))
        if (upper := counted.upper(_FIRST_LOOK)) <= budget:
            return counted, upper
    counted = count(simulation, UPSETS[name], runs_for(simulation.line, name, budget, seconds))
    return counted, counted.upper(_ONLY_LOOK if near else _SECOND_LOOK)


def _resolved(simulation: Simulation, budget: float, seconds: float) -> SteadyRisk:
    """Give a risk that seems well within its budget what more work it takes to show that."""
    danger = learn_danger(simulation, budget)
    for _ in range(_MOST_LOOKS):
        risk = steady_risk(simulation, danger, budget, seconds)
        if risk.periods.upper <= budget or risk.periods.estimate > budget / 3:
            break
        seconds = 2.5 * risk.seconds
    return risk


def _ceiling(line: Line, risk: float) -> float:
    """Return the least of what packers, pickers and, by Little's law, the chutes could pass."""
    site, model = line.site, line.model
    dwell = min(level.chute_dwell_minutes for level in site.congestion)
    limits = (
        site.packing_capacity(line.packers),
        float(model.batch_releases[model.most_batch]) * model.steps * 60 / line.period,
        60 * site.sorter.chutes / (1 - risk) / (dwell + site.packing.minutes_per_order),
    )
    # Times that wander about their mean let a little more through: E[1/(1 + x)] < 1 + 2σ².
    return min(limits) * (1 + 2 * site.variation.pace_sd**2)
