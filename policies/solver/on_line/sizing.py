"""Size a candidate so that its real risks just fit their budgets, and certify it at that size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from policies.errors import WavelessError
from policies.line.simulator.certification import Risks, certificate_of
from policies.line.simulator.risks import Tail
from policies.line.simulator.runs import Simulation
from policies.site import Site
from policies.solver.on_line.candidates import Candidate
from policies.solver.on_line.search import Search
from policies.tables import Table

_MOST_STEPS, _MOST_CERTIFICATES = 12, 6
_WORTH_HAVING = 3e-4
"""A smaller share of throughput than this is not worth more risk."""

# These three are in units of the line's noise.
_LONGEST_STEP = 2.0
_SHORT_STEP = 0.25
"""A shorter step lands closer than a new measurement could tell."""
_NEAR = 0.6
"""A risk this near to binding gets a full share of the work. The others get the least there is."""

_LEAST_SLOPE, _MOST_SLOPE = 0.8, 20.0
"""Of the chutes needed against the size, share for share. It is steep where packers are swamped."""
_ERRORS_OF_ROOM = 4.0
"""Standard errors to stay under a budget: 2.6 for the bound, and the rest so as to seldom miss."""
_LEAST_AIM, _MOST_AIM = 0.2, 0.85
_ROUGH_SECONDS, _ROUGH_RATIO = 0.2, 0.3
"""The work of a rough sizing, and a certificate's error against its own."""
_PLAIN_SHARE = 0.1
"""Of the work, for the plain run that measures throughput."""


@dataclass(frozen=True)
class Sized:
    candidate: Candidate
    chutes_needed: Mapping[str, float]
    """By the name of each risk, as last measured."""


def sized(search: Search, candidate: Candidate, seconds: float, proof_seconds: float) -> Sized:
    """Return the size that a certificate with `proof_seconds` of work should just pass."""
    noise = candidate.noise(search.line.site)
    needed = search.glance([candidate], work=4)[0].chutes_needed
    longest = _LONGEST_STEP * noise
    last_step = 0.0
    for number in range(1, _MOST_STEPS + 1):
        # The first measurement only finds the way, so it gets less of the work.
        work = seconds / 3 if number == 1 else seconds
        risks = _measure(search.branch(number), Sized(candidate, needed), work)[1]
        needed = _chutes_needed(search, risks, math.sqrt(work / proof_seconds))
        step = _step(search, candidate, needed, longest)
        if (
            step * last_step < 0
        ):  # Whole batches and limits make jumps, which it must not bounce on.
            longest = abs(last_step) / 2
            step = math.copysign(min(abs(step), longest), step)
        candidate, last_step = candidate.scaled(math.exp(step)), step
        if step == 0 or (abs(step) < _SHORT_STEP * noise and number > 1):
            break
    return Sized(candidate, needed)


def sized_roughly(search: Search, candidate: Candidate) -> Candidate:
    """Take one step towards the size that fits, for a figure that is only reported."""
    size = Sized(candidate, search.glance([candidate])[0].chutes_needed)
    needed = _chutes_needed(search, _measure(search, size, _ROUGH_SECONDS)[1], _ROUGH_RATIO)
    longest = _LONGEST_STEP * candidate.noise(search.line.site)
    return candidate.scaled(math.exp(_step(search, candidate, needed, longest)))


def near_binding(site: Site, size: Sized) -> set[str]:
    """Return the names of the risks that are near their budgets."""
    near = site.sorter.chutes * (1 - _NEAR * size.candidate.noise(site))
    return {name for name, chutes in size.chutes_needed.items() if chutes > near}


def certified(search: Search, size: Sized, seconds: float) -> tuple[Table, Sized]:
    """Certify on fresh seeds. After a miss, shrink the candidate and certify it afresh."""
    for number in range(1, _MOST_CERTIFICATES + 1):
        simulation, risks = _measure(search.branch(number), size, seconds, resolve=True)
        certificate = certificate_of(simulation, risks, search.budgets)
        if certificate.meets_budget:
            return Table(simulation.grid, certificate), size
        needed, noise = _chutes_needed(search, risks, 1.0), size.candidate.noise(search.line.site)
        step = _step(search, size.candidate, needed, _LONGEST_STEP * noise)
        # Each further miss shrinks it by more, in case the risk hardly answers to the size.
        step = min(step, -_SHORT_STEP * noise * (2 ** (number - 1) - 0.8))
        size = Sized(size.candidate.scaled(math.exp(step)), needed)
    keys = "control.gridlock_risk" + " or control.disruption_risk" * bool(search.budgets.disruption)
    raise WavelessError(
        f"No table for {search.line.packers} packers could be shown to meet the risk budget. "
        f"Raise {keys}, or check sorter.chutes, daemon.min_batch_size and the chute dwell times."
    )


def _measure(
    search: Search, size: Sized, seconds: float, resolve: bool = False
) -> tuple[Simulation, Risks]:
    close = near_binding(search.line.site, size)
    simulation = search.simulate(size.candidate, _PLAIN_SHARE * seconds)
    shares = {name: seconds / len(close) if name in close else 0.0 for name in size.chutes_needed}
    return simulation, Risks.of(simulation, search.budgets, shares, resolve=resolve)


def _chutes_needed(search: Search, risks: Risks, error_ratio: float) -> dict[str, float]:
    """Leave room under each budget for a bound whose error is `error_ratio` times these tails'."""

    def needed(tail: Tail, budget: float) -> float:
        aim = math.exp(-_ERRORS_OF_ROOM * error_ratio * tail.relative_error(budget))
        return tail.chutes_needed(budget * min(max(aim, _LEAST_AIM), _MOST_AIM))

    budgets = search.budgets.by_name(search.line)
    return {name: needed(tail, budgets[name]) for name, tail in risks.tails.items()}


def _step(
    search: Search, candidate: Candidate, needed: Mapping[str, float], longest: float
) -> float:
    """Return the logarithm of the factor that would make the candidate just fit, if worth it."""
    site = search.line.site
    binding, probe = max(needed, key=needed.__getitem__), candidate.noise(site) / 2
    smaller, larger = search.glance(
        [candidate.scaled(math.exp(s)) for s in (-probe, probe)], work=4
    )
    rise = math.log(max(larger.chutes_needed[binding], 1) / max(smaller.chutes_needed[binding], 1))
    slope = min(max(rise / (2 * probe), _LEAST_SLOPE), _MOST_SLOPE)
    step = min(
        max(math.log(site.sorter.chutes / max(needed[binding], 1)) / slope, -longest), longest
    )
    if step > 0:
        now, grown = search.glance([candidate, candidate.scaled(math.exp(step))], work=8)
        if grown.orders_per_hour < now.orders_per_hour * (1 + _WORTH_HAVING):
            return 0.0
    return step
