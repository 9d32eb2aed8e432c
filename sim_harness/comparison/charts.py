"""The comparison's charts, each for one staffing level."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from policies.disruptions import STANDARD_DISRUPTIONS
from policies.site import Site
from sim_harness.comparison.results import WAVELESS, WAVES, Disrupted, Staffing
from sim_harness.comparison.wording import LEAST_RISK_SHOWN, POLICY_COLOURS, POLICY_NAMES
from sim_harness.reports import Html, band, chart

_LIMIT = {"color": "#b23a0a", "width": 1.5, "dash": "dash"}
_GUIDE = {"color": "#596474", "width": 1, "dash": "dot"}
_MATCHED = "#1c2430"


def ranking(site: Site, staffing: Staffing) -> Html:
    results = staffing.within_budget(*WAVELESS, *WAVES)
    figure = go.Figure(
        go.Bar(
            x=[r.orders_per_hour for r in results],
            y=[POLICY_NAMES[r.policy] for r in results],
            orientation="h",
            marker_color=[POLICY_COLOURS[r.policy] for r in results],
            texttemplate="%{x:,.0f}",
            textposition="inside",
            insidetextanchor="start",
            textfont={"color": "white", "weight": 600},
            hoverinfo="skip",
        ),
        layout={
            "xaxis": {"title": "Orders packed an hour", "tickformat": ","},
            "yaxis": {"autorange": "reversed", "showgrid": False, "ticksuffix": " "},
            "bargap": 0.3,
        },
    )
    if site.baseline:
        today = site.baseline.orders_per_hour
        figure.add_vline(today, line=_GUIDE, annotation_text="today", annotation_position="top")
    caption = "Every policy that keeps within the site's risk budget."
    return chart(figure, caption, height=100 + 34 * len(results))


def throughput_against_risk(staffing: Staffing) -> Html:
    figure = go.Figure(
        layout={
            "xaxis": {"title": "Gridlock risk", "type": "log", "exponentformat": "power"},
            "yaxis": {"title": "Orders packed an hour", "tickformat": ","},
        }
    )
    for policy, name in POLICY_NAMES.items():
        if results := [r for r in staffing.results if r.policy == policy]:
            figure.add_scatter(
                name=name,
                x=[max(r.gridlock_risk_upper, LEAST_RISK_SHOWN) for r in results],
                y=[r.orders_per_hour for r in results],
                error_y={"array": [r.orders_per_hour_error for r in results], "width": 0},
                mode="lines+markers",
                line={"color": POLICY_COLOURS[policy], "width": 1.5},
                marker={"size": 11, "symbol": "circle" if policy in WAVELESS else "diamond"},
                hovertemplate="%{y:,.0f} an hour at a risk of at most %{x:.1e}",
                # Waves that never overlap are so far behind that they would flatten the rest.
                visible="legendonly" if policy == "waves-100" else True,
            )
    figure.add_scatter(
        name="The site's budget",
        x=[staffing.budget] * 2,
        y=[0, 1],
        yaxis="y2",
        mode="lines",
        line=_LIMIT,
        hoverinfo="skip",
    )
    figure.update_layout(yaxis2={"overlaying": "y", "range": [0, 1], "visible": False})
    return chart(
        figure,
        "Up is faster and left is safer. Each mark is a policy tuned to one budget, placed at the "
        "95% bound of its risk; the left edge holds all that are safer still. Click a name to "
        "show or hide it.",
        height=420,
    )


def responses(site: Site, staffing: Staffing, disruption: str) -> Html:
    titles = [POLICY_NAMES[policy] for policy in WAVELESS]
    figure = make_subplots(
        rows=2,
        cols=3,
        shared_xaxes="all",
        shared_yaxes=True,
        column_titles=titles,
        row_heights=[0.6, 0.4],
        horizontal_spacing=0.025,
        vertical_spacing=0.05,
    )
    for disrupted in staffing.disrupted:
        _add_response(figure, disrupted, disruption)
    figure.add_hline(site.sorter.chutes, line=_LIMIT, row=1)
    for event in STANDARD_DISRUPTIONS:
        if event.name == disruption:
            figure.add_vrect(
                0, event.minutes / 60, fillcolor="#eef0f3", line_width=0, layer="below"
            )
    figure.update_annotations(font_size=13)
    figure.update_xaxes(title="Hours", row=2)
    figure.update_yaxes(title="Busy chutes", tickformat=",", row=1, col=1)
    figure.update_yaxes(title="Release an hour", tickformat=",", row=2, col=1)
    figure.update_layout(showlegend=False)
    return chart(
        figure,
        "Busy chutes (mean ± 2σ over the runs) and the mean release rate. Above the red dashes the "
        "sorter is gridlocked, and the grey strip is the disruption. Dotted black is the same "
        "rule when pushed to the table's throughput.",
        height=480,
    )


def _add_response(figure: go.Figure, disrupted: Disrupted, disruption: str) -> None:
    response = disrupted.responses[disruption]
    column, hours = WAVELESS.index(disrupted.policy) + 1, response.hours.round(3)
    colour = _MATCHED if disrupted.matched else POLICY_COLOURS[disrupted.policy]
    line = (
        {"color": colour, "width": 1.2, "dash": "dot"} if disrupted.matched else {"color": colour}
    )
    spread = 2 * response.busy_deviation
    low, high = np.maximum(response.busy_mean - spread, 0), response.busy_mean + spread
    opacity = 0.07 if disrupted.matched else 0.25
    figure.add_trace(band(hours, low, high, colour, opacity=opacity), row=1, col=column)
    for row, means in enumerate((response.busy_mean, response.rate_mean), start=1):
        figure.add_scatter(
            x=hours,
            y=means,
            mode="lines",
            line=line,
            hovertemplate="%{y:,.0f} at %{x:.1f} h<extra></extra>",
            row=row,
            col=column,
        )


def wave_cycles(site: Site, staffing: Staffing) -> Html:
    cycles = staffing.wave_cycles
    figure = make_subplots(
        rows=len(cycles),
        shared_xaxes=True,
        subplot_titles=[POLICY_NAMES[policy] for policy in cycles],
        vertical_spacing=0.07,
    )
    for row, (policy, (minutes, busy)) in enumerate(cycles.items(), start=1):
        figure.add_scatter(
            x=minutes,
            y=busy,
            mode="lines",
            fill="tozeroy",
            line_color=POLICY_COLOURS[policy],
            hovertemplate="%{y:,} chutes at %{x:.0f} min<extra></extra>",
            row=row,
            col=1,
        )
    figure.add_hline(site.sorter.chutes, line=_LIMIT)
    figure.update_annotations(font_size=13, x=0, xanchor="left")
    figure.update_xaxes(range=[0, min(minutes[-1] for minutes, _ in cycles.values())])
    figure.update_xaxes(title="Minutes", row=len(cycles))
    figure.update_yaxes(range=[0, 1.08 * site.sorter.chutes], tickformat=",")
    figure.update_layout(showlegend=False)
    caption = "Busy chutes in one run of each wave policy. The red dashes are a full sorter."
    return chart(figure, caption, height=560)
