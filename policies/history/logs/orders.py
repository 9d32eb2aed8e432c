"""From a scan log's rows, one an item, to orders. A time that was not scanned is NaN."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from policies.history.sheets import Column, read_sheet
from policies.progress import Progress
from policies.site.scans import Scans
from policies.tables.grid import Floats

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_COLUMNS = (
    Column("order_id", "text"),
    Column("zone", "label", optional=True),
    Column("released_at", "time", blanks=True),
    Column("chute_at", "time", blanks=True),
    Column("packed_at", "time", blanks=True),
    Column("packer_id", "label", optional=True),
)


@dataclass(frozen=True)
class LoggedOrders:
    """One entry an order, by time of release. Times are seconds since the Unix epoch."""

    line: Ints
    size: Ints
    released: Floats
    opened: Floats
    completed: Floats
    packed: Floats
    packer: Ints
    """A number for each packer, or -1."""
    has_bad_row: Flags


@dataclass(frozen=True)
class Items:
    """The items of one order and zone that arrived at one instant make one entry.

    Entries go by order, then by arrival with NaN last, then by zone. So they are the same whatever
    the log's layout.
    """

    order: Ints
    zone: Ints
    """An index of `zone_names`, or -1."""
    arrived: Floats
    units: Ints
    zone_names: tuple[str, ...]


@dataclass(frozen=True)
class Scanned:
    """All that a log's rows say, before any order is judged."""

    orders: LoggedOrders
    items: Items
    rows: int
    bad_rows: int
    duplicate_rows: int
    repeated_hours: tuple[float, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    """Where the log may have been misread, each with the setting that settles it."""
    source: str
    """The log's files, as a message names them."""
    place: Callable[[int], str]
    """Says where an order's `line` is, such as "line 7"."""


def read_orders(paths: Sequence[Path], scans: Scans, progress: Progress) -> Scanned:
    """Read a scan log, drop its duplicate scans and gather its items into orders."""
    (path,) = paths
    # An unmapped item_id may well name the article, of which an order can hold several.
    item_id = (Column("item_id", "text", optional=True),) if scans.columns.item_id else ()
    sheet = read_sheet(path, _COLUMNS + item_id, scans, progress)
    rows, bad_rows = sheet.rows.height + sheet.bad_rows.height, sheet.bad_rows.height
    repeated_hours, notes = sheet.repeated_hours, sheet.notes
    items = pl.concat([_keyed(sheet.rows, bad=False), _keyed(sheet.bad_rows, bad=True)])
    del sheet  # The ids are the bulk of a long log.
    progress("gathering orders", 1.0)
    distinct = _without_duplicates(_part_reused_ids(items), scans.duplicate_seconds)
    duplicate_rows = items.height - distinct.height
    del items
    orders, gathered = _gather(distinct)
    return Scanned(
        orders,
        gathered,
        rows,
        bad_rows,
        duplicate_rows,
        repeated_hours,
        notes,
        warnings=(),
        source=str(path),
        place="line {}".format,
    )


def _keyed(rows: pl.DataFrame, bad: bool) -> pl.DataFrame:
    absent = [name for name in ("zone", "packer_id") if name not in rows]
    return (
        rows.lazy()
        .filter(pl.col("order_id").is_not_null())
        .with_columns(
            pl.col("order_id").hash(),
            *(pl.lit(None, pl.Categorical).alias(name) for name in absent),
            bad=bad,
        )
        .collect()
    )


def _part_reused_ids(items: pl.DataFrame) -> pl.DataFrame:
    """Start a new order where an id is released again after it was packed, as a tote's id is."""
    order_id, released, packed = pl.col("order_id"), pl.col("released_at"), pl.col("packed_at")
    spans = items.group_by(order_id).agg(released.max(), packed.min())
    reused = order_id.is_in(spans.filter(released > packed)["order_id"].implode())
    again = items.filter(reused)
    if again.is_empty():
        return items
    last_packed = pl.when(packed >= released).then(packed).cum_max().forward_fill().shift()
    is_new = (released > last_packed).fill_null(False)
    use = is_new.cum_sum().over(order_id)
    parted = again.sort(released).with_columns(pl.struct(order_id, use.alias("use")).hash())
    return pl.concat([items.filter(~reused), parted])


def _without_duplicates(items: pl.DataFrame, within_seconds: float) -> pl.DataFrame:
    if within_seconds:
        items = items.sort("order_id", pl.col("zone").to_physical(), "chute_at")
        alike = (pl.col(name).eq_missing(pl.col(name).shift()) for name in ("order_id", "zone"))
        again = pl.all_horizontal(*alike, pl.col("chute_at").diff() <= within_seconds)
        items = items.filter(~again.fill_null(False))
    if "item_id" in items:
        items = items.sort("chute_at", nulls_last=True)
        same, unknown = ["order_id", "item_id"], pl.col("item_id").is_null()
    else:
        same = ["order_id", "zone", "released_at", "chute_at"]
        # Items still on their way look alike without being the same.
        unknown = pl.col("chute_at").is_null() & pl.col("packed_at").is_null()
    return items.filter(pl.struct(same).hash().is_first_distinct() | unknown)


def _gather(items: pl.DataFrame) -> tuple[LoggedOrders, Items]:
    chute = pl.col("chute_at")
    orders = (
        items.group_by("order_id")
        .agg(
            line=pl.col("line").min().cast(pl.Int64),
            size=pl.len().cast(pl.Int64),
            released=pl.col("released_at").min(),
            opened=chute.min(),
            completed=chute.max(),
            scanned=chute.count(),
            packed=pl.col("packed_at").max(),
            packer=pl.col("packer_id").to_physical().max().cast(pl.Int64),
            has_bad_row=pl.col("bad").any(),
        )
        .with_columns(
            pl.col("packer").fill_null(-1),
            completed=pl.when(pl.col("scanned") == pl.col("size")).then("completed"),
        )
        .drop("scanned")
        .sort("released", "opened", "line", nulls_last=True)
    )
    indices = orders.select("order_id").with_row_index("order")
    order = items.select("order_id").join(indices, "order_id", maintain_order="left")["order"]
    names = items["zone"].drop_nulls().unique().cast(pl.String).sort()
    zone = items["zone"].cast(pl.Enum(names)).to_physical().cast(pl.Int64).fill_null(-1)
    entries = (
        pl.DataFrame({"order": order.cast(pl.Int64), "zone": zone, "arrived": items["chute_at"]})
        .group_by("order", "zone", "arrived")
        .agg(units=pl.len().cast(pl.Int64))
        .sort("order", "arrived", "zone", nulls_last=True)
    )
    return (
        LoggedOrders(**{column.name: column.to_numpy() for column in orders.drop("order_id")}),
        Items(**{column.name: column.to_numpy() for column in entries}, zone_names=tuple(names)),
    )
