"""Plotly figures in the reports' style, embedded as data.

Plotly reads a subset of HTML in every label, links included, so every string of a figure is
escaped here. Only templates (`hovertemplate`, `texttemplate`) stay markup: keep users' text out
of them and refer to it as `%{text}` or `%{fullData.name}`.
"""

import json
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from sim_harness.reports.markup import Html, tag

# The Okabe-Ito palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6b7280")
INK = "#1c2430"

_AXIS = {"gridcolor": "#e8ebef", "linecolor": "#c4cad3", "zeroline": False, "automargin": True}
_TEMPLATE = {
    "layout": {
        "colorway": COLOURS,
        "font": {"family": "system-ui, 'Segoe UI', Roboto, sans-serif", "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "margin": {"l": 60, "r": 16, "t": 36, "b": 48},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def chart(figure: go.Figure, caption: str, *, height: int = 380) -> Html:
    """The figure, `height` pixels tall, with a caption that says how to read it."""
    spec = _as_text(json.loads(figure.to_json()))
    spec["layout"] |= {"template": _TEMPLATE, "height": height}
    # Inside a script element only "<" can end the data early.
    data = Html(json.dumps(spec, separators=(",", ":")).replace("<", "\\u003c"))
    return tag(
        "figure",
        tag("div", class_="chart", style=f"height:{height}px", role="img", aria_label=caption),
        tag("script", data, type="application/json"),
        tag("figcaption", caption),
    )


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, **trace: Any) -> go.Scatter:
    """A translucent area from `low` to `high`; `trace` adds or overrides Scatter's arguments."""
    along = np.asarray(x)
    outline = {
        "x": np.concatenate([along, along[::-1]]),
        "y": np.concatenate([np.asarray(high), np.asarray(low)[::-1]]),
        "mode": "none",
        "fill": "toself",
        "fillcolor": colour,
        "opacity": 0.18,
        "hoverinfo": "skip",
        "showlegend": False,
    }
    return go.Scatter(outline | trace)


def _as_text(value: Any) -> Any:
    if isinstance(value, str):
        return escape(value, quote=False)
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    if isinstance(value, dict):
        return {k: v if k.endswith("template") else _as_text(v) for k, v in value.items()}
    return value
