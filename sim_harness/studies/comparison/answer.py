"""The findings in plain words: on the line, at the site's own risk budget."""

from collections.abc import Iterator
from typing import NamedTuple

from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from sim_harness.studies.budget_check import GridlockEvidence, judge
from sim_harness.studies.comparison import wording
from sim_harness.studies.comparison.results import WAVES, Comparison, StaffingResults, lead
from sim_harness.studies.comparison.wording import IN_A_SENTENCE, WAVES_APART, capitalised
from sim_harness.studies.trials import PlantTrial

SIMPLE_RULES = ("conwip", "constant")

_WORTH_HAVING = 0.005  # a smaller lead in throughput does not decide between policies
_WAVES_CLEARLY_AHEAD = 0.02  # their model flatters them, so a small lead decides nothing
_CLEARLY_SAFER = 0.02  # of runs; chance makes less of a rare loss in a thousand runs
_AS_CERTIFIED = 0.01  # how far the plant's throughput may fall short of the line's
_SOLVER_NOISE = 0.005  # how far two solves of the same problem may differ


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
        waves, table = at.best(*WAVES), at.best("optimal")
        return (
            f"Waves serve this site best, if they can be picked in time and keep their pace: with "
            f"{wording.packers(at.packers)} {IN_A_SENTENCE[waves.policy]} packs "
            f"{waves.orders_per_hour:,.0f} orders an hour on the waves' own model, against the "
            f"optimal table's {table.orders_per_hour:,.0f} on the line."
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
    how = "better than" if table_lead(at) < -_WORTH_HAVING else "as well as"
    return (
        f"{capitalised(name)} serves this site {how} the optimal table does, and is simpler: "
        f"{rival.orders_per_hour:,.0f} orders an hour against {table.orders_per_hour:,.0f} "
        f"with {staffed}."
    )


def findings(comparison: Comparison) -> Iterator[Finding]:
    yield _on_simple_rules(comparison.staffings)
    if comparison.site.waves:
        yield _on_waves(comparison)
    if comparison.site.demand:
        yield from map(_on_demand, comparison.staffings)
    yield _on_disruptions(comparison.site, comparison.staffings)
    yield _on_staffing(comparison.staffings)
    yield _on_the_plant(comparison.site, comparison.staffings)


def table_lead(staffing: StaffingResults) -> float:
    """Return how much more the table packs than the better simple rule, as a share."""
    return lead(staffing.best("optimal"), staffing.best(*SIMPLE_RULES))


def one_more_packer(staffing: StaffingResults) -> float:
    """Return the orders an hour that one more packer adds to the table; zero if within noise."""
    now, then = staffing.best("optimal"), staffing.with_one_more
    # A packer adds at most 1/n to n packers, so in a large crew half of that must count.
    is_real = lead(then, now) > min(_SOLVER_NOISE, 0.5 / staffing.packers)
    return then.orders_per_hour - now.orders_per_hour if is_real else 0.0


def _wave_lead(staffing: StaffingResults) -> float:
    return lead(staffing.best(*WAVES), staffing.best("optimal"))


def _waves_win(staffing: StaffingResults) -> bool:
    return bool(staffing.within_budget(*WAVES)) and _wave_lead(staffing) > 0


def _table_is_safer(staffing: StaffingResults) -> bool:
    rival = staffing.worst_disruption_risk(staffing.best(*SIMPLE_RULES).policy)
    return rival > staffing.worst_disruption_risk("optimal") + _CLEARLY_SAFER


def _standing(staffings: list[StaffingResults], rivals: tuple[str, ...], tie: float) -> str:
    """Say at which packer counts the table wins, ties and loses against the best of `rivals`."""
    leads = {s.packers: lead(s.best("optimal"), s.best(*rivals)) for s in staffings}
    outcomes = {
        "wins": {count: gain for count, gain in leads.items() if gain > tie},
        "ties": {count: 0.0 for count, gain in leads.items() if abs(gain) <= tie},
        "loses": {count: -gain for count, gain in leads.items() if gain < -tie},
    }

    def by(gaps: dict[int, float]) -> str:
        most = max(gaps.values())
        return f" by {'up to ' if len(gaps) > 1 else ''}{most:.1%}" if most else ""

    return wording.listed(
        [f"{verb}{by(at)} with {wording.packers(*at)}" for verb, at in outcomes.items() if at]
    )


def _on_simple_rules(staffings: list[StaffingResults]) -> Finding:
    conwip, constant = (_standing(staffings, (rule,), _WORTH_HAVING) for rule in SIMPLE_RULES)
    return Finding(
        "Throughput on the line.",
        f"Against CONWIP the table {conwip}. Against a constant rate it {constant}. A gap of up "
        f"to {_WORTH_HAVING:.1%} counts as a tie.",
    )


def _on_waves(comparison: Comparison) -> Finding:
    staffings = comparison.staffings
    at = max(staffings, key=_wave_lead)
    text = f"Against the best waves the table {_standing(staffings, WAVES, 0)}. {WAVES_APART}"
    if not _waves_win(at):
        return Finding("Waves do not win here.", text)
    certificate = comparison.tables.certificate(at.packers)
    costs = {
        "the wander": certificate.wander_cost_orders_per_hour,
        "its guard": certificate.guard_cost_orders_per_hour,
    }
    if paid := [f"{cost:,.0f} for {what}" for what, cost in costs.items() if cost and round(cost)]:
        gap = at.best(*WAVES).orders_per_hour - certificate.orders_per_hour
        text += (
            f" With {wording.packers(at.packers)} the gap is {gap:,.0f} orders an hour, and the "
            f"table gives up about {wording.listed(paid)}."
        )
    return Finding("Waves win on throughput.", text, is_warning=True)


def _on_demand(staffing: StaffingResults) -> Finding:
    runs = {IN_A_SENTENCE[run.policy]: run.figures for run in staffing.under_demand}
    times = [
        f"{figures.arrival_to_packed_minutes:,.0f} minutes with {name}"
        for name, figures in runs.items()
        if figures.arrival_to_packed_minutes is not None
    ]
    on_time = [
        f"{wording.fine_share(figures.on_time_share)} with {name}"
        for name, figures in runs.items()
        if figures.on_time_share is not None
    ]
    behind = [name for name, figures in runs.items() if not figures.keeps_up]
    gridlocks = [
        f"{name} in {figures.gridlocked_periods:,} of {figures.periods:,} periods"
        for name, figures in runs.items()
        if figures.gridlocked_periods
    ]
    sentences = {
        "On the line, an order's mean time from arrival until packed is {}.": times,
        "The share of orders on time is {}.": on_time,
        "The backlog is not cleared in a week with {}, so a longer run would look worse.": behind,
        "The sorter gridlocks under {}.": gridlocks,
    }
    said = [text.format(wording.listed(parts)) for text, parts in sentences.items() if parts]
    return Finding(
        f"Ordinary days with {wording.packers(staffing.packers)}.",
        " ".join(said) or "No order arrived.",
        is_warning=bool(behind),
    )


def _on_disruptions(site: Site, staffings: list[StaffingResults]) -> Finding:
    """Speak of the packer count at which the table or the better simple rule fares worst."""

    def exposure(staffing: StaffingResults) -> tuple[float, float]:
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
    if guard := site.control.disruption_risk:
        text += f" All three are tuned to keep that risk within {wording.one_in(guard)}."
    elif table > _CLEARLY_SAFER:
        advice = "Set control.disruption_risk in the site file to guard it."
        title = "The table is not guarded against disruptions."
        return Finding(title, f"{text} {advice}", is_warning=True)
    return Finding("When something goes wrong.", text)


def _on_staffing(staffings: list[StaffingResults]) -> Finding:
    gains = [(s.packers, one_more_packer(s)) for s in staffings]
    parts = [f"{gain:,.0f} orders an hour to {wording.packers(n)}" for n, gain in gains if gain]
    if idle := [count for count, gain in gains if not gain]:
        parts.append(f"nothing measurable to {wording.packers(*idle)}")
    return Finding("One more packer", f"adds {', and '.join(parts)}.")


def _on_the_plant(site: Site, staffings: list[StaffingResults]) -> Finding:
    """Say whether the item-level plant bears out the line."""
    tables, conwips = (
        [s.plant_trial(policy) for s in staffings] for policy in ("optimal", "conwip")
    )
    promised = [lead(s.plant_trial("optimal"), s.best("optimal")) for s in staffings]
    leads = [lead(table, conwip) for table, conwip in zip(tables, conwips, strict=True)]
    gridlocks, days = sum(t.gridlocks for t in tables), sum(t.days for t in tables)
    (lost, runs), (rival_lost, _) = _lost_runs(tables), _lost_runs(conwips)
    control = site.control
    periods = round(days * DAY_MINUTES / control.period_minutes)
    evidence = [GridlockEvidence(gridlocks, periods, control.gridlock_risk)]
    evidence += (
        [GridlockEvidence(lost, runs, control.disruption_risk)] if control.disruption_risk else []
    )

    disagrees = min(promised) < -_AS_CERTIFIED or any(each.missed for each in judge(evidence))
    verdict = "bears the table out"
    if disagrees:
        verdict = "is less kind to the table"
    elif min(leads) < -_WORTH_HAVING:
        price = ", at more risk" if rival_lost > lost else ""
        verdict = f"bears the table out, but CONWIP can pack more there{price}"
    elif max(leads) <= _WORTH_HAVING < max(map(table_lead, staffings)):
        verdict = "does not confirm the table's lead in throughput"
    return Finding(
        f"A closer simulation {verdict}.",
        f"On the plant, which follows every item, the table packs {_pace(promised)} its "
        f"certificate says, and {_pace(leads)} CONWIP tuned there, which is held only to the "
        f"risks that a few days can show. The table had {gridlocks or 'no'} "
        f"gridlock{'' if gridlocks == 1 else 's'} in {days:,} ordinary days, and gridlocked in "
        f"{lost:,} of {runs:,} disruptions, against {rival_lost:,} for CONWIP.",
        is_warning=disagrees,
    )


def _pace(leads: list[float]) -> str:
    """Put the worst of these leads in words, or the best if none is behind."""
    gap = min(leads) if min(leads) < 0 else max(leads)
    if not gap:
        return "about as much as"
    up_to = "up to " if len(leads) > 1 else ""
    return f"{up_to}{abs(gap):.1%} {'more' if gap > 0 else 'less'} than"


def _lost_runs(trials: list[PlantTrial]) -> tuple[int, int]:
    risks = [risk for trial in trials for risk in trial.disruptions.values()]
    return sum(risk.gridlocked for risk in risks), sum(risk.runs for risk in risks)
