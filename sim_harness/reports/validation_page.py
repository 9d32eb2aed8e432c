"""The validation report: the verdict, the stages' times, and the one-step predictions."""

from policies.history.validation.one_step import BAND_DEVIATIONS, SERIES
from policies.history.validation.stage_times import StageTime
from policies.history.validation.validation import Validation
from policies.history.validation.verdict import (
    SERIES_NAMES,
    STAGE_NAMES,
    TOLERANCE,
    Outcome,
    outcome_of,
    three_digits,
)
from sim_harness.reports import (
    Html,
    bullets,
    figures,
    note,
    paragraph,
    render_page,
    section,
    table,
    tabs,
    tag,
)
from sim_harness.reports.markup import Tone
from sim_harness.reports.validation_charts import MODEL_NAMES, MOST_PERIODS_DRAWN, Charts

_TONES: dict[Outcome, Tone] = {"pass": "good", "fail": "bad", "too little data": "warning"}
_TITLES = {
    series: f"{SERIES_NAMES[series].capitalize()} ({symbol})"
    for series, symbol in zip(SERIES, ("X", "Y", "Z", "Y + Z"), strict=True)
}


def render_report(validation: Validation, source: str) -> str:
    """The page for a validation of the file named `source`."""
    verdict = validation.verdict
    blocks = [
        note(
            paragraph(tag("strong", f"{verdict.outcome.capitalize()}. "), verdict.headline),
            bullets(verdict.reasons),
            tone=_TONES[verdict.outcome],
        )
    ]
    if validation.hours:
        blocks += [_headlines(validation), _stage_times(validation), _one_step(validation)]
    if remarks := (*validation.history.warnings, *validation.notes):
        blocks.append(section("How the file was read", bullets(remarks)))
    title = f"Model check: {validation.site.name}"
    return render_page(title, f"Checked against {source}, a {validation.history.kind}.", *blocks)


def _headlines(validation: Validation) -> Html:
    busy = validation.one_step[validation.judged_by].accuracy()["busy_chutes"]
    return figures(
        [
            (f"{validation.hours:,.1f} h", "of running checked"),
            (f"{len(validation.breaks):,}", "breaks or stops, marked and left out"),
            (f"{busy.coverage:.1%}", "of busy-chute counts inside the predicted band"),
            (f"{busy.bias:+z.1f}", "busy chutes of bias, one period ahead"),
        ]
    )


def _stage_times(validation: Validation) -> Html:
    times = validation.times
    return section(
        "Mean times",
        paragraph(
            "Each stage's mean time follows from how many orders it held and how many passed "
            f"through it. A mean fails if it is clearly more than {TOLERANCE:.0%} from the site "
            "file's. A congestion level is listed if the line stayed in it for longer than an "
            "order takes; the site file's value over all levels is weighted by the orders in each."
        ),
        table(
            ["Stage", "Site file, min", "History, min", "Difference (95%)", "Orders", "Verdict"],
            map(_stage_row, times),
            highlight=[row for row, time in enumerate(times) if time.level is None],
        ),
    )


def _stage_row(time: StageTime) -> list[str | Html]:
    name, outcome = STAGE_NAMES[time.stage].capitalize(), outcome_of(time)
    return [
        name if time.level is None else f"at level {time.level}",
        three_digits(time.stated_minutes),
        three_digits(time.observed_minutes),
        f"{time.ratio - 1:+z.1%} ± {2 * time.ratio * time.error:.1%}",
        f"{time.orders:,}",
        tag("span", outcome, class_=_TONES[outcome]),
    ]


def _one_step(validation: Validation) -> Html:
    charts = Charts(validation)
    panels = {_TITLES[series]: charts.of(series) for series in (SERIES[-1], *SERIES[:-1])}
    shortened = [f" The charts show the last {MOST_PERIODS_DRAWN:,} periods."]
    return section(
        "One period ahead",
        paragraph(
            "Each count is predicted from the reading before it, the orders released and the "
            f"packers. The band is {BAND_DEVIATIONS:g} standard deviations either way, and holds "
            "about 99.7% of the counts if the model is right. Bias is actual minus predicted, in "
            "orders. Spread is the size of the errors over the size predicted, 1 if right.",
            *shortened * (len(validation.periods) > MOST_PERIODS_DRAWN),
        ),
        _accuracy_table(validation),
        paragraph(_about_the_models(validation)),
        tabs(panels),
    )


def _accuracy_table(validation: Validation) -> Html:
    accuracy = {model: steps.accuracy() for model, steps in validation.one_step.items()}
    rows = [(series, model, accuracy[model][series]) for series in SERIES for model in accuracy]
    return table(
        ["Count", "Model", "Coverage", "Bias", "Spread"],
        (
            [
                _TITLES[series],
                MODEL_NAMES[model],
                f"{seen.coverage:.1%}",
                f"{seen.bias:+z.1f}",
                f"{seen.spread:.2f}",
            ]
            for series, model, seen in rows
        ),
        highlight=[row for row, (_, model, _) in enumerate(rows) if model == validation.judged_by],
    )


def _about_the_models(validation: Validation) -> str:
    if validation.judged_by == "chain":
        return (
            "This history moves as the paper's chain does, at most one stage a period, so the "
            "verdict rests on the chain. The model corrected for a continuous line is shown too."
        )
    return (
        "The paper's chain moves an order at most one stage a period, so it expects too few moves "
        "on a continuous line. The verdict rests on the corrected model, in which orders move at "
        "any time. Its means are the site file's, and its times are spread as those of the site's "
        "zones, or of typical ones if it lists none."
    )
