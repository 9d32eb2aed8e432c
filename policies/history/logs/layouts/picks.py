"""What picks that have rows of their own add to the chute scans: details, and missing items."""

import polars as pl

from policies.history.logs.layouts.overlap import turn
from policies.history.logs.layouts.remarks import Remarks

# No sorter packs this many orders short, so picks that say so count something else than its scans.
_MOST_SHORT_SHARE = 0.2


def with_picked_details(items: pl.DataFrame, picks: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    """Give chute scans the zones and quantities that only the picks have."""
    has = {name: _have(items, name) and _have(picks, name) for name in ("item_id", "sku", "zone")}
    links = ["order_id", *(name for name, in_both in has.items() if in_both)]
    if _have(picks, "quantity") and not _have(items, "quantity") and _pair_off(items, picks):
        items = _copied(items, picks, links, "quantity")
    if _have(picks, "zone") and not _have(items, "zone"):
        if links != ["order_id"] or _have_one_zone_each(picks):
            zones = picks.unique(links, keep="first").select(*links, "zone")
            return items.drop("zone").join(zones, links, "left", maintain_order="left")
        remarks.warnings.append(
            "Only the picks name a zone, and nothing links a pick to its chute scan. Export the "
            "zone with the scans, or map a column that both have as sku under [scans.columns]."
        )
    return items


def never_arrived(
    items: pl.DataFrame, picks: pl.DataFrame, packed: pl.Series, remarks: Remarks
) -> pl.DataFrame:
    """Return the `units` of each order and zone that were picked and have no chute scan.

    A row that releases a whole order counts as one pick, which any scan of the order accounts for.
    """
    units = pl.col("units")
    zone = pl.col("zone") if _have(items, "zone") else pl.lit(None, pl.Categorical).alias("zone")
    balance = pl.concat(
        [picks.select("order_id", zone, units), items.select("order_id", zone, -units)]
    )
    orders = balance.group_by("order_id").agg(short=units.sum(), scanned=units.min() < 0)
    judged = orders.filter("scanned", pl.col("order_id").is_in(packed.implode()))
    if (short := (judged["short"] > 0).sum()) > _MOST_SHORT_SHARE * judged.height:
        remarks.warnings.append(
            f"{short / judged.height:.0%} of packed orders have more units picked than scanned at "
            "a chute, so only the scans were counted. If a scan stands for a whole line, export "
            "its quantity too."
        )
        orders = orders.filter(~pl.col("scanned"))
    zones = (
        balance.join(orders.filter(pl.col("short") > 0), "order_id")
        .group_by("order_id", "zone")
        .agg(units.sum(), pl.first("short"))
        .filter(units > 0)
        .sort("order_id", pl.col("zone").cast(pl.String))
    )
    unexplained = pl.col("short") - (units.cum_sum().over("order_id") - units)
    missing = zones.select("order_id", "zone", units=pl.min_horizontal(units, unexplained))
    return missing.filter(units > 0)


def _have(rows: pl.DataFrame, name: str) -> bool:
    return name in rows and rows[name].count() > 0


def _pair_off(items: pl.DataFrame, picks: pl.DataFrame) -> bool:
    """Say whether orders with a quantity above 1 mostly have one scan for each pick."""
    picked = picks.group_by("order_id").agg(pl.max("quantity"), picks=pl.len())
    both = picked.filter(pl.col("quantity") > 1).join(items.group_by("order_id").len(), "order_id")
    return 2 * (both["picks"] == both["len"]).sum() > both.height


def _copied(items: pl.DataFrame, picks: pl.DataFrame, links: list[str], name: str) -> pl.DataFrame:
    """Copy a column from each pick to its scan. Like picks are taken to arrive in their order."""
    place = turn(*links).alias("turn")
    given = picks.sort("released_at", "line").select(*links, name, place)
    wanting = items.drop(name).sort("chute_at", "line", nulls_last=True).with_columns(place)
    return wanting.join(given, [*links, "turn"], "left", nulls_equal=True).drop("turn").sort("line")


def _have_one_zone_each(picks: pl.DataFrame) -> bool:
    """Say whether the picks list every unit of their orders, and no order leaves its zone."""
    orders = picks.group_by("order_id").agg(
        pl.col("zone").n_unique(), units=pl.col("quantity").fill_null(1).sum()
    )
    return bool((orders["zone"] == 1).all() and (orders["units"] > 1).any())
