"""The comparison's charts, each for one packer count."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from policies.site import Site
from sim_harness.live.scenario import DISRUPTIONS
from sim_harness.reports import Html, band, chart
from sim_harness.studies.comparison.results import (
    WAVELESS,
    WAVES,
    DisruptionResponse,
    StaffingResults,
)
from sim_harness.studies.comparison.wording import (
    LEAST_RISK_SHOWN,
    POLICY_COLOURS,
    POLICY_NAMES,
    WAVES_APART,
)

_LIMIT = {"color": "#b23a0a", "width": 1.5, "dash": "dash"}
_GUIDE = {"color": "#596474", "width": 1, "dash": "dot"}
_THROUGHPUT_AXIS = {"title": "Orders packed an hour", "tickformat": ","}
_DASHES = {"split-sorter": "dash", "waves-60": "dash", "waves-100": "dash"}


def ranking(site: Site, staffing: StaffingResults) -> Html:
    results = staffing.within_budget(*WAVELESS, *WAVES)
    figure = go.Figure(
        go.Bar(
            x=[r.orders_per_hour for r in results],
            y=[POLICY_NAMES[r.policy] for r in results],
            orientation="h",
            marker_color=[POLICY_COLOURS[r.policy] for r in results],
            marker_pattern={
                "shape": ["/" if r.policy in WAVES else "" for r in results],
                "fgcolor": "white",
                "fgopacity": 0.2,
                "fillmode": "overlay",
            },
            texttemplate="%{x:,.0f}",
            textposition="inside",
            insidetextanchor="start",
            textfont={"color": "white", "weight": 600},
            hoverinfo="skip",
        ),
        layout={
            "xaxis": _THROUGHPUT_AXIS,
            "yaxis": {"autorange": "reversed", "showgrid": False, "ticksuffix": " "},
            "bargap": 0.3,
        },
    )
    if site.baseline:
        today = site.baseline.orders_per_hour
        figure.add_vline(today, line=_GUIDE, annotation_text="today", annotation_position="top")
    caption = "Every policy that keeps within the site's risk budget."
    if site.waves:
        caption += f" Only the plain bars are on the line. {WAVES_APART}"
    return chart(figure, caption, height=100 + 34 * len(results))


def throughput_against_risk(staffing: StaffingResults) -> Html:
    figure = go.Figure(
        layout={
            "xaxis": {"title": "Gridlock risk allowed", "type": "log", "exponentformat": "power"},
            "yaxis": _THROUGHPUT_AXIS,
        }
    )
    for policy, name in POLICY_NAMES.items():
        if points := _frontier(staffing, policy):
            risks, throughputs, symbols = zip(*points, strict=True)
            figure.add_scatter(
                name=name,
                x=risks,
                y=throughputs,
                mode="lines+markers",
                line={"color": POLICY_COLOURS[policy], "dash": _DASHES.get(policy, "solid")},
                marker={"size": [10 if symbol else 0 for symbol in symbols], "opacity": 1},
                marker_symbol=[symbol or "circle" for symbol in symbols],
                hovertemplate="%{y:,.0f} an hour at a risk of %{x:.1e}",
                # Waves that never overlap are so far behind that they would flatten the rest.
                visible="legendonly" if policy == "waves-100" else True,
            )
    figure.update_xaxes(dtick=1)
    figure.add_vline(staffing.budget, line=_GUIDE)
    return chart(
        figure,
        "Up is faster and left is safer; the upright line is the site's budget. A dot is a policy "
        "tuned to a budget, and its line runs left for as far as it is shown to be safer still. A "
        "flat line means that more risk buys nothing. A cross, if any, is a rule pushed past the "
        "budgets to the table's throughput. Click a name to show or hide it.",
        height=440,
    )


def _frontier(staffing: StaffingResults, policy: str) -> list[tuple[float, float, str]]:
    """Return a policy's line as (risk, throughput, the symbol there if any)."""
    results = [result for result in staffing.paper.results if result.policy == policy]
    if not results:
        return []
    safest = max(results[0].gridlock_risk_upper, LEAST_RISK_SHOWN)
    loosest = max(safest, *(result.risk_budget or 0 for result in staffing.paper.results))
    points = [(safest, results[0].orders_per_hour, "")]
    points += [
        (r.risk_budget or loosest, r.orders_per_hour, "circle" if r.risk_budget else "")
        for r in results
    ]
    points += [
        (risk, pushed.orders_per_hour, "x")
        for pushed in staffing.paper.disrupted
        if pushed.policy == policy and (risk := pushed.pushed_risk or 0) > points[-1][0]
    ]
    return points


def responses(site: Site, staffing: StaffingResults, disruption: str) -> Html:
    titles = [POLICY_NAMES[policy] for policy in WAVELESS]
    figure = make_subplots(
        rows=2,
        cols=3,
        shared_xaxes="all",
        shared_yaxes=True,
        subplot_titles=titles,
        row_heights=[0.6, 0.4],
        horizontal_spacing=0.025,
        vertical_spacing=0.05,
    )
    for response in staffing.responses:
        if response.disruption == disruption:
            _add_response(figure, response)
    figure.add_hline(site.sorter.chutes, line=_LIMIT, row=1)
    if event := DISRUPTIONS.get(disruption):
        figure.add_vrect(0, event.minutes / 60, fillcolor="#eef0f3", line_width=0, layer="below")
    figure.update_annotations(font_size=13)
    figure.update_xaxes(dtick=2)
    figure.update_xaxes(title="Hours from the start", row=2, col=2)
    figure.update_yaxes(title="Busy chutes", tickformat=",", row=1, col=1)
    figure.update_yaxes(title="Release an hour", tickformat=",", row=2, col=1)
    figure.update_layout(showlegend=False)
    return chart(
        figure,
        "Busy chutes (mean ± 2σ over the runs) and the mean release rate. Above the red dashes the "
        "sorter is gridlocked, and the grey strip is the disruption.",
        height=480,
    )


def _add_response(figure: go.Figure, response: DisruptionResponse) -> None:
    column, hours = WAVELESS.index(response.policy) + 1, response.hours.round(3)
    colour = POLICY_COLOURS[response.policy]
    spread = 2 * response.busy_deviation
    low, high = np.maximum(response.busy_mean - spread, 0), response.busy_mean + spread
    figure.add_trace(band(hours, low, high, colour, opacity=0.25), row=1, col=column)
    for row, means in enumerate((response.busy_mean, response.rate_mean), start=1):
        figure.add_scatter(
            x=hours,
            y=means,
            mode="lines",
            line_color=colour,
            hovertemplate="%{y:,.0f} at %{x:.1f} h<extra></extra>",
            row=row,
            col=column,
        )


def wave_cycles(site: Site, staffing: StaffingResults) -> Html:
    cycles = staffing.paper.wave_cycles
    figure = make_subplots(
        rows=len(cycles),
        shared_xaxes=True,
        subplot_titles=[POLICY_NAMES[run.policy] for run in cycles],
        vertical_spacing=0.07,
    )
    for row, run in enumerate(cycles, start=1):
        figure.add_scatter(
            x=run.minutes,
            y=run.busy_chutes,
            mode="lines",
            fill="tozeroy",
            line_color=POLICY_COLOURS[run.policy],
            hovertemplate="%{y:,} chutes at %{x:.0f} min<extra></extra>",
            row=row,
            col=1,
        )
    figure.add_hline(site.sorter.chutes, line=_LIMIT)
    figure.update_annotations(font_size=13, x=0, xanchor="left")
    figure.update_xaxes(range=[0, min(run.minutes[-1] for run in cycles)])
    figure.update_xaxes(title="Minutes", row=len(cycles))
    figure.update_yaxes(range=[0, 1.08 * site.sorter.chutes], tickformat=",")
    figure.update_layout(showlegend=False)
    caption = "Busy chutes in one run of each wave policy. The red dashes are a full sorter."
    return chart(figure, caption, height=560)
