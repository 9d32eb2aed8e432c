"""From a scan log's files to orders and their items. A time that was not scanned is NaN."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from policies.errors import InputError
from policies.history.logs.layouts.files import LogFiles, read_files
from policies.history.logs.layouts.ids import part_reused_ids, refuse_rounded_ids
from policies.history.logs.layouts.overlap import without_overlap
from policies.history.logs.layouts.picks import never_arrived, with_picked_details
from policies.history.logs.layouts.remarks import Remarks
from policies.history.logs.layouts.units import count_units
from policies.progress import Progress
from policies.site.scans import Scans
from policies.tables.grid import Floats

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class LoggedOrders:
    """One entry an order, by time of release. Times are seconds since the Unix epoch."""

    line: Ints
    """Where the order's first row is, as `Scanned.place` takes it."""
    size: Ints
    """In units."""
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
    has_packer_column: bool


def read_orders(paths: Sequence[Path], scans: Scans, progress: Progress) -> Scanned:
    """Read a scan log in any layout, count each scan's units and gather them into orders."""
    remarks = Remarks()
    rows, files = read_files(paths, scans, remarks, progress)
    progress("gathering orders", 1.0)
    rows = part_reused_ids(rows)
    refuse_rounded_ids(rows, files)
    rows = _without_untimed(rows, remarks)
    facts = _order_facts(rows)
    _require_common_ids(facts, files)
    items, picks = rows.filter("is_item"), rows.filter("is_pick")
    del rows  # A long log is held once, not twice.
    units, counted_rows = _units(items, picks, facts, scans, remarks)
    duplicate_rows = items.height + picks.height - counted_rows
    del items, picks
    units = _with_unseen(units, facts)
    orders = _orders(facts, units)
    del facts
    return Scanned(
        LoggedOrders(**{column.name: column.to_numpy() for column in orders.drop("order_id")}),
        _items(orders["order_id"], units),
        files.rows,
        files.bad_rows,
        duplicate_rows,
        files.repeated_hours,
        tuple(remarks.notes),
        tuple(remarks.warnings),
        files.source,
        files.place,
        files.has_packer_column,
    )


def _without_untimed(rows: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    """Drop the ids that have no time at all: a row of totals, or an order not yet released."""
    times = pl.col("released_at", "chute_at", "packed_at")
    is_known = pl.any_horizontal(times.is_not_null(), "bad")
    if rows.select(is_known.all()).item():
        return rows
    timed = rows.filter(is_known.any().over("order_id"))
    if dropped := rows.height - timed.height:
        remarks.notes.append(f"Rows of orders that have no time at all are not used: {dropped:,}.")
    return timed


def _order_facts(rows: pl.DataFrame) -> pl.DataFrame:
    return (
        rows.with_columns(packer=_numbered(rows["packer_id"]))
        .group_by("order_id")
        .agg(
            pl.min("line"),
            pl.max("packer"),
            released=pl.min("released_at"),
            packed=pl.max("packed_at"),
            has_bad_row=pl.col("bad").any(),
            has_items=pl.col("is_item").any(),
        )
    )


def _require_common_ids(facts: pl.DataFrame, files: LogFiles) -> None:
    """Refuse stages that have no order in common."""
    for time, stage in (("released", "picks"), ("packed", "packs")):
        timed = facts.drop_nulls(time)
        if timed.height and facts["has_items"].any() and not timed["has_items"].any():
            raise InputError(
                f"{files.source}: no order has both {stage}, such as that on "
                f"{files.place(timed.select(pl.min('line')).item())}, and chute scans. Check that "
                "they cover the same days and spell the ids alike: Excel drops leading zeros."
            )


def _units(
    items: pl.DataFrame, picks: pl.DataFrame, facts: pl.DataFrame, scans: Scans, remarks: Remarks
) -> tuple[pl.DataFrame, int]:
    """Return the `units` by order, zone and `chute_at`, and how many rows were no duplicates."""
    columns = ["order_id", "zone", "chute_at", "units"]
    items = without_overlap(items, "chute_at")
    if picks.is_empty():
        arrived = count_units(items, scans, remarks)
        return arrived.scans.select(columns), arrived.rows
    picks = without_overlap(picks, "released_at")
    items = with_picked_details(items, picks, remarks)
    # An order's picks often share one time, so only the chute scans can show what alike rows are.
    picked = count_units(picks, scans, Remarks(), alike="items")
    totals = picked.scans.group_by("order_id").agg(pl.sum("units"))
    arrived = count_units(items, scans, remarks, picked=totals)
    sure = picked
    if arrived.alike_rows == "duplicates":
        sure = count_units(picks, scans, Remarks(), alike="duplicates")
    packed = facts.drop_nulls("packed")["order_id"]
    missing = never_arrived(arrived.scans, sure.scans, packed, remarks)
    units = pl.concat([arrived.scans.select(columns), missing], how="diagonal")
    return units, arrived.rows + picked.rows


def _with_unseen(units: pl.DataFrame, facts: pl.DataFrame) -> pl.DataFrame:
    """Give an item to each order that is known only by its pack, though nothing shows its way."""
    unseen = facts.select("order_id").join(units, "order_id", "anti")
    return pl.concat([units, unseen.with_columns(units=pl.lit(1, pl.Int64))], how="diagonal")


def _orders(facts: pl.DataFrame, units: pl.DataFrame) -> pl.DataFrame:
    arrived = pl.col("chute_at")
    arrivals = units.group_by("order_id").agg(
        size=pl.sum("units"),
        opened=arrived.min(),
        completed=pl.when(arrived.null_count() == 0).then(arrived.max()),
    )
    # Ties are settled by what happened and then by the id, which no layout changes.
    keys = ("released", "opened", "completed", "packed", "order_id")
    return _sorted(facts.drop("has_items").join(arrivals, "order_id"), *keys)


def _items(order_ids: pl.Series, units: pl.DataFrame) -> Items:
    indices = order_ids.to_frame().with_row_index("order")
    order = units.select("order_id").join(indices, "order_id", maintain_order="left")["order"]
    keys = ("order", "arrived", "zone")
    scans = units.select(order, _numbered(units["zone"]), "units", arrived="chute_at")
    scans = _sorted(scans, *keys)
    # Like scans are now neighbours, so they are summed without the memory that grouping takes.
    differs = pl.any_horizontal(pl.col(keys).ne_missing(pl.col(keys).shift()))
    starts = scans.select(differs).to_series().arg_true().to_numpy()
    order_of, arrived, zone = (scans[key].to_numpy()[starts] for key in keys)
    counts = np.add.reduceat(scans["units"].to_numpy(), starts)
    return Items(order_of.astype(np.int64), zone, arrived, counts, tuple(_names(units["zone"])))


def _sorted(table: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Sort with blanks last. On several keys, numpy is many times quicker than polars."""
    return table[np.lexsort([table[key].to_numpy() for key in reversed(keys)])]


def _names(labels: pl.Series) -> pl.Series:
    return labels.drop_nulls().unique().cast(pl.String).sort()


def _numbered(labels: pl.Series) -> pl.Series:
    """Return each label's place in the alphabet, or -1 for none."""
    return labels.cast(pl.Enum(_names(labels))).to_physical().cast(pl.Int64).fill_null(-1)
