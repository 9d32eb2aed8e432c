"""How many units the rows of one stage stand for.

Two things are open. A quantity may count its row's units, or be repeated on a row for each of
them. And rows that agree in everything may be items that were scanned together, or duplicates of
one scan. The site file can settle both. Otherwise the rows do, and say so if they cannot.
"""

from dataclasses import dataclass

import polars as pl

from policies.history.logs.layouts.copies import in_appended_copy, without_sorted_copies
from policies.history.logs.layouts.overlap import turn
from policies.history.logs.layouts.remarks import Remarks
from policies.site.scans import AlikeRows, RowMeaning, Scans

# A repeated quantity matches the number of its rows in every order but those that the log's ends
# or a short pick cut into. A line's own quantity does so by chance, in far fewer than half.
_SURELY_REPEATED, _LIKELY_REPEATED, _SURELY_NOT_REPEATED = 0.9, 0.8, 0.5
# Shares are plain from this many rows, and a longer log is sampled.
_SAMPLED_ROWS = 200_000
# Fewer cases than this show no pattern.
_LEAST_CASES = 10
# Duplicates come in one number, mostly two. Lines of three or more are a third of those above one.
_LEAST_VARIED_SHARE = 0.15
# About what a few days of log leave uncertain anyway.
_WORRYING_SHARE = 0.02

_DETAILS = ("order_id", "zone", "sku", "quantity")
_ROWS, _QUANTITY = pl.col("rows"), pl.col("quantity")
# Items still on their way look alike without being the same.
_UNDER_WAY = pl.col("is_item") & pl.col("chute_at").is_null() & pl.col("packed_at").is_null()
_ONCE = pl.when(_UNDER_WAY).then(_ROWS).otherwise(1)


@dataclass(frozen=True)
class Tally:
    """The distinct scans of a stage, each with its `units`."""

    scans: pl.DataFrame
    rows: int
    """How many rows were counted. The rest are duplicates."""
    alike_rows: AlikeRows


def count_units(
    rows: pl.DataFrame,
    settings: Scans,
    remarks: Remarks,
    picked: pl.DataFrame | None = None,
    alike: AlikeRows | None = None,
) -> Tally:
    """Count the units of each scan. `picked` has each order's `units` as its picks give them.

    `alike` says what alike rows are, where no setting does and they are no copies of a stretch.
    """
    rows, settled = _without_rereads(rows, settings)
    scans = _distinct_scans(rows, remarks, look_for_copies=not settled)
    sample = scans.filter(pl.col("order_id") % (1 + scans.height // _SAMPLED_ROWS) == 0)
    as_items, as_duplicates = _repeated_share(sample, _ROWS), _repeated_share(sample, _ONCE)
    repeated = max(as_items, as_duplicates)
    are_totals = not settings.row and repeated < _LIKELY_REPEATED and _has_order_totals(sample)
    row = settings.row or ("line" if are_totals else _row_meaning(sample, repeated, remarks))
    each = _QUANTITY.fill_null(1) if row == "line" else _QUANTITY.fill_null(1).clip(0, 1)
    by_quantity = row == "unit" and repeated > _SURELY_NOT_REPEATED
    alike = (
        settled
        or alike
        or (_better_match(as_items, as_duplicates) if by_quantity else None)
        or ("items" if _tie_by_chance(sample) else None)
        or _alike_meaning(scans, each, picked, remarks)
    )
    counted = scans.with_columns(rows=_ROWS if alike == "items" else _ONCE)
    counted = counted.with_columns(units=_ROWS.cast(pl.Int64) * each)
    if are_totals:
        counted = _with_totals_shared(counted, remarks)
    _note_odd_quantities(counted, row, remarks)
    return Tally(counted.filter(pl.col("units") > 0), _count(counted), alike)


def _count(scans: pl.DataFrame) -> int:
    return int(scans["rows"].sum())


def _without_rereads(rows: pl.DataFrame, settings: Scans) -> tuple[pl.DataFrame, AlikeRows | None]:
    """Drop what the settings call second reads of an item, and say what alike rows are then."""
    if settings.duplicate_seconds:
        rows = rows.sort(pl.struct(_DETAILS).hash(), "chute_at")
        same = (pl.col(name).eq_missing(pl.col(name).shift()) for name in _DETAILS)
        again = pl.all_horizontal(*same, pl.col("chute_at").diff() <= settings.duplicate_seconds)
        rows = rows.filter(~again.fill_null(False))
    if "item_id" in rows and rows["item_id"].count():
        is_first = pl.struct("order_id", "item_id").hash().is_first_distinct()
        by_time = rows.sort("chute_at", nulls_last=True)
        return by_time.filter(is_first | pl.col("item_id").is_null()), "items"
    return rows, settings.alike_rows


def _distinct_scans(rows: pl.DataFrame, remarks: Remarks, look_for_copies: bool) -> pl.DataFrame:
    """Return each scan once, with its number of `rows`."""
    keys = rows.select(pl.struct(*_DETAILS, "released_at", "chute_at").hash().alias("key"))
    numbered = keys.with_row_index()
    if look_for_copies:
        numbered = numbered.filter(~in_appended_copy(keys["key"], rows["order_id"]))
    firsts = numbered.group_by("key").agg(pl.min("index"), rows=pl.len()).sort("index")
    scans = rows[firsts["index"]].with_columns(firsts["rows"])
    scans = without_sorted_copies(scans) if look_for_copies else scans
    if copied := rows.height - _count(scans):
        remarks.notes.append(
            f"{copied:,} rows were exported more than once, and count once. If they are "
            'different items, set alike_rows = "items" under [scans].'
        )
    return scans


def _lines(scans: pl.DataFrame, rows: pl.Expr) -> pl.DataFrame:
    """Count the rows of each order that have one article and one quantity above 1."""
    counted = scans.filter(_QUANTITY > 0).with_columns(rows=rows)
    lines = counted.group_by("order_id", "sku", "quantity").agg(_ROWS.sum())
    return lines.with_columns(order_rows=_ROWS.sum().over("order_id")).filter(_QUANTITY > 1)


def _repeated_share(scans: pl.DataFrame, rows: pl.Expr) -> float:
    """Return the share of quantities that match the rows of their line, or of their order."""
    by_line, by_order = _ROWS % _QUANTITY == 0, pl.col("order_rows") == _QUANTITY
    # An order has one vote, however many lines it has.
    weight = 1 / pl.len().over("order_id")
    shares = ((match * weight).sum() / weight.sum() for match in (by_line, by_order))
    return float(_lines(scans, rows).select(pl.max_horizontal(shares).fill_nan(0)).item() or 0)


def _row_meaning(scans: pl.DataFrame, repeated: float, remarks: Remarks) -> RowMeaning:
    one_quantity = scans["quantity"].drop_nulls().n_unique() == 1
    # Duplicates spoil the match, but never leave a repeated quantity with too few rows.
    lines = _lines(scans, _ROWS)
    covered = lines.filter(_QUANTITY <= _ROWS).height >= _SURELY_REPEATED * lines.height
    least = _SURELY_NOT_REPEATED if covered and not one_quantity else _LIKELY_REPEATED
    row: RowMeaning = "unit" if repeated > least else "line"
    # Where every order is two rows of two, nothing shows whether that makes two units or four.
    is_uniform = row == "unit" and one_quantity
    if is_uniform or _SURELY_NOT_REPEATED < repeated < _SURELY_REPEATED:
        taken = "one unit" if row == "unit" else "a line of that many units"
        remarks.warnings.append(
            f"A quantity above 1 matches the number of its rows {repeated:.0%} of the time, "
            f"which leaves open what a row is. Each was taken for {taken}. Settle it with "
            'row = "unit" or row = "line" under [scans].'
        )
    elif row == "unit":
        remarks.notes.append(
            "Each row was taken for one unit, since the quantity only repeats the number of rows. "
            'If not, set row = "line" under [scans].'
        )
    return row


def _better_match(as_items: float, as_duplicates: float) -> AlikeRows | None:
    if as_items == as_duplicates:
        return None
    return "items" if as_items > as_duplicates else "duplicates"


def _alike_meaning(
    scans: pl.DataFrame, each: pl.Expr, picked: pl.DataFrame | None, remarks: Remarks
) -> AlikeRows:
    extra = scans.select((_ROWS - _ONCE).sum()).item()
    counts = scans.filter(~_UNDER_WAY & (_ROWS > 1))["rows"]
    if _vary_like_lines(counts) or _fill_whole_orders(scans) or _were_picked(scans, each, picked):
        remarks.notes.append(
            f"{extra:,} rows that are just like another were taken for items that travelled "
            'together. If they are duplicates, set alike_rows = "duplicates" under [scans].'
        )
        return "items"
    larger = scans.select((_ROWS * each).sum() / (_ONCE * each).sum().clip(1) - 1).item()
    # An order line that has its own name and quantity has no cause to come twice.
    are_named_lines = scans["sku"].count() > 0 and scans.select((each > 1).any()).item()
    is_doubtful = larger > _WORRYING_SHARE and not are_named_lines
    (remarks.warnings if is_doubtful else remarks.notes).append(
        f"{extra:,} rows that are just like another were taken for duplicates. If they are items "
        f"that were scanned together, orders are {larger:.1%} larger. Settle it with alike_rows = "
        '"items" or alike_rows = "duplicates" under [scans].'
    )
    return "duplicates"


def _tie_by_chance(scans: pl.DataFrame) -> bool:
    extra: int = scans.select((_ROWS - _ONCE).sum()).item()
    return not extra or extra <= _neighbours(scans)


def _neighbours(scans: pl.DataFrame) -> int:
    """Count the scans one tick of the clock after a like one: twice as many as tie by chance."""
    time = pl.col("chute_at")
    ticks = (tick for tick in (60, 1) if scans.select((time % tick == 0).all()).item())
    if (tick := next(ticks, None)) is None:
        return 0
    now, before = (pl.struct(*_DETAILS, "released_at", time - lag).hash() for lag in (0, tick))
    return int(scans.drop_nulls("chute_at").select(before.is_in(now.implode()).sum()).item())


def _vary_like_lines(counts: pl.Series) -> bool:
    others = len(counts) - int((counts == counts.mode()[0]).sum())
    return len(counts) >= _LEAST_CASES and others >= _LEAST_VARIED_SHARE * len(counts)


def _fill_whole_orders(scans: pl.DataFrame) -> bool:
    """Say whether the orders of one scan all have several rows, as an order of one item has not.

    Those bypass the sorter, so without the alike rows they should not be in a chute at all.
    """
    is_whole = pl.all_horizontal(pl.col("released_at", "chute_at", "packed_at").is_not_null())
    lone = scans.filter(pl.col("order_id").is_unique(), is_whole, _QUANTITY.fill_null(1) == 1)
    several = int((lone["rows"] > 1).sum())
    return several >= max(_LEAST_CASES, _SURELY_REPEATED * lone.height)


def _were_picked(scans: pl.DataFrame, each: pl.Expr, picked: pl.DataFrame | None) -> bool:
    """Say whether the orders with alike rows were picked in just that number."""
    if picked is None:
        return False
    orders = scans.group_by("order_id").agg(_ROWS.max(), scanned=(_ROWS * each).sum())
    both = orders.filter(_ROWS > 1).join(picked, "order_id")
    agree = int((both["scanned"] == both["units"]).sum())
    return agree >= max(_LEAST_CASES, _LIKELY_REPEATED * both.height)


def _has_order_totals(scans: pl.DataFrame) -> bool:
    """Say whether each of an order's lines has the quantity of the whole order."""
    orders = (
        scans.drop_nulls("quantity")
        .group_by("order_id")
        .agg(
            _QUANTITY.first(),
            pl.len(),
            is_total=(_QUANTITY.n_unique() == 1) & (_QUANTITY.min() >= pl.len()),
        )
    )
    several = orders.filter(pl.col("len") > 1)
    # One quantity throughout is a pack size, which totals would not keep to.
    return several["quantity"].n_unique() > 2 and (
        several["is_total"].sum() >= max(_LEAST_CASES, _SURELY_REPEATED * several.height)
    )


def _with_totals_shared(scans: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    remarks.warnings.append(
        "The quantity seems to be that of the whole order, so it was shared evenly among the "
        "order's rows, and the zones' shares are rough. Export each line's own quantity. If it is "
        'that already, set row = "line" under [scans].'
    )
    spare = (_QUANTITY.max().cast(pl.Int64) - _ROWS.sum()).clip(0).fill_null(0).over("order_id")
    lines = pl.len().over("order_id")
    return scans.with_columns(units=_ROWS + spare // lines + (turn("order_id") < spare % lines))


def _note_odd_quantities(scans: pl.DataFrame, row: RowMeaning, remarks: Remarks) -> None:
    if none := _count(scans.filter(_QUANTITY == 0)):
        remarks.notes.append(f"Rows with a quantity of 0, which stand for no item: {none:,}.")
    blank = _count(scans.filter(_QUANTITY.is_null() & ~pl.col("bad")))
    if row == "line" and blank and scans["quantity"].count():
        is_doubtful = blank > _WORRYING_SHARE * _count(scans)
        (remarks.warnings if is_doubtful else remarks.notes).append(
            f"Rows without a quantity, which were taken for one unit each: {blank:,}."
        )
