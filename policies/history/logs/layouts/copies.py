"""Stretches of a file that were exported more than once.

Real orders have lines of two units here and there. Where an export was doubled, every scan comes an
even number of times, for longer than chance allows. Such a stretch may be one of the file's lines,
or of any of its times.
"""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray

from policies.history.logs.layouts.forms import STAGES

Counts = NDArray[np.uint32]

# Four or six copies are found as these, one after the other.
_COPIES = (2, 3)
# The chance that a file with no copies has a run long enough to be taken for some.
_FALSE_ALARM = 1e-6
# A higher share of even counts than this comes from the copies themselves, not from the orders.
_MOST_CHANCE = 0.8


def without_copies(scans: pl.DataFrame) -> pl.DataFrame:
    """Divide `rows`, the number of times that each scan comes, by the copies made of it."""
    rows: Counts = scans["rows"].to_numpy()
    if not (rows > 1).any():
        return scans
    rows = rows // np.gcd.reduce(rows)
    for copies in _COPIES:
        while (copied := _longest_cover(scans, rows % copies == 0)).any():
            rows = np.where(copied, rows // copies, rows)
    return scans.with_columns(rows=rows)


def _longest_cover(scans: pl.DataFrame, divisible: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the scans in long runs, along whichever column puts the most in them."""
    marked = scans.with_columns(divisible=divisible)
    covers = [np.zeros_like(divisible)]
    if divisible.any():
        columns = (name for name in (*STAGES.values(), "line") if scans[name].count())
        covers += [_in_long_runs(marked, name) for name in columns]
    return max(covers, key=np.count_nonzero)


def _in_long_runs(scans: pl.DataFrame, along: str) -> NDArray[np.bool_]:
    ranking = scans[along].arg_sort(nulls_last=True).to_numpy()
    values, orders, divisible = (
        scans[name].to_numpy()[ranking] for name in (along, "order_id", "divisible")
    )
    # No export parts scans that tie, so each tie is one step.
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    even = np.logical_and.reduceat(divisible, starts)
    # The lines of one order are too much alike to count as several pieces of evidence.
    is_news = np.append(True, orders[starts][1:] != orders[starts][:-1])
    run = np.cumsum(~even)
    lengths = np.bincount(run, weights=even & is_news)
    chance = min(max(even.mean(), divisible.mean()), _MOST_CHANCE)
    is_long = lengths > math.log(_FALSE_ALARM / len(starts)) / math.log(chance)
    marks: NDArray[np.bool_] = np.empty_like(divisible)
    marks[ranking] = np.repeat(even & is_long[run], np.diff(starts, append=len(values)))
    return marks
