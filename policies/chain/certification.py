"""Measure a rule on the integer chain, and write down what it does."""

import math

import numpy as np
from scipy.special import betaincinv

from policies.chain.ceiling import throughput_ceiling
from policies.chain.rules import Rule
from policies.chain.simulation import Seed, Simulation
from policies.chain.splitting import gridlock_risk
from policies.disruptions import STANDARD_DISRUPTIONS
from policies.site import Site
from policies.tables import Certificate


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

    The bounds hold only if `seed` played no part in choosing the rule. `effort` scales every run,
    and `risk_effort` the splitting alone; both only change how tight the bounds are.
    """
    simulation = Simulation(site, packers, rule, seed, min(effort, 1.0))
    steady, (throughput, error) = simulation.steady, simulation.throughput
    risk = gridlock_risk(simulation, risk_budget, effort * risk_effort)
    busy = float(steady.busy_chutes.mean(dtype=float))
    in_progress = busy + float(steady.in_transit.mean(dtype=float))

    shares, uppers = {}, {}
    for disruption in STANDARD_DISRUPTIONS if disruption_budget else ():
        runs = runs_to_show(disruption_budget or 1, effort)
        lost = int(np.sum(simulation.peaks_through(disruption, runs) > site.sorter.chutes))
        shares[disruption.name], uppers[disruption.name] = lost / runs, share_upper(lost, runs)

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


def runs_to_show(budget: float, effort: float = 1.0) -> int:
    """Return enough runs to prove a share within `budget`: even with three lost, at full effort."""
    return max(math.ceil(max(7.8 * effort, 3.0) / budget), 200)


def share_upper(lost: int, runs: int) -> float:
    """Return the exact (Clopper-Pearson) one-sided 95% bound on a share."""
    return 1.0 if lost == runs else float(betaincinv(lost + 1, runs - lost, 0.95))
