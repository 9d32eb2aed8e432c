"""CONWIP tuned on the plant itself, so that it meets the tables on equal terms.

A coarse grid around the best steady flow is followed by ever finer and longer searches around the
best setting so far. A setting is in the running unless its gridlock risk is seen to exceed the
budget, which favours CONWIP: so few days cannot show that it is within it.
"""

import math
from functools import cache
from itertools import product

import numpy as np

from policies.chain.release_rules import Conwip
from policies.line.steady import best_load, steady_flow
from policies.progress import Progress, silent
from policies.site import Site
from sim_harness.studies.closed_loop import RuleControl
from sim_harness.studies.trials import PlantTrial, run_trial

# The coarse grid, as multiples of the best steady flow's rate and open orders. It is wide in the
# rate, since either the rate or the limit may be what steers.
_RATES = (0.97, 1.03, 1.1, 1.25, 1.5)
_LIMITS = tuple(np.geomspace(0.8, 1.3, 11))
# Each finer search: its steps in the rate and in the limit, and its days for one setting. Half
# the step makes a smaller difference, which takes more days to see.
_SEARCHES = ((0.04, 0.025, 2), (0.02, 0.012, 4), (0.01, 0.006, 8))
# These two bound the time. Three steps of a search span more than one step of the last.
_FINALISTS = 6
_MOST_MOVES = 3
# A small step in the limit, so that CONWIP gives up no more throughput than it must.
_BACK_OFF = 0.99


def conwip_control(site: Site, rule: Conwip) -> RuleControl:
    return RuleControl(site, lambda _, x, y, z: rule.orders_per_hour * (x + y + z < rule.limit))


def tune_conwip(
    site: Site,
    packers: int,
    days: int = 30,
    seed: int = 0,
    progress: Progress = silent,
    effort: float = 1.0,
) -> tuple[Conwip, PlantTrial]:
    """Return the best setting found, and `days` fresh days of it that keep within the budget.

    `effort` scales the days for which each setting is tried.
    """
    last_stage = len(_SEARCHES) + 2

    @cache
    def trial(rule: Conwip, length: int, stage: int) -> PlantTrial:
        progress(f"CONWIP for {packers} packers", stage / (last_stage + 1))
        return run_trial(site, conwip_control(site, rule), packers, length, 10 * seed + stage)

    def ranked(rules: list[Conwip], length: int, stage: int) -> list[Conwip]:
        length = math.ceil(length * effort)
        return sorted(rules, key=lambda rule: -_score(site, trial(rule, length, stage)))

    # One day is noisy and the line has several good spots, so give the leaders a second look.
    best = ranked(ranked(_coarse_grid(site, packers), 1, 0)[:_FINALISTS], 3, 1)[0]
    for stage, (rate_step, limit_step, length) in enumerate(_SEARCHES, start=2):
        steps = best.orders_per_hour * rate_step, max(round(best.limit * limit_step), 1)
        for _ in range(_MOST_MOVES):
            best = ranked(_around(site, best, *steps), length, stage)[0]
    while _score(site, result := trial(best, days, last_stage)) < 0:
        best = Conwip(best.orders_per_hour, int(_BACK_OFF * best.limit))
    return best, result


def _score(site: Site, trial: PlantTrial) -> float:
    missed = trial.gridlock_risk > site.control.gridlock_risk
    return -trial.gridlock_risk if missed else trial.orders_per_hour


def _coarse_grid(site: Site, packers: int) -> list[Conwip]:
    rate, in_transit, busy = steady_flow(site, best_load(site, packers))
    limits = [(in_transit + busy) * multiple for multiple in _LIMITS]
    if (full := in_transit + site.sorter.chutes) > limits[-1]:
        limits += np.geomspace(limits[-1], full, 5)[1:].tolist()
    return [_setting(site, rate * multiple, limit) for multiple, limit in product(_RATES, limits)]


def _around(site: Site, rule: Conwip, rate_step: float, limit_step: float) -> list[Conwip]:
    return [
        _setting(site, rule.orders_per_hour + r * round(rate_step, 1), rule.limit + k * limit_step)
        for r, k in product((0, -1, 1), repeat=2)
    ]


def _setting(site: Site, rate: float, limit: float) -> Conwip:
    return Conwip(min(round(rate, 1), site.control.max_orders_per_hour), max(round(limit), 1))
