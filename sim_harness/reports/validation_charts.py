"""Charts of one count: its predicted bands, and the errors of both models."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import plotly.graph_objects as go

from policies.history.validation.one_step import BAND_DEVIATIONS, SERIES
from policies.history.validation.validation import Model, Validation
from policies.history.validation.verdict import SERIES_NAMES
from sim_harness.reports import COLOURS, Html, band, chart
from sim_harness.reports.charts import INK

# More points would make the page large, and slow to draw and zoom.
MOST_PERIODS_DRAWN = 3000
MODEL_NAMES: dict[Model, str] = {"chain": "Paper's chain", "corrected": "Corrected"}

_MODEL_COLOURS: dict[Model, str] = {"chain": COLOURS[1], "corrected": COLOURS[0]}
_BREAK_COLOUR = COLOURS[-1]
# Over more periods than this the bands blur, so the first chart opens on the last of them.
_PERIODS_IN_VIEW = 150
# One wild error, as in a break, would otherwise flatten all the rest.
_WIDEST_ERROR_DRAWN = 15.0


class Charts:
    """Draws the last `MOST_PERIODS_DRAWN` periods of a validation."""

    def __init__(self, validation: Validation) -> None:
        self._validation = validation
        self._zone = ZoneInfo(validation.site.scans.time_zone or "UTC")
        self._drawn = slice(-MOST_PERIODS_DRAWN, None)
        self._periods = validation.periods[self._drawn]
        self._times = np.array([self._on_axis(period.end) for period in self._periods])

    def of(self, series: str) -> list[Html]:
        column, name = SERIES.index(series), SERIES_NAMES[series]
        return [
            chart(
                self._bands(column, name),
                f"Actual {name}, and the band that each model predicted a period before. "
                "Grey stripes are breaks. Drag to zoom; double-click to see the whole history.",
            ),
            chart(
                self._errors(column),
                f"Errors in {name}, in standard deviations. A right model scatters evenly "
                "about zero and between the dotted lines, except in breaks. "
                f"Errors beyond {_WIDEST_ERROR_DRAWN:g} are drawn at that limit.",
                height=280,
            ),
        ]

    def _bands(self, column: int, name: str) -> go.Figure:
        figure = self._frame(name.capitalize())
        in_view = []
        for model, steps in self._validation.one_step.items():
            mean = steps.mean[self._drawn, column]
            margin = BAND_DEVIATIONS * steps.deviation[self._drawn, column]
            low, high = np.maximum(mean - margin, 0).round(1), (mean + margin).round(1)
            style = {"name": MODEL_NAMES[model], "showlegend": True, "opacity": 0.3}
            figure.add_trace(band(self._times, low, high, _MODEL_COLOURS[model], **style))
            in_view += [low[-_PERIODS_IN_VIEW:], high[-_PERIODS_IN_VIEW:]]
        actual = self._validation.one_step["chain"].actual[self._drawn, column]
        dots = {"color": INK, "size": 4}
        figure.add_scatter(x=self._times, y=actual, name="Actual", mode="markers", marker=dots)
        if len(actual) > _PERIODS_IN_VIEW:
            seen = np.concatenate([*in_view, actual[-_PERIODS_IN_VIEW:]])
            room = 0.03 * np.ptp(seen)
            figure.update_xaxes(range=self._times[[-_PERIODS_IN_VIEW, -1]].tolist())
            figure.update_yaxes(range=[seen.min() - room, seen.max() + room])
        return figure

    def _errors(self, column: int) -> go.Figure:
        figure = self._frame("Standard deviations")
        for model, steps in self._validation.one_step.items():
            errors = steps.errors[self._drawn, column]
            figure.add_scatter(
                x=self._times,
                y=errors.clip(-_WIDEST_ERROR_DRAWN, _WIDEST_ERROR_DRAWN).round(2),
                name=MODEL_NAMES[model],
                mode="markers",
                marker={"color": _MODEL_COLOURS[model], "size": 4, "opacity": 0.7},
            )
        for limit in (-BAND_DEVIATIONS, BAND_DEVIATIONS):
            figure.add_hline(limit, line={"color": INK, "width": 1, "dash": "dot"})
        return figure

    def _frame(self, unit: str) -> go.Figure:
        """Empty axes with the breaks marked."""
        first = self._periods[0].start
        stripe = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        look = {"fillcolor": _BREAK_COLOUR, "opacity": 0.2, "line": {"width": 0}}
        stripes = [
            stripe | look | {"x0": self._on_axis(max(start, first)), "x1": self._on_axis(end)}
            for start, end in self._validation.breaks
            if end > first
        ]
        if stripes:
            stripes[0] |= {"name": "Break", "showlegend": True}
        along = f"Time ({self._zone.key})" if self._validation.history.dated else "Hours"
        return go.Figure(
            layout={"shapes": stripes, "xaxis": {"title": along}, "yaxis": {"title": unit}}
        )

    def _on_axis(self, seconds: float) -> str | float:
        if not self._validation.history.dated:
            return round(seconds / 3600, 3)
        return f"{datetime.fromtimestamp(seconds, self._zone):%Y-%m-%d %H:%M:%S}"
