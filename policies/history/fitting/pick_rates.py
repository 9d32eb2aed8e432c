"""Points of the batch-size curve, from a history of batch size, pickers and pick rate.

Rows are grouped into crews whose picker counts lie within 10% of each other, and within a crew
into bands of the pickers' busy share u = N / (N + P - 1), along which the curve is nearly
straight. Each band gives one point: its mean u, and its mean rate for one picker.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import isotonic_regression

from policies.errors import InputError
from policies.files.toml_model import check_model
from policies.history.logs.orders import Ints
from policies.history.sheets import Column, read_sheet
from policies.site.line import CurvePoint
from policies.site.scans import Scans
from policies.tables.grid import Floats

_COLUMNS = (
    Column("batch_size", "number"),
    Column("pickers", "number"),
    Column("orders_per_hour", "number", aliases=("pick_rate",)),
)
# Crews within a tenth of each other are taken to have the same rate for one picker.
CREW_SPAN = 1.1
# The curve is nearly straight in the busy share, so more points would only follow noise.
_MOST_BANDS = 8
# One period's rate is noisy, and the mean of ten a third as much.
_LEAST_ROWS = 10
# With enough rows for three bands, a file is taken for a history, not a list of measurements.
HISTORY_ROWS = 3 * _LEAST_ROWS


def fit_batch_curve(path: Path, scans: Scans) -> tuple[tuple[CurvePoint, ...], tuple[str, ...]]:
    """Return the curve's points, and what a user should know about the file."""
    sheet = read_sheet(path, _COLUMNS, scans)
    rows = sheet.rows.filter(
        pl.col("batch_size") >= 1, pl.col("pickers") >= 1, pl.col("orders_per_hour") > 0
    )
    if rows.is_empty():
        raise InputError(f"{path}: no row has a batch size, pickers and a pick rate above 0.")
    batch, pickers, rate = (rows[column.name].to_numpy() for column in _COLUMNS)
    points = curve_through(batch, pickers, rate, path)
    notes = list(sheet.notes)
    if idle := sheet.rows.height - rows.height:
        notes.append(f"{idle:,} rows in which nothing was picked were left out.")
    return points, tuple(f"{path.name}: {note}" for note in notes)


def curve_through(
    batch: Floats, pickers: Floats, rate: Floats, source: Path | str
) -> tuple[CurvePoint, ...]:
    """Return the points that these batch sizes, pickers and orders an hour give."""
    return tuple(
        check_model(point, CurvePoint, source)
        for crew in _crews(pickers)
        for point in _points(batch[crew], pickers[crew], rate[crew])
        if point["orders_per_hour"] > 0
    )


def _crews(pickers: Floats) -> list[Ints]:
    """Return the rows of each crew. Beside a well-observed one, a crew seen briefly is noise."""
    crews, fewest = [], pickers.min()
    while np.isfinite(fewest):
        crews.append(np.flatnonzero((pickers >= fewest) & (pickers <= CREW_SPAN * fewest)))
        fewest = pickers[pickers > CREW_SPAN * fewest].min(initial=np.inf)
    is_history = max(map(len, crews)) >= HISTORY_ROWS
    return [crew for crew in crews if len(crew) >= _LEAST_ROWS or not is_history]


def _points(batch: Floats, pickers: Floats, rate: Floats) -> Iterator[dict[str, float]]:
    crew, busy = round(pickers.mean()), batch / (batch + pickers - 1)
    # A short list of measurements is taken row by row; a history is averaged.
    rows_a_band = _LEAST_ROWS if len(busy) >= HISTORY_ROWS else 1
    bands = _bands(busy, rows_a_band)
    shares = np.array([busy[band].mean() for band in bands])
    paces = [(rate[band] / pickers[band]).mean() for band in bands]
    rising = isotonic_regression(paces, weights=[len(band) for band in bands]).x
    sizes = shares * (crew - 1) / (1 - shares) if shares.max() < 1 else [1] * len(bands)
    # A batch is a whole number, and a small one is then well off the band's own busy share.
    for size in sorted({max(1, round(size)) for size in sizes}):
        pace = np.interp(size / (size + crew - 1), [0, *shares], [0, *rising])
        yield {"pickers": crew, "batch_size": size, "orders_per_hour": float(crew * pace)}


def _bands(busy: Floats, least_rows: int) -> list[Ints]:
    """Cut the rows into even steps of the busy share, each running on until it has enough."""
    rows = np.argsort(busy, kind="stable")
    shares, step = busy[rows], np.ptp(busy) / _MOST_BANDS
    cuts = [0]
    while True:
        reach = max(shares[cuts[-1]] + step, shares[min(cuts[-1] + least_rows, len(rows)) - 1])
        cut = int(np.searchsorted(shares, reach, "right"))
        if len(rows) - cut < least_rows:
            return np.split(rows, cuts[1:])
        cuts.append(cut)
