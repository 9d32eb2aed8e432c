"""The comparison's listings of figures."""

from collections.abc import Sequence

from policies.site import Site
from policies.tables.confidence import share_upper
from sim_harness.reports import Html, table, tag
from sim_harness.reports.markup import Content
from sim_harness.studies.comparison import wording
from sim_harness.studies.comparison.answer import SIMPLE_RULES, one_more_packer, table_lead
from sim_harness.studies.comparison.results import (
    WAVELESS,
    WAVES,
    Comparison,
    Disrupted,
    Result,
    StaffingResults,
    UnderDemand,
    lead,
)
from sim_harness.studies.comparison.wording import DISRUPTION_NAMES, POLICY_NAMES, power_of_ten

_USES_AND_CYCLE = ("Packer use", "Sorter use", "Cycle, minutes")
_ALARMING_SHARE = 0.01  # a few runs in a thousand can be chance, even under a guard
_AS_FAST = 0.997  # a rule is pushed by short runs, which measure throughput to about 0.3%


def summary(comparison: Comparison) -> Html:
    """One row for each packer count."""
    site = comparison.site
    header = ["Staffing", "Optimal table"]
    header += ["Against today"] if site.baseline else []
    header += ["Against the best simple rule"]
    header += ["Against the best waves*"] if site.waves else []

    def row(staffing: StaffingResults) -> list[Content]:
        optimal = staffing.best("optimal")
        cells: list[Content] = [
            wording.packers(staffing.packers),
            _over(f"{optimal.orders_per_hour:,.0f}", "orders an hour"),
        ]
        if site.baseline:
            today = site.baseline.orders_per_hour
            cells.append(
                _over(wording.signed(optimal.orders_per_hour / today - 1), f"{today:,.0f}")
            )
        cells.append(_against(table_lead(staffing), staffing.best(*SIMPLE_RULES)))
        if site.waves:
            cells.append(_against(lead(optimal, staffing.best(*WAVES)), staffing.best(*WAVES)))
        gain = one_more_packer(staffing)
        return [*cells, _over(f"+{gain:,.0f}", "orders an hour") if gain else "no gain"]

    caption = "On the line" + ("; * waves are on their own, kinder model" if site.waves else "")
    return table([*header, "One more packer"], map(row, comparison.staffings), caption=caption)


def on_line(site: Site, staffing: StaffingResults) -> Html:
    return _results(site, staffing.on_line, "Certified on the line, with fresh seeds")


def papers_table(site: Site, staffing: StaffingResults) -> Html:
    results = staffing.paper.results
    own = [row for row, result in enumerate(results) if result.risk_budget == staffing.budget]
    return _results(site, results, "The shaded rows are tuned to the site's own budget", own)


def disruptions(disrupted: Sequence[Disrupted], model: str) -> Html:
    """`disrupted` starts with the optimal table."""
    optimal = disrupted[0]
    rows: list[Sequence[Content]] = [
        [
            _over(POLICY_NAMES[d.policy], _how_pushed(d, optimal)),
            f"{d.orders_per_hour:,.0f}",
            *(_lost(gridlocked, d.runs) for gridlocked in d.gridlocked.values()),
        ]
        for d in disrupted
    ]
    caption = (
        f"Runs that gridlock within {optimal.hours:.0f} hours, of {optimal.runs:,} on the {model}"
    )
    return table(["Policy", "Orders an hour", *DISRUPTION_NAMES.values()], rows, caption=caption)


def plant(staffing: StaffingResults) -> Html:
    trial = staffing.on_plant[0].trial
    header = ["Policy", "Orders an hour", *_USES_AND_CYCLE]
    header += [f"Gridlocks in {trial.days} days", *(DISRUPTION_NAMES[n] for n in trial.disruptions)]

    rows: list[Sequence[Content]] = [
        [
            _over(POLICY_NAMES[run.policy], wording.setting(run.setting)),
            _estimate(run.trial.orders_per_hour, run.trial.orders_per_hour_error),
            f"{run.trial.packer_use:.1%}",
            f"{run.trial.sorter_use:.1%}",
            f"{run.trial.cycle_minutes:,.0f}" if run.trial.cycle_minutes else "–",
            _alarming(f"{run.trial.gridlocks:,}", run.trial.gridlocks > 0),
            *(
                _alarming(f"{risk.gridlocked} of {risk.runs}", risk.gridlocked > 0)
                for risk in run.trial.disruptions.values()
            ),
        ]
        for run in staffing.on_plant
    ]
    return table(
        header, rows, caption="The plant's figures; under a disruption, runs that gridlock"
    )


def under_demand(staffing: StaffingResults) -> Html:
    header = ["Policy", "On time", "Arrival to packed, minutes", "Release to packed, minutes"]
    header += ["Orders a day", "Gridlocked periods"]
    days = staffing.under_demand[0].figures.days
    caption = f"On the line, over {days:,} days"
    return table(header, map(_demand_row, staffing.under_demand), caption=caption)


def _demand_row(run: UnderDemand) -> list[Content]:
    figures = run.figures
    on_time: Content = "–"
    if figures.on_time_share is not None:
        error = figures.on_time_share_error
        detail = f"{wording.plus_minus(100 * error)}%" if error else ""
        on_time = _over(wording.fine_share(figures.on_time_share), detail)
    behind = "" if figures.keeps_up else f"only {figures.packed_share:.0%} of those sent"
    gridlocked = figures.gridlocked_periods
    return [
        _over(POLICY_NAMES[run.policy], wording.setting(run.setting)),
        on_time,
        _estimate(figures.arrival_to_packed_minutes, figures.arrival_to_packed_minutes_error),
        _estimate(figures.release_to_packed_minutes, None),
        _over(_alarming(f"{24 * figures.orders_per_hour:,.0f}", bool(behind)), behind),
        _over(_alarming(f"{gridlocked:,}", gridlocked > 0), f"of {figures.periods:,}"),
    ]


def _results(site: Site, results: list[Result], caption: str, shaded: Sequence[int] = ()) -> Html:
    header = ["Policy", "Risk budget", "Orders an hour", *(["Of today's"] if site.baseline else [])]
    header += [*_USES_AND_CYCLE, "Gridlock risk"]
    return table(header, (_result_row(site, r) for r in results), caption=caption, highlight=shaded)


def _result_row(site: Site, result: Result) -> list[Content]:
    of_today = [result.orders_per_hour / site.baseline.orders_per_hour] if site.baseline else []
    cycle = f"{result.cycle_minutes:,.0f}"
    return [
        _over(POLICY_NAMES[result.policy], wording.setting(result.setting)),
        power_of_ten(result.risk_budget) if result.risk_budget else "not tuned",
        _estimate(result.orders_per_hour, result.orders_per_hour_error),
        *(f"{part:.1%}" for part in (*of_today, result.packer_use, result.sorter_use)),
        cycle if result.policy in WAVELESS else _over(cycle, "after picking"),
        _risk(result),
    ]


def _how_pushed(disrupted: Disrupted, optimal: Disrupted) -> str:
    if disrupted.pushed_risk is None:
        return ""
    if disrupted.orders_per_hour < _AS_FAST * optimal.orders_per_hour:
        return "at its fastest, which falls short of the table"
    return "pushed to the table's throughput"


def _risk(result: Result) -> Content:
    if result.gridlock_risk_upper == 0:
        return _over("none", "by design")
    bound = f"at most {power_of_ten(max(result.gridlock_risk_upper, wording.LEAST_RISK_SHOWN))}"
    seen = result.gridlock_risk >= wording.LEAST_RISK_SHOWN
    return _over(power_of_ten(result.gridlock_risk) if seen else "too rare to measure", bound)


def _lost(gridlocked: int, runs: int) -> Html:
    part = gridlocked / runs
    bound = f"at most {share_upper(gridlocked, runs):.1%}" if gridlocked < runs else ""
    return _over(_alarming(wording.share(part), part > _ALARMING_SHARE), bound)


def _against(gain: float, rival: Result) -> Html:
    return _over(
        wording.signed(gain), f"{POLICY_NAMES[rival.policy]}: {rival.orders_per_hour:,.0f}"
    )


def _estimate(value: float | None, error: float | None) -> Content:
    if value is None:
        return "–"
    return _over(f"{value:,.0f}", "" if error is None else wording.plus_minus(error))


def _alarming(text: str, is_alarming: bool) -> Content:
    return tag("span", text, class_="bad") if is_alarming else text


def _over(main: Content, detail: str) -> Html:
    """A figure with small print under it."""
    return tag("span", main, " ", tag("small", detail, class_="detail"))
