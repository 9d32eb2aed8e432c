"""The columns of each kind of scan file, under their usual names."""

from dataclasses import replace

from policies.history.sheets import Column
from policies.history.sheets.columns import Form
from policies.site.scans import Scans

STAGES = {"released": "released_at", "chute": "chute_at", "packed": "packed_at"}
"""Each stage, in the order in which they come, with the column of its time."""

# Far above any order for a sorter, and low enough that no sum of quantities overflows.
_MOST_UNITS = 1_000_000


def _time(name: str, *stems: str) -> Column:
    # A database's date may hold the time too, so a date will do where there is nothing better.
    endings = ("at", "time", "timestamp", "datetime", "ts", "date")
    aliases = [f"{stem}_{ending}" for ending in endings for stem in stems]
    return Column(name, "time", blanks=True, aliases=tuple(aliases))


ORDER = Column(
    "order_id",
    "id",
    aliases=(
        "order_number",
        "order_no",
        "order_nr",
        "order_num",
        "order_nbr",
        "order_ref",
        "order",
    ),
)
ZONE = Column(
    "zone", "label", optional=True, aliases=("pick_zone", "picking_zone", "zone_id", "zone_name")
)
RELEASED = _time("released_at", "released", "release", "first_pick", "picked", "pick")
CHUTE = _time("chute_at", "chute", "chute_scan", "chute_arrival", "sorted", "sort", "divert")
PACKED = _time("packed_at", "packed", "pack")
PACKER = Column("packer_id", "label", optional=True, aliases=("packer", "packed_by", "packer_name"))
QUANTITY = Column(
    "quantity",
    "count",
    optional=True,
    aliases=("qty", "units", "picked_qty", "qty_picked", "line_qty", "line_quantity", "pieces"),
    most=_MOST_UNITS,
    tentative=True,
)
SKU = Column(
    "sku",
    "id",
    optional=True,
    aliases=("order_line", "line_id", "line_number", "line_no", "sku_id", "article", "product_id"),
    tentative=True,
)
EVENT = Column("event", "label", aliases=("event_type", "event_name", "scan_type", "activity"))
TIME = Column(
    "time",
    "time",
    blanks=True,
    aliases=(
        *("timestamp", "event_time", "event_timestamp", "event_at", "event_ts", "scan_time"),
        *("scanned_at", "datetime", "ts", "event_date", "date"),
    ),
)
# Only on a row that is known to be a pack is the person a packer.
_OPERATOR = replace(PACKER, aliases=(*PACKER.aliases, "operator", "operator_id", "user", "user_id"))


def forms(scans: Scans, several_files: bool) -> list[Form]:
    """Return the forms that a file may have. One of several may hold only some stages."""
    # An unmapped item_id may well name the article, of which an order can hold several.
    item_id = [Column("item_id", "id", optional=True)] if scans.columns.item_id else []
    item = [ZONE, QUANTITY, SKU, *item_id]
    whole: list[Form] = [
        [ORDER, RELEASED, CHUTE, PACKED, PACKER, *item],
        [ORDER, EVENT, TIME, _OPERATOR, *item],
    ]
    parts: list[Form] = [
        [ORDER, RELEASED, _optional(CHUTE), _optional(PACKED), PACKER, *item],
        [ORDER, CHUTE, _optional(PACKED), PACKER, *item],
        [ORDER, PACKED, _OPERATOR],
        [ORDER, TIME, _OPERATOR, *item],
    ]
    return whole + parts if several_files else whole


def _optional(column: Column) -> Column:
    return replace(column, optional=True)
