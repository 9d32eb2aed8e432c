"""A picture of a table: its release rate over X and Y + Z."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from policies.tables import Certificate, RateGrid, Tables
from policies.tables.certificate import mean_stocks
from policies.tables.grid import Floats
from sim_harness.reports import COLOURS, Html, chart, figures, note, paragraph, render_page, tabs

_PIXELS = 120
"""Enough to show a cut-off as sharp as CONWIP's."""
_WIDEST = 2.5
"""Times the usual orders in transit. A table such as a constant rate releases however many."""

HOW_TO_READ = (
    "The table looks at how many orders are on their way to the sorter and how many chutes are "
    "busy, and sets the rate at which new orders are picked. It releases fastest where the "
    "picture is dark, and nothing where it is white."
)


class Running(NamedTuple):
    """Where a line runs on average."""

    in_transit: float
    busy_chutes: float
    incomplete_share: float
    """Y as a share of Y + Z."""


def usual_running(tables: Tables, packers: int) -> Running:
    """Recover the mean counts from the certificate, by Little's law."""
    certificate, values = tables.certificate(packers), tables.built_from
    per_minute = certificate.orders_per_hour / 60
    in_transit, busy = mean_stocks(certificate, tables.policy(packers).chutes)
    to_chute, dwell = (
        [per_minute * (minutes or 0) for key, minutes in values.items() if key.endswith(name)]
        for name in ("time_to_chute_minutes", "chute_dwell_minutes")
    )
    # The congestion level is the one whose time to a chute explains the orders in transit.
    incomplete = dwell[int(np.argmin(np.abs(np.subtract(to_chute, in_transit))))]
    return Running(in_transit, busy, min(incomplete / busy, 1.0) if busy else 1.0)


def rates_at_split(
    grid: RateGrid, in_transit: ArrayLike, busy_chutes: ArrayLike, incomplete_share: float
) -> Floats:
    """Return the rate by Y + Z and X, with this share of the busy chutes incomplete."""
    busy = np.asarray(busy_chutes, dtype=float)[:, None]
    # Whole chutes, so that rounding cannot take a full sorter for a gridlocked one.
    incomplete = np.floor(busy * incomplete_share)
    return grid.rates(in_transit, incomplete, busy - incomplete)


def surface(tables: Tables, packers: int) -> Html:
    """Draw the rates, and mark where the line runs on average."""
    grid, running = tables.policy(packers), usual_running(tables, packers)
    busy = np.linspace(0, grid.chutes, min(_PIXELS, grid.chutes + 1)).round()
    tried = np.linspace(0, _WIDEST * max(running.in_transit, 1), _PIXELS)
    releasing = tried[rates_at_split(grid, tried, busy, running.incomplete_share).any(axis=0)]
    in_transit = np.linspace(0, 1.05 * max(*releasing, running.in_transit, 1), _PIXELS)
    drawn = rates_at_split(grid, in_transit, busy, running.incomplete_share)
    rates = go.Heatmap(
        x=in_transit,
        y=busy,
        z=drawn.round().astype(np.int32),
        zmin=0,
        zmax=grid.top_rate,
        zsmooth="best",
        colorscale=["#ffffff", "#c6e2f0", "#6fb3d9", COLOURS[0], "#0a2f52"],
        colorbar={"title": {"text": "Orders an hour", "side": "right"}, "thickness": 12},
        hovertemplate="%{z:,} an hour at %{x:,.0f} in transit, %{y:,.0f} busy<extra></extra>",
    )
    usual = go.Scatter(
        x=[running.in_transit],
        y=[running.busy_chutes],
        mode="markers+text",
        text=["usual running"],
        textposition="top right",
        marker={"color": COLOURS[5], "size": 11, "line": {"color": "white", "width": 2}},
        hovertemplate="%{x:,.0f} in transit, %{y:,.0f} busy<extra></extra>",
    )
    layout = {
        "xaxis": {"title": "Orders in transit, X", "range": [0, in_transit[-1]], "tickformat": ","},
        "yaxis": {"title": "Busy chutes, Y + Z", "range": [0, grid.chutes], "tickformat": ","},
    }
    return chart(
        go.Figure([rates, usual], layout),
        f"The release rate when {running.incomplete_share:.0%} of the busy chutes are incomplete "
        "(Y) and the rest complete (Z), as they are in usual running. The table tells the two "
        "apart, so it may release at another rate when the split is different.",
        height=480,
    )


def picture_page(tables: Tables, packers: Iterable[int] | None = None) -> str:
    """Return a page with the tables for these packer counts, or for all that are stored."""
    panels = {
        f"{count} packers": [
            *_summary(tables.certificate(count)),
            surface(tables, count),
        ]
        for count in sorted(set(packers or tables.certified))
    }
    return render_page(
        f"The release policy for {tables.site_name}",
        f"Tables {tables.id} ({tables.method} method). Figures are from the {tables.model}.",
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
