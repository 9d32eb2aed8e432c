"""The comparison as one page: the answer for a manager, then the evidence for an analyst."""

from collections.abc import Callable, Sequence

from policies.site.disruptions import STANDARD_DISRUPTIONS
from sim_harness.live.disruption_words import describe
from sim_harness.reports import (
    Html,
    bullets,
    figures,
    note,
    paragraph,
    render_page,
    section,
    table_picture,
    tabs,
    tag,
)
from sim_harness.studies.comparison import answer, listings, plots, wording
from sim_harness.studies.comparison.results import Comparison, StaffingResults, lead
from sim_harness.studies.comparison.wording import DISRUPTION_NAMES, IN_A_SENTENCE

_WAVELESS_POLICIES = {
    "The optimal table": "sets the release rate every period from three counts: orders in "
    "transit, incomplete chutes and complete chutes.",
    "CONWIP": "releases at a fixed rate until the line holds a set number of orders, then waits.",
    "A constant rate": "never changes, whatever happens.",
}
_WAVE_POLICIES = {
    "Waves": "release a whole sorter's worth of orders at once, and the next when a set share of "
    "the chutes is empty again.",
    "A split sorter": "takes half-size waves, each in its own half of the chutes.",
}
_WAVES_LEAVE_OUT = (
    "Picking. Every wave is taken as picked and waiting, so neither idle pickers between waves "
    "nor the buffer that holds a wave costs anything.",
    "The conveyors. Items go straight to one induction station, with no travel and no congestion.",
    "The time that these take. A wave order's cycle runs from the start of its wave's induction, "
    "and a waveless order's from its first pick, so the two cannot be compared.",
    "A wandering pace, disruptions and the guard against them, and items that are late or lost.",
)


def comparison_page(comparison: Comparison) -> str:
    site = comparison.site
    return render_page(
        f"Which release policy serves “{site.name}” best?",
        f"{site.sorter.chutes:,} chutes. At most {wording.one_in(site.control.gridlock_risk)} "
        "control periods may see a gridlock. Every figure is simulated from the site file; none "
        "is measured on a real line.",
        _answer(comparison),
        _policies(comparison),
        *([_ordinary_days(comparison)] if site.demand else []),
        _disruptions(comparison),
        _plant(comparison),
        section(
            "What the table does",
            paragraph(table_picture.HOW_TO_READ),
            _by_staffing(
                comparison, lambda s: [table_picture.surface(comparison.tables, s.packers)]
            ),
        ),
        _papers_table(comparison),
        *([_waves(comparison)] if site.waves else []),
    )


def _by_staffing(
    comparison: Comparison, blocks: Callable[[StaffingResults], Sequence[Html]]
) -> Html:
    """Tabs that open on the packer count that the headline speaks of."""
    shown = max(comparison.staffings, key=answer.table_lead)
    panels = {wording.packers(s.packers): blocks(s) for s in comparison.staffings}
    return tabs(panels, selected=wording.packers(shown.packers))


def _answer(comparison: Comparison) -> Html:
    findings = list(answer.findings(comparison))
    return tag(
        "section",
        tag("p", answer.headline(comparison), class_="lead"),
        figures(_headline_figures(comparison)),
        *(note(*_titled(f.title, f.text), tone="warning") for f in findings if f.is_warning),
        *(paragraph(*_titled(f.title, f.text)) for f in findings if not f.is_warning),
        *(note(sentence) for sentence in comparison.left_out),
        listings.summary(comparison),
        id="answer",
    )


def _headline_figures(comparison: Comparison) -> list[tuple[str, str]]:
    at = max(comparison.staffings, key=answer.table_lead)
    table, rival = at.best("optimal"), at.best(*answer.SIMPLE_RULES)
    cards = [
        (
            f"{table.orders_per_hour:,.0f}",
            f"orders an hour from the optimal table, with {wording.packers(at.packers)}",
        ),
        (wording.signed(lead(table, rival)), f"against {IN_A_SENTENCE[rival.policy]}"),
    ]
    if baseline := comparison.site.baseline:
        gain = table.orders_per_hour / baseline.orders_per_hour - 1
        cards.insert(1, (wording.signed(gain), f"against today's {baseline.orders_per_hour:,.0f}"))
    short = max(comparison.staffings, key=answer.one_more_packer)
    worth = f"orders an hour from adding one packer to {short.packers}"
    return [*cards, (f"+{answer.one_more_packer(short):,.0f}", worth)]


def _policies(comparison: Comparison) -> Html:
    site = comparison.site
    policies = _WAVELESS_POLICIES | (_WAVE_POLICIES if site.waves else {})
    pace = (
        f"a pace that wanders by {sd:.0%}"
        if (sd := site.variation.certified_sd)
        else "a steady pace"
    )
    guard = site.control.disruption_risk
    return section(
        "The policies on the line",
        paragraph(
            "Releasing more orders packs more, until every chute is taken and the line stops: "
            "gridlock. Each policy here is tuned to pack the most within the same risk of that."
        ),
        bullets(tag("span", *_titled(name, text)) for name, text in policies.items()),
        paragraph(
            "The line is the model on which tables are certified. It has real transit times, whole "
            f"batch sizes, the daemon's limits and {pace}. Risk is the share of periods in which "
            "the chutes are overrun at any moment. ",
            f"All three waveless policies also keep each disruption's chance of gridlock within "
            f"{wording.one_in(guard)}. "
            if guard
            else "",
            "Only the table must also start safely from empty and recover from congestion. "
            "Intervals and bounds are at 95%.",
        ),
        _by_staffing(comparison, lambda s: [plots.ranking(site, s), listings.on_line(site, s)]),
    )


def _ordinary_days(comparison: Comparison) -> Html:
    return section(
        "On ordinary days",
        paragraph(
            "Every other part of this page assumes that orders never run out, as in a peak week. "
            "Here they arrive as the site file's demand says, and are released earliest deadline "
            "first. The policies are those tuned above, and the model is again the line. ",
            "It stands still when the calendar says so, and otherwise has the whole crew."
            if comparison.site.calendar
            else "The whole crew works day and night.",
        ),
        _by_staffing(comparison, lambda s: [listings.under_demand(s)]),
        paragraph(
            "An order is on time if it is packed by its deadline. The intervals mostly show how "
            "weeks differ. Every policy gets the same weeks, so a smaller gap between two of them "
            "can still be real."
        ),
    )


def _papers_table(comparison: Comparison) -> Html:
    site = comparison.site

    def blocks(staffing: StaffingResults) -> list[Html]:
        shown = [listings.papers_table(site, staffing), plots.throughput_against_risk(staffing)]
        disrupted = staffing.paper.disrupted
        return [*shown, listings.disruptions(disrupted, "chain")] if disrupted else shown

    return section(
        "The paper's comparison",
        paragraph(
            "This second part is the table of Gallien and Weber (2008), for this site. The "
            "waveless policies are tuned afresh on their chain, a model that counts orders at each "
            "stage once a period. It overstates busy chutes, answers a change at once and knows "
            "no wander, so these figures are not to be mixed with the line's above. Risk here is "
            "the long-run share of time with more orders than chutes.",
            " Only the table is guarded against disruptions. That can cost it throughput, and can "
            "hold its risk far below the budget."
            if site.control.disruption_risk
            else "",
        ),
        _by_staffing(comparison, blocks),
    )


def _disruptions(comparison: Comparison) -> Html:
    def blocks(staffing: StaffingResults) -> list[Html]:
        panels = {
            title: [plots.responses(comparison.site, staffing, name)]
            for name, title in DISRUPTION_NAMES.items()
        }
        first = DISRUPTION_NAMES[STANDARD_DISRUPTIONS[0].name]
        return [listings.disruptions(staffing.disrupted, "line"), tabs(panels, selected=first)]

    return section(
        "When something goes wrong",
        paragraph("Each disruption strikes a steady line, and the policy is not told."),
        bullets(map(describe, STANDARD_DISRUPTIONS)),
        _by_staffing(comparison, blocks),
    )


def _plant(comparison: Comparison) -> Html:
    return section(
        "On the simulated plant",
        paragraph(
            "The plant is the independent check: it follows every item, and shares no dynamics "
            "with the line. The table runs through the daemon's own decision code, and the "
            "constant rate is the line's. CONWIP is tuned afresh on the plant, with no guard and "
            "against only the risks that a few days can show, which favours it. Batch sizes are "
            "whole numbers, so a rule may release a little more or less than its rate."
        ),
        _by_staffing(comparison, lambda s: [listings.plant(s)]),
        paragraph(
            "A run this short measures throughput, but shows only large risks. Use ",
            tag("code", "waveless stress"),
            " to test tables at length.",
        ),
    )


def _waves(comparison: Comparison) -> Html:
    return section(
        "What waves do",
        paragraph(
            "A wave takes nearly all its chutes early and gives them back late, so the sorter "
            "fills and drains in turn. The sooner the next wave starts, the less the "
            "packers wait and the closer the peak comes to gridlock."
        ),
        _by_staffing(comparison, lambda s: [plots.wave_cycles(comparison.site, s)]),
        tag("h3", "What the wave figures leave out"),
        bullets(_WAVES_LEAVE_OUT),
    )


def _titled(title: str, text: str) -> tuple[Html, str]:
    return tag("strong", title), f" {text}"
