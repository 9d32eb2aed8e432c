"""The batch-size curve from the periods whose batch is known and whose pickers had orders to pick.

A short backlog holds the releases below what the batch would give. Such periods would flatten the
curve, and the daemon would then release faster than it means to. Where the backlog is not recorded,
they show as releases far below what the same batch, or a smaller one, gave at other times.
"""

from dataclasses import dataclass

import numpy as np

from policies.history.fitting.counts.running import Running
from policies.history.fitting.pick_rates import HISTORY_ROWS, curve_through
from policies.history.logs.orders import Flags
from policies.history.logs.periods import Period
from policies.site.line import CurvePoint
from policies.tables.grid import Floats

# The backlog must hold the batch and this many periods of brisk picking. It is judged at the start,
# since going by the end would favour the periods of slow picking.
_PERIODS_IN_HAND = 2
# Picking is brisk at this quantile of its periods, which holds even if most were short of orders.
_BRISK = 0.8
# Periods are compared within so many bands of the batch size.
_BANDS = 8
# Under this share of the brisk rate, less these deviations of chance, is more than a slow spell.
_SHORT_SHARE, _SHORT_DEVIATIONS = 0.8, 2.5


@dataclass(frozen=True)
class CountedCurve:
    points: tuple[CurvePoint, ...]
    periods: int
    """Those that the points rest on."""
    short_periods: int
    """Those left out for a short backlog."""
    backlog_known: bool


def fit_curve(running: Running, usual_pickers: int, source: str) -> CountedCurve:
    """Return the curve, which has no points if too few periods show it."""
    rows = [row for period in running.periods if (row := _row(period, usual_pickers))]
    if len(rows) < HISTORY_ROWS:
        return CountedCurve((), 0, 0, backlog_known=False)
    batch, pickers, hours, released, first_backlog, last_backlog = np.array(rows, dtype=float).T
    brisk = _brisk_orders(batch, pickers, hours, released)
    recorded = np.isfinite(first_backlog + last_backlog)
    short: Flags = np.where(
        recorded,
        (first_backlog < batch + _PERIODS_IN_HAND * brisk) | (last_backlog < batch),
        released < _SHORT_SHARE * brisk - _SHORT_DEVIATIONS * np.sqrt(brisk),
    )
    kept, rate = ~short, released / hours
    enough = kept.sum() >= HISTORY_ROWS
    points = curve_through(batch[kept], pickers[kept], rate[kept], source) if enough else ()
    return CountedCurve(points, int(kept.sum()), int(short.sum()), bool(recorded[kept].all()))


def _row(period: Period, usual_pickers: int) -> tuple[float | None, ...] | None:
    """The daemon too counts on the usual pickers unless it is told of others."""
    batch, pickers = period.mean_of("batch_size"), period.mean_of("pickers")
    pickers = usual_pickers if pickers is None else pickers
    if batch is None or min(batch, pickers) < 1 or period.stop is not None:
        return None
    if any(reading.batch_size is None for reading in period.readings[:-1]):
        return None
    backlogs = period.readings[0].backlog, period.readings[-1].backlog
    return batch, pickers, period.minutes / 60, max(period.flows.released, 0), *backlogs


def _brisk_orders(batch: Floats, pickers: Floats, hours: Floats, released: Floats) -> Floats:
    """Return the orders that each period would have released with plenty to pick."""
    busy, effort = batch / (batch + pickers - 1), pickers * hours
    brisk, best_pace = np.zeros(len(busy)), 0.0
    for band in np.array_split(np.argsort(busy, kind="stable"), _BANDS):
        # Within a band, the pace is in proportion to the busy share.
        paces = busy[band] * np.quantile(released[band] / (effort * busy)[band], _BRISK)
        brisk[band] = effort[band] * np.maximum(paces, best_pace)
        best_pace = max(best_pace, paces.min())
    return brisk
