"""A picture of a table: its release rate over X and Y + Z."""

from collections.abc import Iterable, Iterator

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from policies.tables import Certificate, RateGrid, Table, Tables
from policies.tables.grid import Floats
from sim_harness.reports import Html, chart, figures, note, paragraph, render_page, tabs

_PIXELS = 56
_SPLITS = 121

HOW_TO_READ = (
    "The table looks at how many orders are on their way to the sorter and how many chutes are "
    "busy, and sets the rate at which new orders are picked. It releases fastest where the "
    "picture is dark, and nothing where it is white."
)


def rate_over_splits(grid: RateGrid, in_transit: ArrayLike, busy_chutes: ArrayLike) -> Floats:
    """Return the rate by Y + Z and X, averaged evenly over the ways to split Y + Z."""
    busy = np.asarray(busy_chutes, dtype=float)[:, None, None]
    incomplete = busy * np.linspace(0, 1, _SPLITS)
    rates = grid.rates(np.asarray(in_transit)[:, None], incomplete, busy - incomplete)
    return np.asarray(rates.mean(axis=2))


def surface(table: Table) -> Html:
    """Draw the rates, and mark where the line runs on average."""
    grid, certificate = table.grid, table.certificate
    usual_busy = certificate.sorter_use * grid.chutes
    # By Little's law, throughput times cycle time is all the orders in the line.
    usual_in_transit = certificate.orders_per_hour * certificate.cycle_minutes / 60 - usual_busy
    releasing = np.flatnonzero(grid.steps.any(axis=(1, 2)))
    widest = max(grid.axes[0][releasing[-1] if releasing.size else -1], usual_in_transit, 1)
    in_transit = np.linspace(0, 1.05 * widest, _PIXELS)
    busy = np.linspace(0, grid.chutes, _PIXELS)
    rates = go.Heatmap(
        x=in_transit,
        y=busy,
        z=rate_over_splits(grid, in_transit, busy).round().astype(np.int32),
        zmin=0,
        zmax=grid.top_rate,
        zsmooth="best",
        colorscale=["#ffffff", "#c6e2f0", "#6fb3d9", "#0072b2", "#0a2f52"],
        colorbar={"title": {"text": "Orders an hour", "side": "right"}, "thickness": 12},
        hovertemplate="%{z:,} an hour at %{x:,.0f} in transit, %{y:,.0f} busy<extra></extra>",
    )
    usual = go.Scatter(
        x=[usual_in_transit],
        y=[usual_busy],
        mode="markers+text",
        text=["usual running"],
        textposition="top right",
        marker={"color": "#d55e00", "size": 11, "line": {"color": "white", "width": 2}},
        hovertemplate="%{x:,.0f} in transit, %{y:,.0f} busy<extra></extra>",
    )
    layout = {
        "xaxis": {"title": "Orders in transit, X", "range": [0, in_transit[-1]], "tickformat": ","},
        "yaxis": {"title": "Busy chutes, Y + Z", "range": [0, grid.chutes], "tickformat": ","},
    }
    return chart(
        go.Figure([rates, usual], layout),
        "The release rate, averaged evenly over the ways to split the busy chutes into incomplete "
        "(Y) and complete (Z). A running line keeps to a few of those splits, so its rate at the "
        "mark differs from this average.",
        height=480,
    )


def picture_page(tables: Tables, packers: Iterable[int] | None = None) -> str:
    """Return a page with the tables for these staffing levels, or for all that are stored."""
    panels = {
        f"{count} packers": [
            *_summary(tables.certificate(count)),
            surface(tables.by_packers[count]),
        ]
        for count in sorted(set(packers or tables.certified))
    }
    return render_page(
        f"The release policy for {tables.site_name}",
        f"Tables {tables.id} ({tables.method} method). Figures are simulated on the chain.",
        paragraph(HOW_TO_READ),
        tabs(panels, selected=list(panels)[-1]),
    )


def _summary(certificate: Certificate) -> Iterator[Html]:
    if not certificate.meets_budget:
        yield note("This table misses its risk budget, and must not run a line.", tone="bad")
    staffed = f"orders an hour with {certificate.packers} packers"
    yield figures(
        [
            (f"{certificate.orders_per_hour:,.0f}", staffed),
            (f"{certificate.packer_use:.0%}", "of the packers' time used"),
            (f"{certificate.sorter_use:.0%}", "of the chutes busy, on average"),
        ]
    )
