"""The plant's memory: plain arrays that the compiled engine works on and that are cheap to copy.

Items and orders are records in pools, chained into lists by `next`. Whatever is due to happen
hangs in a timing wheel with one slot a second, so scheduling costs the same however busy the
line is.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Wheels = NDArray[np.int32]

NONE = -1
"""The end of a list, or a time that has not come yet."""

# Rows of `PlantState.wheels`. The first three hold lists, the last two counts.
FIRST_ITEMS, LATER_ITEMS, PACKED_ORDERS, FREED_PICKERS, DELAYED_ITEMS = range(5)

# `PlantState.streams`. With one each, a seed gives every controller the same orders, packing times
# and wander.
STREAMS = PICKING, ORDERS, PACKING, WANDER, FATES, CLOSURES = range(6)

# An order's fate, drawn at its release. The last three are one for each of the three counts.
ORDINARY, HELD, CANCELLED_IN_TRANSIT, CANCELLED_INCOMPLETE, CANCELLED_COMPLETE = range(5)
# The ways in which an order leaves. CLEARED is by hand, after a gridlock has stopped the line.
PACKED, CANCELLED, CLEARED = range(3)

ENDLESS = 1 << 62
"""The backlog of a plant whose orders never run out."""

# `PlantState.wander`: the share by which each stage's time is above its mean just now.
STAGES = CONVEYOR_STAGE, DWELL_STAGE, PACKING_STAGE, PICKING_STAGE = range(4)
# The pace holds for this long at a time: a fifth of the shortest memory that a site may have.
WANDER_SECONDS = 60


def _record(kind: str, names: str, **others: str) -> np.dtype[Any]:
    return np.dtype([*others.items(), *((name, kind) for name in names.split())], align=True)


# `seconds` runs from the order's release to the item's arrival; `row` is its row in the scans.
ITEM = _record("i4", "next order seconds row")
# `seconds` is its first item's. `unsorted` lists its items until then, `circling` those refused.
# `closing` is 1 if its chute goes out of service once it is empty. `awaited_row` is the row in the
# scans of the item that a held order waits for.
ORDER = _record(
    "i4",
    """
    next seconds missing unsorted circling has_chute closing packer row
    lot fate released_at held_until awaited_row
    """,
)
# Orders that arrived together for one deadline. `waiting` are in the backlog, and `pending` are
# those, waiting or under way, that have not yet left and are neither held nor cancelled.
LOT = _record(
    "i4",
    "deadline arrived_at orders waiting pending packed on_time cancelled last_packed_at",
    due="f8",
    seconds_from_arrival="i8",
    seconds_from_release="i8",
)
ITEM_SCAN = _record("i4", "order zone released_at chute_at")
ORDER_SCAN = _record("i4", "packed_at packer")

LINE = _record(
    "i8",
    """
    now worked first_slot later_slot
    in_transit incomplete complete released packed cleared cancelled
    backlog lots lots_waiting chutes_closed chutes_out
    items_released items_under_way items_delayed items_circling
    free_item free_order first_waiting last_waiting first_complete last_complete first_held
    packers_busy pickers_busy picks_left walkers_to_pass
    gridlocks gridlocked refused_at clearing_left stops peak_busy
    """,
    first_clock="f8",
    later_clock="f8",
    walk="f8",
)


class PlantState(NamedTuple):
    """Everything that changes. Two plants with equal states have equal futures."""

    line: Records
    streams: NDArray[np.uint64]
    wander: NDArray[np.float64]
    items: Records
    orders: Records
    lots: Records
    queue: NDArray[np.int32]
    """The lots that have orders in the backlog, with the next to be released last."""
    wheels: Wheels
    idle_packers: NDArray[np.int32]
    item_scans: Records
    order_scans: Records


class Physics(NamedTuple):
    """Everything that does not change, in seconds. Draws are rows of equally likely values."""

    chutes: int
    loop_items: int
    delays: bool
    wander_kept: float
    """The share of a stage's wander that is left after a step."""
    wander_shock: float
    """The standard deviation of what a step adds to it."""
    sizes: NDArray[np.int64]
    size_cdf: NDArray[np.float64]
    totes: NDArray[np.int64]
    tote_cdf: NDArray[np.float64]
    level_starts: NDArray[np.float64]
    zone_draws: NDArray[np.int16]
    """[row, draw]: row 0 for an order's first tote, and row 1 + its zone for the others."""
    transit: NDArray[np.float64]
    """[level, zone, column], the columns being LOCATION, SCALE, EARLIEST and DELAY."""
    draws: NDArray[np.float32]
    """[row, draw], the rows being GUMBEL, EXPONENTIAL, PACKING_CYCLE, NORMAL and HOLD."""


LOCATION, SCALE, EARLIEST, DELAY = range(4)
GUMBEL, EXPONENTIAL, PACKING_CYCLE, NORMAL, HOLD = range(5)
# 4,096 values a row stay in the processor's cache, and one random word gives several draws.
DRAW_BITS = 12
DRAW_MASK = (1 << DRAW_BITS) - 1


class WorkArrays(NamedTuple):
    """What holds for one call of the engine: the crew, and the mean times before any wander."""

    packers: int
    pickers: int
    conveyor: float
    dwell: float
    packing_seconds: float
    pick_seconds: float
    batch_size: int
    lone_walk_seconds: float
    """A picker's walk to a pick if the batch held one order."""
    cancelled_share: float
    held_share: float
    held_seconds: float


class Pace(NamedTuple):
    """What holds until the work or the orders in the batch change, or the pace wanders."""

    packers: int
    pickers: int
    first_speed: float
    later_speed: float
    packing_seconds: float
    handling_seconds: float
    walk: float
    """-1 / log of the chance that a second's walk finds no pick; 0 if it always finds one."""
    orders_in_batch: int
    cancelled_share: float
    held_share: float
    held_seconds: float


def empty_state(chutes: int, wheel_slots: int) -> PlantState:
    """A line with nothing on it, and no room yet for items."""
    line = np.zeros(1, LINE)
    for head in ("free_item", "free_order", "first_waiting", "first_complete", "first_held"):
        line[head] = NONE
    line["backlog"] = ENDLESS
    wheels = np.zeros((5, wheel_slots), np.int32)
    wheels[:FREED_PICKERS] = NONE
    return PlantState(
        line=line,
        streams=np.zeros(len(STREAMS), np.uint64),
        wander=np.zeros(len(STAGES)),
        items=np.zeros(0, ITEM),
        orders=np.zeros(0, ORDER),
        lots=np.zeros(0, LOT),
        queue=np.zeros(0, np.int32),
        wheels=wheels,
        idle_packers=np.arange(chutes, dtype=np.int32),
        item_scans=np.zeros(0, ITEM_SCAN),
        order_scans=np.zeros(0, ORDER_SCAN),
    )


def with_room(state: PlantState, items: int, record_scans: bool) -> PlantState:
    """Return the state, with its arrays grown if `items` more items might not fit."""
    line = state.line[0]
    if line["items_under_way"] + items > len(state.items):
        state = state._replace(items=_grow_pool(state.items, items, line, "free_item"))
    if line["in_transit"] + line["incomplete"] + line["complete"] + items > len(state.orders):
        state = state._replace(orders=_grow_pool(state.orders, items, line, "free_order"))
    if record_scans and line["items_released"] + items > len(state.item_scans):
        state = state._replace(item_scans=grow(state.item_scans, items))
    if record_scans and line["released"] + items > len(state.order_scans):
        state = state._replace(order_scans=grow(state.order_scans, items))
    return state


def grow(records: Records, least: int) -> Records:
    return np.concatenate([records, np.full(max(len(records), least), NONE, records.dtype)])


def _grow_pool(pool: Records, least: int, line: Any, free_list: str) -> Records:
    grown = grow(pool, least)
    grown["next"][len(pool) :] = np.arange(len(pool), len(grown)) + 1
    grown["next"][-1] = line[free_list]
    line[free_list] = len(pool)
    return grown
