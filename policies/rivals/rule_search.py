"""A search over constant rates and CONWIP rules, by short runs of the chain.

Congestion levels make neither throughput nor risk monotone in a rule's settings, so each setting
is first scanned over its whole range and only then refined. All runs share one seed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from policies.chain.mean_flows import leaving_chances
from policies.chain.release_rules import Conwip
from policies.chain.simulation import ChainSimulation
from policies.site import Site
from policies.tables.confidence import TOP_HUNDREDTH

_TRIAL_EFFORT = 0.1
"""Of a certificate's steady run. Trials share a seed, so short ones can still be ranked."""
_TAIL = 0.01
"""The rarest share of periods that so short a run still sees often."""


@dataclass(frozen=True)
class RuleTrial:
    """What a short run shows of a rule."""

    rule: Conwip
    orders_per_hour: float
    orders_in_progress: float
    mean_busy: float
    spread: float
    """The standard deviation of a normal law with the same mean over its top 1%."""
    overloads_conveyors: bool

    def peak(self, risk: float) -> float:
        """Guess the busy chutes that are exceeded in this share of periods."""
        return float(self.mean_busy - self.spread * ndtri(min(risk, 0.5)))


Score = Callable[[RuleTrial], tuple[bool, bool, float]]
"""Whether a trial meets each of two constraints, then how good it is. The largest wins."""


class RuleSearch:
    """Finds the rule with the best score for one packer count, and remembers its trials."""

    def __init__(self, site: Site, packers: int, seed: int, effort: float) -> None:
        self._site, self._packers, self._seed = site, packers, seed
        self._effort = _TRIAL_EFFORT * effort
        self._trials: dict[Conwip, RuleTrial] = {}
        self.top_throughput = min(site.control.max_orders_per_hour, site.packing_capacity(packers))

    def best_constant(self, score: Score) -> RuleTrial:
        top = self.top_throughput
        return _climb(
            lambda share: self.trial(Conwip(round(top * share, 2))), score, scan=16, halvings=7
        )

    def best_conwip(self, score: Score, constant: RuleTrial) -> RuleTrial:
        """Search the rates from a constant rule's upward, and the limits around its stock."""
        slowest, top = constant.rule.orders_per_hour, self._site.control.max_orders_per_hour
        hours_to_chute = (
            self._site.control.period_minutes / 60 / min(leaving_chances(self._site)[0])
        )
        # By Little's law, a limit far under the constant rule's stock could not match its flow.
        fewest = 0.6 * constant.orders_in_progress
        most = max(self._site.sorter.chutes + slowest * hours_to_chute, 2 * fewest)

        def best_at(share: float) -> RuleTrial:
            # Most of the effect of the rate lies just above the throughput.
            rate = round(slowest + (top - slowest) * share**2, 2)

            def with_limit(part: float) -> RuleTrial:
                return self.trial(Conwip(rate, 1 + round(fewest + (most - fewest) * part)))

            return _climb(with_limit, score, scan=12, halvings=6)

        return _climb(best_at, score, scan=5, halvings=2)

    def trial(self, rule: Conwip) -> RuleTrial:
        if rule not in self._trials:
            run = ChainSimulation(self._site, self._packers, rule, self._seed, self._effort)
            busy = run.steady.busy_chutes.ravel()
            mean, rest = float(busy.mean(dtype=float)), int(busy.size * (1 - _TAIL))
            top = np.partition(busy, rest)[rest:].mean(dtype=float)
            load = self._site.load(run.steady.in_transit, run.steady.incomplete_chutes)
            item_limit = self._site.conveyor.max_items or np.inf
            self._trials[rule] = RuleTrial(
                rule,
                orders_per_hour=run.throughput[0],
                orders_in_progress=mean + float(run.steady.in_transit.mean(dtype=float)),
                mean_busy=mean,
                spread=float((top - mean) / TOP_HUNDREDTH),
                overloads_conveyors=bool(np.mean(load >= item_limit) > _TAIL),
            )
        return self._trials[rule]


def _climb(
    trial_at: Callable[[float], RuleTrial], score: Score, scan: int, halvings: int
) -> RuleTrial:
    """Scan a setting over (0, 1], then look ever closer on both sides of the best value."""

    def score_at(point: int) -> tuple[bool, bool, float]:
        return score(trial_at(point / end))

    step = 2**halvings
    end = scan * step
    best = max(range(step, end + 1, step), key=score_at)
    while step := step // 2:
        if best < end and score_at(best + step) > score_at(best):
            best += step
        elif score_at(best - step) > score_at(best):
            best -= step
    return trial_at(best / end)
