"""Measure a rule on the integer chain, and write down what it does."""

import math

import numpy as np

from policies.chain.ceiling import throughput_ceiling
from policies.chain.release_rules import Rule
from policies.chain.risk import gridlock_risk
from policies.chain.simulation import ChainSimulation, Seed
from policies.site import Site
from policies.site.disruptions import STANDARD_DISRUPTIONS, WATCH_MINUTES
from policies.tables import Certificate
from policies.tables.confidence import share_upper

_RUNS_A_LOSS = 8
"""Runs for each loss that the budget allows. Three may then be lost and the bound still hold."""
_LEAST_RUNS = 200
"""Under a loose budget, enough for the share lost to be worth reporting."""


def certify(
    site: Site,
    packers: int,
    rule: Rule,
    risk_budget: float,
    *,
    disruption_budget: float | None = None,
    seed: Seed = 0,
    effort: float = 1.0,
    risk_effort: float = 1.0,
) -> Certificate:
    """Simulate `rule`, through the standard disruptions too if they have a budget.

    The bounds hold only if `seed` played no part in choosing the rule. `effort` scales the steady
    run and the splitting, and `risk_effort` the splitting alone. Both only tighten the bounds.
    """
    simulation = ChainSimulation(site, packers, rule, seed, min(effort, 1.0))
    steady, (throughput, error) = simulation.steady, simulation.throughput
    resolution = min(risk_budget, steady_limit(site, disruption_budget))
    risk = gridlock_risk(simulation, resolution, effort * risk_effort)
    busy = float(steady.busy_chutes.mean(dtype=float))
    in_progress = busy + float(steady.in_transit.mean(dtype=float))

    shares, uppers = {}, {}
    for disruption in STANDARD_DISRUPTIONS if disruption_budget else ():
        runs = max(math.ceil(_RUNS_A_LOSS / (disruption_budget or 1)), _LEAST_RUNS)
        minutes = simulation.minutes_to_recover(disruption)
        lost = int(np.sum(simulation.peaks_through(disruption, runs, minutes) > site.sorter.chutes))
        # The rest of the two days is steady running, whose risk is already known.
        periods = (WATCH_MINUTES - minutes) / site.control.period_minutes
        entries = min(risk.entries_per_period, risk.estimate)
        entries_upper = risk.upper * (entries / risk.estimate if entries else 1)
        shares[disruption.name] = min(lost / runs + periods * entries, 1.0)
        uppers[disruption.name] = min(share_upper(lost, runs) + periods * entries_upper, 1.0)

    return Certificate(
        packers=packers,
        orders_per_hour=throughput,
        orders_per_hour_error=error,
        orders_per_hour_ceiling=throughput_ceiling(site, packers, risk_budget),
        rate_standard_deviation=float(steady.orders_per_hour.std(dtype=float)),
        sorter_use=min(busy / site.sorter.chutes, 1.0),
        packer_use=throughput / site.packing_capacity(packers),
        cycle_minutes=60 * in_progress / throughput if throughput else 0.0,
        risk_budget=risk_budget,
        gridlock_risk=risk.estimate,
        gridlock_risk_upper=risk.upper,
        hours_between_gridlocks=site.control.period_minutes / 60 / risk.entries_per_period,
        disruption_budget=disruption_budget,
        disruption_risk=shares,
        disruption_risk_upper=uppers,
    )


def steady_limit(site: Site, disruption_budget: float | None) -> float:
    """Return the risk at which two ordinary days use up a quarter of the disruption budget."""
    if disruption_budget is None:
        return 1.0
    return disruption_budget / 4 * site.control.period_minutes / WATCH_MINUTES
