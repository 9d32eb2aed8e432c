"""Where an id is not one order: it is used again later, or a spreadsheet has rounded it."""

import polars as pl

from policies.errors import InputError
from policies.history.logs.layouts.files import LogFiles

# An order is now and then packed a second time, but not one in a hundred.
_MOST_REPACKED_SHARE = 0.01


def part_reused_ids(rows: pl.DataFrame) -> pl.DataFrame:
    """Start a new order where an id is released again after it was packed, as a tote's id is."""
    order_id, released, packed = pl.col("order_id"), pl.col("released_at"), pl.col("packed_at")
    spans = rows.group_by(order_id).agg(released.max(), packed.min())
    reused = spans.filter(released > packed)["order_id"]
    if reused.is_empty():
        return rows
    turns = (
        rows.lazy()
        .with_row_index()
        .filter(order_id.is_in(reused.implode()))
        .select(
            "index", order_id, released, packed, first=pl.coalesce(released, "chute_at", packed)
        )
        .sort("order_id", "first", nulls_last=True)
    )
    last_packed = pl.when((packed >= released).fill_null(True)).then(packed).cum_max()
    before = last_packed.forward_fill().shift()
    use = pl.when(released > before).then(before).forward_fill().over(order_id)
    parted = turns.select("index", pl.struct(order_id, use.alias("use")).hash()).collect()
    return rows.with_columns(rows["order_id"].clone().scatter(parted["index"], parted["order_id"]))


def refuse_rounded_ids(rows: pl.DataFrame, files: LogFiles) -> None:
    """Refuse ids that look rounded, if the rows show that different ones have become the same."""
    for name, time in (("order_id", "packed_at"), ("item_id", "chute_at")):
        if name not in files.rounded_ids:
            continue
        ids = rows.drop_nulls([name, time]).group_by({"order_id", name})
        shared = ids.agg(pl.col(time).n_unique() > 1)[time]
        if shared.sum() > _MOST_REPACKED_SHARE * len(shared):
            raise InputError(
                f"{files.rounded_ids[name]} has been rounded to 15 digits, as Excel does to a long "
                f"number, and so have the other ids. {shared.sum():,} of them now stand for "
                f"several {name.removesuffix('_id')}s. Give the original export, or import that "
                "column into the spreadsheet as text."
            )
