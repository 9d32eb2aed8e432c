"""Files that overlap: a row that is in several counts once, and a later one fills in a blank."""

import polars as pl

from policies.history.logs.layouts.files import FILE


def without_overlap(rows: pl.DataFrame, time: str) -> pl.DataFrame:
    """Keep each scan's rows from the file that has most. `time` is that of the rows' stage."""
    files = rows.group_by(FILE).agg(pl.exclude("line").is_not_null().any())
    if files.height < 2:
        return rows
    details = ("zone", "quantity", "sku", "item_id")
    shared = [name for name in details if name in rows and files[name].all()]
    keyed = rows.with_columns(kind=pl.struct("order_id", *shared).hash(), file=FILE)
    scan = pl.struct("kind", time).hash()
    worse = {"unpacked": pl.col("packed_at").is_null(), "is_line": pl.col("quantity").is_not_null()}
    copies = keyed.select(scan, "file", **worse).with_row_index()
    copies = copies.filter(pl.col("kind").is_duplicated())
    # One file gives all of a scan's rows, since another may have a line where it has units.
    fullest = (
        copies.group_by("kind", "file")
        .agg(pl.len(), pl.col(*worse).any())
        .sort(-pl.col("len").cast(pl.Int64), *worse, "file")
        .unique("kind", keep="first")
    )
    repeats = copies.join(fullest, ["kind", "file"], "anti")["index"]
    is_repeat = pl.repeat(False, rows.height, eager=True).scatter(repeats.sort(), True)
    return _without_filled(keyed.with_columns(is_repeat=is_repeat), time).drop(
        "kind", "file", "is_repeat"
    )


def turn(*keys: str) -> pl.Expr:
    """Number the rows that agree in these columns, from 0."""
    return pl.int_range(pl.len(), dtype=pl.UInt32).over(keys)


def _without_filled(rows: pl.DataFrame, time: str) -> pl.DataFrame:
    """Drop the repeats, and the blanks of items that another file has seen arrive."""
    is_blank, is_new = pl.col(time).is_null(), ~pl.col("is_repeat")
    kinds = rows.filter(is_blank)["kind"]
    waiting = rows.with_row_index().filter(pl.col("kind").is_in(kinds.implode()))
    most_in_a_file = pl.len().over("kind", "file").max().over("kind").cast(pl.Int64)
    arrived = (is_new & ~is_blank).sum().over("kind").cast(pl.Int64)
    blanks = waiting.with_columns(room=most_in_a_file - arrived).filter(is_new & is_blank)
    filled = blanks.filter(turn("kind") >= pl.col("room"))["index"]
    return rows.filter(is_new & ~pl.int_range(pl.len(), dtype=pl.UInt32).is_in(filled.implode()))
