"""CONWIP tuned on the plant itself, so that it meets the tables on equal terms.

A coarse grid around the best steady flow is followed by ever finer and longer searches around the
best setting so far. A setting is in the running unless its gridlock risk is seen to exceed the
budget, which favours CONWIP: so few days cannot show that it is within it.
"""

from itertools import product

import numpy as np

from policies.chain import Conwip
from policies.progress import Progress, silent
from policies.site import Site
from sim_harness.fluid import reachable_loads, steady_flow
from sim_harness.loop import RuleControl
from sim_harness.trials import Trial, run_trial

# The coarse grid, as multiples of the best steady flow's rate and open orders.
_RATES = (1.0, 1.05, 1.12, 1.25, 1.5)
_LIMITS = tuple(np.geomspace(0.8, 1.3, 11))
# Each finer search: its steps in the rate and in the limit, and its days for one setting.
_SEARCHES = ((0.04, 0.025, 2), (0.02, 0.012, 4), (0.01, 0.006, 8))
_FINALISTS = 6
_BACK_OFF = 0.99


def conwip_control(site: Site, rule: Conwip) -> RuleControl:
    return RuleControl(site, lambda _, x, y, z: rule.orders_per_hour * (x + y + z < rule.limit))


def tune_conwip(
    site: Site, packers: int, days: int = 30, seed: int = 0, progress: Progress = silent
) -> tuple[Conwip, Trial]:
    """Return the best setting found, and `days` fresh days of it that keep within the budget."""
    top = site.control.max_orders_per_hour

    def trial(rule: Conwip, length: int, stage: int) -> Trial:
        return run_trial(site, conwip_control(site, rule), packers, length, 10 * seed + stage)

    def score(result: Trial) -> float:
        missed = result.gridlock_risk > site.control.gridlock_risk
        return -result.gridlock_risk if missed else result.orders_per_hour

    def ranked(settings: list[tuple[float, float]], length: int, stage: int) -> list[Conwip]:
        progress(f"CONWIP for {packers} packers", stage / (len(_SEARCHES) + 3))
        rules = dict.fromkeys(Conwip(min(rate, top), max(round(k), 1)) for rate, k in settings)
        return sorted(rules, key=lambda rule: -score(trial(rule, length, stage)))

    rate, in_transit, busy = max(steady_flow(site, load) for load in reachable_loads(site, packers))
    grid = ranked([(rate * r, (in_transit + busy) * k) for r, k in product(_RATES, _LIMITS)], 1, 0)
    # One day is noisy and the line has several good spots, so give the leaders a second look.
    best = ranked([(rule.orders_per_hour, rule.limit) for rule in grid[:_FINALISTS]], 3, 1)[0]
    for stage, (rate_step, limit_step, length) in enumerate(_SEARCHES, start=2):
        around = [
            (best.orders_per_hour * (1 + r * rate_step), best.limit * (1 + k * limit_step))
            for r, k in product((-1, 0, 1), repeat=2)
        ]
        best = ranked(around, length, stage)[0]
    while score(result := trial(best, days, len(_SEARCHES) + 2)) < 0:
        best = Conwip(best.orders_per_hour, int(_BACK_OFF * best.limit))
    return best, result
