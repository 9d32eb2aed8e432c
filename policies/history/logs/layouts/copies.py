"""Stretches of a file that were exported more than once.

Real orders have lines of several units here and there, so alike rows alone prove nothing. A copy
shows in one of two ways, for longer than chance allows. If it was appended, no row of it is new.
If it was sorted in, every scan of a stretch of time comes an even number of times.
"""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray

from policies.history.logs.layouts.forms import STAGES

Marks = NDArray[np.bool_]

# Four or six copies are found as these, one after the other.
_COPIES = (2, 3)
# The chance that a file with no copies has a run long enough to be taken for some.
_FALSE_ALARM = 1e-6
# A higher share of even counts than this comes from the copies themselves, not from the orders.
_MOST_CHANCE = 0.8
# Independent items tie about once in a thousand. With this share, a file has alike rows by nature.
_LEAST_ALIKE_SHARE = 0.01
# In a shuffled file new rows grow scarce towards the end, so a run is judged by the rows before it.
_ROWS_BEFORE = 500
# Shorter runs are everyday lines of several units, and far too many to look at one by one.
_LEAST_RUN = 25


def in_appended_copy(keys: pl.Series, orders: pl.Series) -> Marks:
    """Mark the long runs of rows whose keys have all come before.

    If those are the only alike rows, nothing is marked: the file may list second units last.
    """
    new = np.flatnonzero(keys.is_first_distinct().to_numpy())
    lengths = np.diff(new, append=len(keys)) - 1
    marks: Marks = np.zeros(len(keys), dtype=bool)
    for run in np.flatnonzero(lengths >= _LEAST_RUN):
        start, before = new[run] + 1, min(new[run] + 1, _ROWS_BEFORE)
        new_before = run + 1 - np.searchsorted(new, start - before)
        chance = max(1 - new_before / before, _LEAST_ALIKE_SHARE)
        stretch = orders[int(start - 1) : int(start + lengths[run])]
        if stretch.n_unique() > _longest_by_chance(chance, len(keys)):
            # The rest of the last new row's order is no copy.
            marks[start - 1 : start + lengths[run]] = stretch.rle_id().to_numpy() > 0
    alike = len(keys) - len(new) - np.count_nonzero(marks)
    return marks if alike > _LEAST_ALIKE_SHARE * len(keys) else np.zeros_like(marks)


def without_sorted_copies(scans: pl.DataFrame) -> pl.DataFrame:
    """Divide `rows`, the number of times that each scan comes, by the copies made of it."""
    rows = scans["rows"].to_numpy()
    if not (rows > 1).any():
        return scans
    rows = rows // np.gcd.reduce(rows)
    for copies in _COPIES:
        while (copied := _longest_cover(scans, rows % copies == 0)).any():
            rows = np.where(copied, rows // copies, rows)
    return scans.with_columns(rows=rows)


def _longest_by_chance(chance: float, steps: int) -> float:
    """Return the length that a run will hardly exceed, if each step has this chance to join it."""
    return math.log(_FALSE_ALARM / steps) / math.log(chance)


def _longest_cover(scans: pl.DataFrame, divisible: Marks) -> Marks:
    """Mark the scans in long runs, along whichever column puts the most in them."""
    if not divisible.any():
        return divisible
    least = _longest_by_chance(min(divisible.mean(), _MOST_CHANCE), len(divisible))
    covers = (_in_runs(scans, along, divisible, least) for along in (*STAGES.values(), "line"))
    return max(covers, key=np.count_nonzero)


def _in_runs(scans: pl.DataFrame, along: str, divisible: Marks, least: float) -> Marks:
    """Mark the runs of over `least` divisible scans, which lie between two scans that are not."""
    values = scans[along].cast(pl.Float64).to_numpy()
    bounds = np.append(np.sort(values[~divisible & ~np.isnan(values)]), np.inf)
    inside = np.flatnonzero(divisible & ~np.isnan(values))
    run = np.searchsorted(bounds, values[inside])
    # No export parts scans that tie.
    untied = bounds[run] != values[inside]
    inside, run = inside[untied], run[untied]
    crowded = np.bincount(run)[run] > least
    runs = scans.select("order_id", along)[inside[crowded]].with_columns(
        index=inside[crowded], run=run[crowded]
    )
    # Scans of one order, or of one instant, are too much alike to count as separate evidence.
    length = pl.min_horizontal(pl.n_unique("order_id"), pl.n_unique(along)).over("run")
    marks: Marks = np.zeros_like(divisible)
    marks[runs.filter(length > least)["index"].to_numpy()] = True
    return marks
