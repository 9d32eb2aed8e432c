"""The constant rate and CONWIP, tuned on the chain to a risk budget or to a throughput.

Short runs cannot see a risk of one in a million, so they only rank rules, by a guessed peak of
busy chutes. Each winner is certified just as a table is. The search backs off until a certificate
meets the budget, then asks for more throughput until the budget is nearly used up.
A rule that holds the conveyors past the site's limit is passed over, as no table may do that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from policies.chain.certifying import certify
from policies.chain.release_rules import Conwip
from policies.errors import WavelessError
from policies.rivals.rule_search import RuleSearch, RuleTrial, Score
from policies.site import Site
from policies.tables import Certificate

_AIM, _NEARLY_USED = 0.8, 0.4
"""Shares of the budget. The aim leaves room to miss, and past the other little is left to gain."""
_WORTHWHILE_GAIN = 5e-4
"""A smaller share of throughput than this is not worth another certificate."""
_REFINEMENTS, _MOST_FAILURES = 3, 12
"""Each costs a certificate, so these bound the time."""
_CLOSER_LOOK = 4.0
"""Times the usual splitting, which about halves the error."""


@dataclass(frozen=True)
class Tuned:
    """A rule, and what it was measured to do. A constant rate is a Conwip without a limit."""

    rule: Conwip
    certificate: Certificate


class _Attempt(NamedTuple):
    trial: RuleTrial
    tuned: Tuned

    @property
    def is_safe(self) -> bool:
        return self.tuned.certificate.meets_budget

    @property
    def risk(self) -> float:
        """The bound that a long run would give, which is what the next guess should go by."""
        certificate = self.tuned.certificate
        upper = certificate.gridlock_risk_upper
        return min(upper, max(2 * certificate.gridlock_risk, upper / 10)) if self.is_safe else upper


class Tuner:
    """Tunes rivals for one packer count. Less `effort` is as safe, but may pack less."""

    def __init__(self, site: Site, packers: int, seed: int = 0, effort: float = 1.0) -> None:
        self._site, self._packers, self._effort = site, packers, effort
        self._search = RuleSearch(site, packers, seed, effort)
        self._seeds = np.random.SeedSequence([seed, packers])
        within_budget = _fastest(site.control.gridlock_risk, site.sorter.chutes)
        self._base = self._search.best_constant(within_budget)

    def constant(self, risk: float) -> Tuned:
        """Return the highest constant rate whose risk is certified within `risk`."""
        return self._within_budget(self._search.best_constant, self._constant_with, risk)

    def conwip(self, risk: float) -> Tuned:
        """Return the rate and limit with the most throughput that is certified within `risk`."""
        fastest = partial(self._search.best_conwip, constant=self._base)
        return self._within_budget(fastest, self._conwip_with, risk)

    def conwip_matching(self, orders_per_hour: float) -> Conwip:
        """Return the safest CONWIP with this throughput, even if it must overload the conveyors."""
        safest = _safest(self._site.control.gridlock_risk, orders_per_hour)

        def throughput_first(trial: RuleTrial) -> tuple[bool, bool, float]:
            spares_conveyors, reaches, merit = safest(trial)
            return reaches, reaches and spares_conveyors, merit

        return self._search.best_conwip(throughput_first, self._constant_with(orders_per_hour)).rule

    def _constant_with(self, orders_per_hour: float) -> RuleTrial:
        return self._search.trial(Conwip(min(orders_per_hour, self._search.top_throughput)))

    def _conwip_with(self, orders_per_hour: float) -> RuleTrial:
        safest = _safest(self._site.control.gridlock_risk, orders_per_hour)
        return self._search.best_conwip(safest, self._base)

    def _within_budget(
        self,
        best_trial: Callable[[Score], RuleTrial],
        trial_with: Callable[[float], RuleTrial],
        risk: float,
    ) -> Tuned:
        safe, unsafe = self._first_safe(best_trial, risk)
        for _ in range(round(_REFINEMENTS * self._effort)):
            if safe.risk >= _NEARLY_USED * risk:
                break
            floor = safe.trial.orders_per_hour * (1 + _WORTHWHILE_GAIN)
            target = _next_throughput(safe, unsafe, _AIM * risk)
            while (trial := trial_with(target)).overloads_conveyors and target > floor:
                target = (target + safe.trial.orders_per_hour) / 2
            is_known_bad = trial.overloads_conveyors or (unsafe and trial == unsafe.trial)
            if is_known_bad or trial.orders_per_hour < floor:
                break
            attempt = _Attempt(trial, self._certified(trial.rule, risk))
            safe, unsafe = (attempt, unsafe) if attempt.is_safe else (safe, attempt)
        return safe.tuned

    def _first_safe(
        self, best_trial: Callable[[Score], RuleTrial], risk: float
    ) -> tuple[_Attempt, _Attempt | None]:
        """Return the first attempt that meets the budget, and the last that did not."""
        cap, unsafe = float(self._site.sorter.chutes), None
        for failures in range(_MOST_FAILURES):
            trial = best_trial(_fastest(_AIM * risk, cap))
            attempt = _Attempt(trial, self._certified(trial.rule, risk))
            if attempt.is_safe:
                return attempt, unsafe
            # What the guess calls this rule's peak at its true risk is, in truth, a full sorter.
            cap, unsafe = trial.peak(attempt.risk) * 0.99**failures, attempt
        raise WavelessError(
            f"No constant or CONWIP rule for {self._packers} packers could be shown to keep "
            f"gridlock risk within {risk:g}. Raise control.gridlock_risk."
        )

    def _certified(self, rule: Conwip, risk: float) -> Tuned:
        first, second = self._seeds.spawn(2)
        measure = partial(certify, self._site, self._packers, rule, risk, effort=self._effort)
        certificate = measure(seed=first)
        # A rival must not lose throughput merely because its bound is loose.
        if certificate.gridlock_risk < risk / 2 and certificate.gridlock_risk_upper > risk:
            certificate = measure(seed=second, risk_effort=_CLOSER_LOOK)
        return Tuned(rule, certificate)


def _fastest(risk: float, cap: float) -> Score:
    def score(trial: RuleTrial) -> tuple[bool, bool, float]:
        peak = trial.peak(risk)
        merit = trial.orders_per_hour if peak <= cap else -peak
        return not trial.overloads_conveyors, peak <= cap, merit

    return score


def _safest(risk: float, orders_per_hour: float) -> Score:
    def score(trial: RuleTrial) -> tuple[bool, bool, float]:
        reaches = trial.orders_per_hour >= orders_per_hour
        merit = -trial.peak(risk) if reaches else trial.orders_per_hour
        return not trial.overloads_conveyors, reaches, merit

    return score


def _next_throughput(safe: _Attempt, unsafe: _Attempt | None, aim: float) -> float:
    """Guess the throughput at which risk reaches `aim`, taking its normal quantile as linear."""
    trial, spare = safe.trial, ndtri(aim) - ndtri(safe.risk)
    if unsafe is None:
        # By Little's law busy chutes grow in proportion to throughput.
        return float(trial.orders_per_hour * (1 + spare * trial.spread / trial.mean_busy))
    # Stay off the ends of the bracket, so that it narrows even where the guess is poor.
    share = np.clip(spare / (ndtri(min(unsafe.risk, 0.5)) - ndtri(safe.risk)), 0.25, 0.9)
    return float((1 - share) * trial.orders_per_hour + share * unsafe.trial.orders_per_hour)
