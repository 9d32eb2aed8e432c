"""Picking, and the release of orders.

A picker walks until a pick turns up, then handles the item. Picks go to the oldest order in the
batch, and its first pick releases it: each of its totes then draws a zone and a transit time at the
congestion level of that moment.
"""

import numpy as np

from policies.site.load import level_of
from sim_harness.plant.fates import take_from_backlog
from sim_harness.plant.layout import (
    DELAY,
    DELAYED_ITEMS,
    DRAW_BITS,
    DRAW_MASK,
    EARLIEST,
    EXPONENTIAL,
    FIRST_ITEMS,
    FREED_PICKERS,
    GUMBEL,
    LOCATION,
    NONE,
    ORDERS,
    PICKING,
    SCALE,
    Pace,
    Physics,
    PlantState,
)
from sim_harness.plant.steps import (
    count_in,
    fraction,
    random_bits,
    step_kernel,
    swap,
    whole_seconds,
)

_level_of = step_kernel(level_of)


@step_kernel
def start_walking(state: PlantState, physics: Physics, pace: Pace) -> None:
    """Walks have no memory, so a change of batch size shortens or lengthens them all at once."""
    line = state.line[0]
    if line.walk != pace.walk:
        line.walk = pace.walk
        wait = physics.draws[EXPONENTIAL, random_bits(state.streams, PICKING) & DRAW_MASK]
        line.walkers_to_pass = int(wait * pace.walk)


@step_kernel
def pick(state: PlantState, physics: Physics, pace: Pace) -> None:
    line = state.line[0]
    line.pickers_busy -= swap(state.wheels, FREED_PICKERS, line.worked, 0)
    walkers = max(pace.pickers - line.pickers_busy, 0) if line.clearing_left == 0 else 0
    # Each walker has the same chance of a pick, so skip straight to the next who finds one.
    while line.walkers_to_pass < walkers:
        if line.picks_left == 0 and line.backlog == 0:
            return
        walkers -= line.walkers_to_pass + 1
        bits = random_bits(state.streams, PICKING)
        line.walkers_to_pass = int(physics.draws[EXPONENTIAL, bits & DRAW_MASK] * pace.walk)
        # Handling takes from half to one and a half times its mean. Each draw has its own bits.
        handling = pace.handling_seconds * (0.5 + fraction(bits >> DRAW_BITS))
        freed = line.worked + 1 + whole_seconds(state.wheels, handling, bits >> 36)
        count_in(state.wheels, FREED_PICKERS, freed)
        line.pickers_busy += 1
        if line.picks_left == 0:
            line.picks_left = _release(state, physics, pace)
        line.picks_left -= 1
    line.walkers_to_pass -= walkers


@step_kernel
def _release(state: PlantState, physics: Physics, pace: Pace) -> int:
    """Start an order, and return its size."""
    line = state.line[0]
    level = _level_of(physics.level_starts, line.items_under_way - line.items_delayed)
    # One draw serves both, so that the larger orders have the most totes.
    chance = fraction(random_bits(state.streams, ORDERS))
    size = _drawn(physics.sizes, physics.size_cdf, chance)
    totes = min(_drawn(physics.totes, physics.tote_cdf, chance), size)

    index = line.free_order
    order = state.orders[index]
    line.free_order = order.next
    order.missing, order.has_chute, order.closing, order.row = size, 0, 0, line.released
    order.unsorted = order.circling = NONE
    take_from_backlog(state, pace, index)
    _send_totes(state, physics.transit[level], physics, index, totes)
    line.released += 1
    line.in_transit += 1
    return size


@step_kernel
def _drawn(values: np.ndarray, cdf: np.ndarray, chance: float) -> int:
    kind = np.int64(0)
    for share_up_to in cdf:
        kind += chance > share_up_to
    return int(values[kind])


@step_kernel
def _send_totes(
    state: PlantState, zones: np.ndarray, physics: Physics, index: int, totes: int
) -> None:
    """Draw every tote's transit time, and put the one that will arrive first on its way."""
    line, order = state.line[0], state.orders[index]
    least_delay = _least_delay(state, zones, physics, totes) if physics.delays else 0.0
    soonest, row, spare = state.wheels.shape[1], 0, order.missing - totes
    for others in range(totes - 1, -1, -1):
        bits = random_bits(state.streams, ORDERS)
        zone = physics.zone_draws[row, bits & DRAW_MASK]
        row = row or 1 + zone
        gumbel = physics.draws[GUMBEL, (bits >> DRAW_BITS) & DRAW_MASK]
        transit = max(zones[zone, LOCATION] + zones[zone, SCALE] * gumbel, zones[zone, EARLIEST])
        delay = int(zones[zone, DELAY] - least_delay + 0.5)
        seconds = delay + max(int(transit + 0.5), 1)
        soonest = min(soonest, seconds)
        # Each tote has an item, and on average an equal part of the rest.
        extra = spare and min(int((spare + 1) * fraction(bits >> 2 * DRAW_BITS) ** others), spare)
        spare -= extra
        for _ in range(1 + extra):
            _add_item(state, index, zone, delay, seconds)
    line.items_under_way += order.missing
    order.seconds = soonest
    order.next = swap(state.wheels, FIRST_ITEMS, line.first_slot + soonest, index)


@step_kernel
def _add_item(state: PlantState, index: int, zone: int, delay: int, seconds: int) -> None:
    line, order = state.line[0], state.orders[index]
    new = line.free_item
    item = state.items[new]
    line.free_item, item.next, order.unsorted = item.next, order.unsorted, new
    item.order, item.row, item.seconds = index, line.items_released, seconds
    if delay > 0:
        line.items_delayed += 1
        count_in(state.wheels, DELAYED_ITEMS, line.first_slot + delay)
    if len(state.item_scans):
        scan = state.item_scans[item.row]
        scan.order, scan.zone, scan.released_at = order.row, zone, line.now + delay
    line.items_released += 1


@step_kernel
def _least_delay(state: PlantState, zones: np.ndarray, physics: Physics, totes: int) -> float:
    """An order starts with its least delayed tote. A dry run of the coming draws finds it."""
    before, least, row = state.streams[ORDERS], np.inf, 0
    for _ in range(totes):
        zone = physics.zone_draws[row, random_bits(state.streams, ORDERS) & DRAW_MASK]
        row = row or 1 + zone
        least = min(least, zones[zone, DELAY])
    state.streams[ORDERS] = before
    return least
