"""Size a candidate so that its real risks just fit their budgets, and certify it at that size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from policies.errors import WavelessError
from policies.line.simulator.budgets import STEADY, UPSETS
from policies.line.simulator.certification import Measures, prove, runs_for
from policies.line.simulator.pilot import learn_danger
from policies.line.simulator.steady_risk import Tail, steady_risk
from policies.line.simulator.upsets import count
from policies.site import Site
from policies.solver.on_line.candidates import Candidate
from policies.solver.on_line.filling import filled
from policies.solver.on_line.search import Search
from policies.tables import Table

PROOF_SECONDS, _SIZING_SECONDS = 2.0, 0.6
"""Of work on one core, at full effort, for the risks that are near their budgets."""
PLAIN_SHARE = 0.1
"""Of that work, for the plain run that measures throughput."""
_MOST_STEPS, _MOST_CERTIFICATES = 8, 8
"""These only bound the time where no size fits."""
_MORE_WORK = 1.4
"""After a miss. Most are by the bound's width alone, which more work narrows."""
_WORTH_HAVING = 3e-4
"""A smaller share of throughput than this is not worth more risk."""

# These four are in units of the line's noise.
_LONGEST_STEP = 2.0
"""The slope is measured nearby, and is not to be trusted further off."""
_SHORT_STEP = 0.25
"""A shorter step lands closer than a new measurement could tell."""
_LEAST_SHRINK = 0.02
"""After a miss. It doubles with each, in case the risk hardly answers to the size."""
_NEAR = 0.6
"""A risk that needs this nearly all the chutes may bind."""

_FAR_TOO_LARGE = 1.15
"""Of the sorter. A sizing that ends here has met a jump that it could not cross."""
_LEAST_SLOPE, _MOST_SLOPE = 0.8, 20.0
"""Of the chutes needed against the size, share for share. It is steep where packers are swamped."""
_ERRORS_OF_ROOM = 3.7
"""Standard errors to stay under a budget: up to 2.6 for the bound, and the rest to seldom miss."""
_LEAST_AIM, _MOST_AIM = 0.25, 0.85
"""Shares of the budget. Below the least, more work is cheaper than less throughput."""


@dataclass(frozen=True)
class Sized:
    candidate: Candidate
    chutes_needed: Mapping[str, float]
    """By the name of each risk, as last measured."""

    def near_binding(self, site: Site) -> set[str]:
        near = site.sorter.chutes * (1 - _NEAR * self.candidate.noise(site))
        return {name for name, chutes in self.chutes_needed.items() if chutes > near}

    def far_too_large(self, site: Site) -> bool:
        return max(self.chutes_needed.values()) > _FAR_TOO_LARGE * site.sorter.chutes


def sized(search: Search, candidate: Candidate, share: float = 1.0) -> Sized:
    """Return the size that a certificate should just pass. A small `share` of the work is rough."""
    noise = candidate.noise(search.line.site)
    longest, last_step = _LONGEST_STEP * noise, 0.0
    for number in range(1, _MOST_STEPS + 1):
        branch = search.branch(number)
        needed = _measured(branch, candidate, share)
        step = _step(branch, candidate, needed, longest)
        if step * last_step < 0:  # Whole batches and limits make jumps, not to be bounced on.
            longest = abs(last_step) / 2
            step = math.copysign(min(abs(step), longest), step)
        candidate, last_step = candidate.scaled(math.exp(step)), step
        if abs(step) < _SHORT_STEP * noise / math.sqrt(share):
            break
    return Sized(candidate, needed)


def certified(search: Search, size: Sized, *, fills: bool) -> tuple[Table, Sized]:
    """Certify on fresh seeds. After a miss, shrink the candidate and certify it afresh."""
    site, seconds = search.line.site, PROOF_SECONDS * search.effort
    noise = size.candidate.noise(site)
    for number in range(1, _MOST_CERTIFICATES + 1):
        branch, grid = search.branch(number), size.candidate.grid(site)
        if fills:
            grid = filled(search.branch(_MOST_CERTIFICATES + number), grid)
        simulation = branch.run(grid, PLAIN_SHARE * seconds)
        if not simulation.throughput[0]:  # Even the smallest batch was too much.
            break
        near = size.near_binding(site)
        each = seconds / max(len(near), 1)
        proof = prove(simulation, search.budgets, near, each)
        if (certificate := proof.certificate(site.sorter.chutes)).meets_budget:
            fewest = min(proof.fewest_chutes() or site.sorter.chutes, site.sorter.chutes)
            return Table(grid, replace(certificate, fewest_chutes=fewest)), size
        needed = {**size.chutes_needed, **_with_room(search, proof.measures, 1.0)}
        fills &= (certificate.start_risk_upper or 0) <= (certificate.start_budget or 0)
        step = _step(search, size.candidate, needed, _LONGEST_STEP * noise)
        step = min(step, -_LEAST_SHRINK * 2**number * noise)
        seconds *= _MORE_WORK if number < _MOST_CERTIFICATES / 2 else 1
        size = Sized(size.candidate.scaled(math.exp(step)), needed)
    keys = "control.gridlock_risk" + " or control.disruption_risk" * bool(search.budgets.disruption)
    raise WavelessError(
        f"No policy for {search.line.packers} packers could be shown to meet the risk budget. "
        f"Raise {keys}, or check sorter.chutes, daemon.min_batch_size and the chute dwell times."
    )


def _measured(search: Search, candidate: Candidate, share: float) -> dict[str, float]:
    """Return the chutes needed for each risk: at a glance if far from binding, else measured."""
    line, glanced = search.line, search.glance([candidate], work=2)[0]
    close = glanced.chutes_needed.keys() - search.far_risks(glanced)
    seconds = share * _SIZING_SECONDS * search.effort / max(len(close), 1)
    simulation, measures = search.simulate(candidate, 0), Measures()
    for name, budget in search.budgets.by_name(line).items():
        if name == STEADY and name in close:
            danger = learn_danger(simulation, budget)
            measures[name] = steady_risk(simulation, danger, budget, seconds).periods
        elif name in close:
            runs = line.periods_in(seconds) / line.periods_through(UPSETS[name])
            measures[name] = count(simulation, UPSETS[name], math.ceil(runs))
    error_ratio = math.sqrt(seconds / (PROOF_SECONDS * search.effort))
    return glanced.chutes_needed | _with_room(search, measures, error_ratio)


def _with_room(search: Search, measures: Measures, error_ratio: float) -> dict[str, float]:
    """Return the chutes needed, with room under each budget for the certificate's bound.

    The certificate's splitting has `error_ratio` times the error of that in `measures`.
    """
    line, budgets, needed = search.line, search.budgets.by_name(search.line), {}
    for name, measure in measures.items():
        budget = budgets[name]
        if isinstance(measure, Tail):
            error = error_ratio * measure.relative_error(budget)
        else:
            runs = runs_for(line, name, budget, PROOF_SECONDS * search.effort / 2)
            error = 1 / math.sqrt(budget * runs)
        aim = min(max(math.exp(-_ERRORS_OF_ROOM * error), _LEAST_AIM), _MOST_AIM)
        needed[name] = measure.chutes_needed(aim * budget)
    return needed


def _step(
    search: Search, candidate: Candidate, needed: Mapping[str, float], longest: float
) -> float:
    """Return the logarithm of the factor that would make the candidate just fit, if worth it."""
    site, binding = search.line.site, max(needed, key=needed.__getitem__)
    probe, others = candidate.noise(site) / 2, needed.keys() - {binding, STEADY}
    probes = [candidate.scaled(math.exp(step)) for step in (-probe, probe)]
    low, high = (max(each.chutes_needed[binding], 1) for each in search.glance(probes, 3, others))
    slope = min(max(math.log(high / low) / (2 * probe), _LEAST_SLOPE), _MOST_SLOPE)
    step = math.log(site.sorter.chutes / max(needed[binding], 1)) / slope
    step = min(max(step, -longest), longest)
    if step > 0:
        now, grown = search.glance([candidate, candidate.scaled(math.exp(step))], 6, UPSETS)
        if grown.orders_per_hour < now.orders_per_hour * (1 + _WORTH_HAVING):
            return 0.0
    return step
