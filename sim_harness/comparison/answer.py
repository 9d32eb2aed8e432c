"""The findings in plain words, at the site's own risk budget."""

from collections.abc import Iterator
from typing import NamedTuple

from sim_harness.comparison import wording
from sim_harness.comparison.results import WAVES, Comparison, Result, Staffing, lead
from sim_harness.comparison.wording import IN_A_SENTENCE, capitalised
from sim_harness.trials import Trial

SIMPLE_RULES = ("conwip", "constant")

_WORTH_HAVING = 0.005  # a smaller lead in throughput does not decide between policies
_WAVES_CLEARLY_AHEAD = 0.02
_CLEARLY_SAFER = 0.02
_SOLVER_NOISE = 0.002  # how far two solves of the same problem may differ


class Finding(NamedTuple):
    title: str
    text: str
    is_warning: bool = False


def plain_answer(comparison: Comparison) -> list[str]:
    """Return the headline and the findings, as paragraphs."""
    rest = [f"{finding.title} {finding.text}" for finding in findings(comparison)]
    return [headline(comparison), *rest, *comparison.left_out]


def headline(comparison: Comparison) -> str:
    """Say which policy serves the site best, and by how much."""
    staffings = comparison.staffings
    if comparison.site.waves and all(_wave_lead(s) > _WAVES_CLEARLY_AHEAD for s in staffings):
        at = max(staffings, key=_wave_lead)
        return (
            f"Waves serve this site best, if they can be picked in time: with "
            f"{wording.packers(at.packers)} {_versus(at.best(*WAVES), at.best('optimal'))}."
        )
    at = max(staffings, key=table_lead)
    table, rival = at.best("optimal"), at.best(*SIMPLE_RULES)
    staffed, name = wording.packers(at.packers), wording.in_full(rival.policy)
    among = "Of the waveless policies, the" if any(map(_waves_win, staffings)) else "The"
    if table_lead(at) > _WORTH_HAVING:
        return (
            f"{among} optimal table serves this site best. "
            f"With {staffed} it packs {table.orders_per_hour:,.0f} orders an hour, "
            f"{table_lead(at):.1%} more than the next best, {name}, within the same risk."
        )
    if any(_table_is_safer(s) for s in staffings):
        pace = "about as much as"
        if table_lead(at) < -_WORTH_HAVING:
            pace = f"{-table_lead(at):.1%} less than"
        return (
            f"{among} optimal table serves this site best, because it is safer. With {staffed} "
            f"it packs {pace} {name}, and it gridlocks less when something goes wrong."
        )
    return (
        f"{capitalised(name)} serves this site as well as the optimal table does, and is simpler: "
        f"{rival.orders_per_hour:,.0f} orders an hour against {table.orders_per_hour:,.0f} "
        f"with {staffed}."
    )


def findings(comparison: Comparison) -> Iterator[Finding]:
    if comparison.site.waves:
        yield _on_waves(comparison.staffings)
    yield _on_disruptions(comparison.staffings)
    yield _on_staffing(comparison.staffings)
    yield _on_the_plant(comparison.staffings)


def table_lead(staffing: Staffing) -> float:
    """Return how much more the table packs than the better simple rule, as a share."""
    return lead(staffing.best("optimal"), staffing.best(*SIMPLE_RULES))


def one_more_packer(staffing: Staffing) -> float:
    """Return the orders an hour that one more packer adds to the table; zero if within noise."""
    now, then = staffing.best("optimal"), staffing.with_one_more
    is_real = lead(then, now) > min(_SOLVER_NOISE, 0.5 / staffing.packers)
    return then.orders_per_hour - now.orders_per_hour if is_real else 0.0


def _wave_lead(staffing: Staffing) -> float:
    return lead(staffing.best(*WAVES), staffing.best("optimal"))


def _waves_win(staffing: Staffing) -> bool:
    return bool(staffing.within_budget(*WAVES)) and _wave_lead(staffing) > 0


def _table_is_safer(staffing: Staffing) -> bool:
    rival = staffing.worst_disruption_risk(staffing.best(*SIMPLE_RULES).policy)
    return rival > staffing.worst_disruption_risk("optimal") + _CLEARLY_SAFER


def _versus(first: Result, second: Result) -> str:
    gain = first.orders_per_hour / second.orders_per_hour - 1
    return (
        f"{IN_A_SENTENCE[first.policy]} packs {first.orders_per_hour:,.0f} orders an "
        f"hour, {abs(gain):.1%} {'more' if gain >= 0 else 'less'} than "
        f"{IN_A_SENTENCE[second.policy]}"
    )


def _on_waves(staffings: list[Staffing]) -> Finding:
    at = max(staffings, key=_wave_lead)
    versus = _versus(at.best(*WAVES), at.best("optimal"))
    detail = f"With {wording.packers(at.packers)} {versus}."
    if winning := [s.packers for s in staffings if _waves_win(s)]:
        return Finding(
            f"Waves win on throughput with {wording.packers(*winning)}.",
            f"{detail} The wave figures take every wave as already picked and waiting, with no "
            "conveyor congestion and no disruption, so they flatter waves.",
            is_warning=True,
        )
    return Finding("Waves do not win here.", f"{detail} That is the closest they come.")


def _on_disruptions(staffings: list[Staffing]) -> Finding:
    """Speak of the staffing level at which the table or the better simple rule fares worst."""

    def exposure(staffing: Staffing) -> tuple[float, float]:
        table = staffing.worst_disruption_risk("optimal")
        rival = staffing.worst_disruption_risk(staffing.best(*SIMPLE_RULES).policy)
        return table if table > _CLEARLY_SAFER else 0.0, rival

    at = max(staffings, key=exposure)
    table, conwip, constant = map(at.worst_disruption_risk, ("optimal", *SIMPLE_RULES))
    hardest = ", the hardest case" if len(staffings) > 1 else ""
    text = (
        f"With {wording.packers(at.packers)}{hardest}, each policy's worst disruption gridlocks "
        f"the table in {wording.share(table)} of runs, CONWIP in {wording.share(conwip)} and a "
        f"constant rate in {wording.share(constant)}."
    )
    if at.table.certificate.disruption_budget is None and table > _CLEARLY_SAFER:
        advice = "Set control.disruption_risk in the site file to guard it."
        title = "The table is not guarded against disruptions."
        return Finding(title, f"{text} {advice}", is_warning=True)
    return Finding("When something goes wrong.", text)


def _on_staffing(staffings: list[Staffing]) -> Finding:
    gains = [(s.packers, one_more_packer(s)) for s in staffings]
    parts = [f"{gain:,.0f} orders an hour to {wording.packers(n)}" for n, gain in gains if gain]
    if idle := [count for count, gain in gains if not gain]:
        parts.append(f"nothing measurable to {wording.packers(*idle)}")
    return Finding("One more packer", f"adds {', and '.join(parts)}.")


def _on_the_plant(staffings: list[Staffing]) -> Finding:
    """Say whether the item-level plant bears out the chain."""
    tables, conwips = (
        [s.plant_trial(policy) for s in staffings] for policy in ("optimal", "conwip")
    )
    leads = [lead(table, conwip) for table, conwip in zip(tables, conwips, strict=True)]
    pace = "about as much as"
    if min(leads) < 0 or max(leads) > 0:
        worst_or_best = min(leads) or max(leads)
        pace = f"up to {abs(worst_or_best):.1%} {'more' if worst_or_best > 0 else 'less'} than"
    gridlocks, days = sum(t.gridlocks for t in tables), sum(t.days for t in tables)
    (lost, runs), (rival_lost, _) = _lost_runs(tables), _lost_runs(conwips)
    is_guarded = staffings[0].table.certificate.disruption_budget is not None
    disagrees = gridlocks > 0 or min(leads) < -_WORTH_HAVING or (is_guarded and lost > 1)
    verdict = "bears the table out"
    if disagrees:
        verdict = "is less kind to the table"
    elif max(leads) <= _WORTH_HAVING < max(map(table_lead, staffings)):
        verdict = "does not confirm the table's lead in throughput"
    return Finding(
        f"A closer simulation {verdict}.",
        f"On the plant, which follows every item, the table packs {pace} CONWIP tuned there. It "
        f"had {gridlocks or 'no'} gridlock{'' if gridlocks == 1 else 's'} in {days:,} ordinary "
        f"days, and gridlocked in {lost:,} of {runs:,} disruptions, against {rival_lost:,} for "
        "CONWIP.",
        is_warning=disagrees,
    )


def _lost_runs(trials: list[Trial]) -> tuple[int, int]:
    risks = [risk for trial in trials for risk in trial.disruptions.values()]
    return sum(risk.gridlocked for risk in risks), sum(risk.runs for risk in risks)
