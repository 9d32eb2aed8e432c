"""The line, one second at a time.

A picker walks until a pick turns up, then handles the item. Picks go to the oldest open order,
and its first pick releases it: each of its items then draws a zone and a transit time at the
congestion level of that moment. The first item to arrive takes a chute and the last completes it.
Packers take complete chutes in turn.

First items and later items ride on two clocks of their own. Changing a clock's speed therefore
moves everything already under way, which is how disruptions and recirculation act.

An order that finds no free chute is a gridlock. Its items circle, and both clocks slow as the
loop fills. When it is full the line stops, and staff clear every unfinished order at the sorter.
"""

import numpy as np

from policies.compiled import kernel
from sim_harness.plant.layout import (
    DELAY,
    DELAYED_ITEMS,
    DRAW_BITS,
    EARLIEST,
    EXPONENTIAL,
    FIRST_ITEMS,
    FREED_PICKERS,
    GUMBEL,
    LATER_ITEMS,
    LOCATION,
    NONE,
    PACKED_ORDERS,
    PACKING_CYCLE,
    SCALE,
    Pace,
    Physics,
    State,
)
from sim_harness.plant.steps import step_kernel

CLEARING_SECONDS = 3600
# Orders refused within this long of one another belong to one gridlock.
_EPISODE_SECONDS = 3600
# The share of their speed that the conveyors have lost by the time the loop is full.
_SLOWING = 0.75
_DRAW_MASK = (1 << DRAW_BITS) - 1


@kernel
def run(state: State, physics: Physics, pace: Pace, seconds: int, room: int) -> int:
    """Run for `seconds`, or until fewer than `room` more items fit. Return the seconds left."""
    line = state.line[0]
    if line.walk != pace.walk:
        line.walk = pace.walk
        line.walkers_to_pass = int(
            physics.draws[EXPONENTIAL, _random(state) & _DRAW_MASK] * pace.walk
        )
    while seconds > 0 and _has_room(state, room):
        seconds -= 1
        line.now += 1
        line.worked += 1
        if line.clearing_left == 0:
            _convey(state, physics, pace)
        else:
            line.clearing_left -= 1
            if line.clearing_left == 0:
                _clear(state)
        line.gridlocked += line.first_waiting != NONE
        _pack(state, physics, pace)
        _pick(state, physics, pace)
    return seconds


@step_kernel
def _has_room(state: State, room: int) -> bool:
    line = state.line[0]
    orders = line.in_transit + line.incomplete + line.complete
    if line.items_under_way + room > len(state.items) or orders + room > len(state.orders):
        return False
    return len(state.item_scans) == 0 or bool(
        line.items_released + room <= len(state.item_scans)
        and line.released + room <= len(state.order_scans)
    )


@step_kernel
def _random(state: State) -> int:
    """63 random bits, by SplitMix64. The generator lives in the state, so copies replay exactly."""
    line = state.line[0]
    line.random += np.uint64(0x9E3779B97F4A7C15)
    bits = (line.random ^ (line.random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@step_kernel
def _fraction(bits: int) -> float:
    return ((bits & 0xFFFFFF) + 0.5) / 0x1000000


@step_kernel
def _swap(state: State, wheel: int, second: int, new: int) -> int:
    """Put `new` in a wheel's slot, and return what was there."""
    slot = second & (state.wheels.shape[1] - 1)
    old: int = state.wheels[wheel, slot]
    state.wheels[wheel, slot] = new
    return old


@step_kernel
def _count_in(state: State, wheel: int, second: int) -> None:
    state.wheels[wheel, second & (state.wheels.shape[1] - 1)] += 1


@step_kernel
def _whole_seconds(state: State, seconds: float, bits: int) -> int:
    """Round up or down at random, which keeps the mean, to no more than a turn of the wheels."""
    longest: int = state.wheels.shape[1] - 2
    return min(int(seconds + _fraction(bits)), longest)


@step_kernel
def _pick(state: State, physics: Physics, pace: Pace) -> None:
    line = state.line[0]
    line.pickers_busy -= _swap(state, FREED_PICKERS, line.worked, 0)
    walkers = max(pace.pickers - line.pickers_busy, 0) if line.clearing_left == 0 else 0
    # Each walker has the same chance of a pick, so skip straight to the next who finds one.
    while line.walkers_to_pass < walkers:
        walkers -= line.walkers_to_pass + 1
        bits = _random(state)
        line.walkers_to_pass = int(physics.draws[EXPONENTIAL, bits & _DRAW_MASK] * pace.walk)
        handling = pace.handling_seconds * (0.5 + _fraction(bits >> DRAW_BITS))
        _count_in(
            state, FREED_PICKERS, line.worked + 1 + _whole_seconds(state, handling, bits >> 36)
        )
        line.pickers_busy += 1
        if line.picks_left == 0:
            line.picks_left = _release(state, physics)
        line.picks_left -= 1
    line.walkers_to_pass -= walkers


@step_kernel
def _release(state: State, physics: Physics) -> int:
    """Start an order, and return its size."""
    line = state.line[0]
    level = np.int64(0)
    for edge in physics.level_edges:
        level += line.items_under_way - line.items_delayed >= edge
    kind, chance = np.int64(0), _fraction(_random(state))
    for share_up_to in physics.size_cdf:
        kind += chance > share_up_to
    size: int = physics.sizes[kind]

    index = line.free_order
    order = state.orders[index]
    line.free_order = order.next
    order.missing, order.has_chute, order.row = size, 0, line.released
    order.unsorted = order.circling = NONE
    _send_items(state, physics.transit[level], physics, index)
    line.released += 1
    line.in_transit += 1
    return size


@step_kernel
def _send_items(state: State, zones: np.ndarray, physics: Physics, index: int) -> None:
    """Draw every item's journey, and put the one that will arrive first on its way."""
    line, order = state.line[0], state.orders[index]
    # The order starts with its least delayed item. A dry run of the same draws finds that delay.
    before, least_delay = line.random, np.inf
    for _ in range(order.missing):
        least_delay = min(
            least_delay, zones[physics.zone_draws[_random(state) & _DRAW_MASK], DELAY]
        )
    line.random = before

    soonest = state.wheels.shape[1]
    for _ in range(order.missing):
        bits = _random(state)
        zone = physics.zone_draws[bits & _DRAW_MASK]
        gumbel = physics.draws[GUMBEL, (bits >> DRAW_BITS) & _DRAW_MASK]
        transit = max(zones[zone, LOCATION] + zones[zone, SCALE] * gumbel, zones[zone, EARLIEST])
        delay = int(zones[zone, DELAY] - least_delay + 0.5)
        new = line.free_item
        item = state.items[new]
        line.free_item, item.next, order.unsorted = item.next, order.unsorted, new
        item.order, item.row, item.seconds = (
            index,
            line.items_released,
            delay + max(int(transit + 0.5), 1),
        )
        soonest = min(soonest, item.seconds)
        if delay > 0:
            line.items_delayed += 1
            _count_in(state, DELAYED_ITEMS, line.first_slot + delay)
        if len(state.item_scans):
            scan = state.item_scans[item.row]
            scan.order, scan.zone, scan.released_at = order.row, zone, line.now + delay
        line.items_released += 1
    line.items_under_way += order.missing
    order.seconds = soonest
    order.next = _swap(state, FIRST_ITEMS, line.first_slot + soonest, index)


@step_kernel
def _convey(state: State, physics: Physics, pace: Pace) -> None:
    line = state.line[0]
    speed = 1.0 - _SLOWING * line.items_circling / physics.loop_items
    line.later_clock += speed * pace.later_speed
    while line.later_slot + 1 <= line.later_clock:
        line.later_slot += 1
        item = _swap(state, LATER_ITEMS, line.later_slot, NONE)
        while item != NONE:
            item = _arrive(state, item)
    line.first_clock += speed * pace.first_speed
    while line.first_slot + 1 <= line.first_clock:
        line.first_slot += 1
        line.items_delayed -= _swap(state, DELAYED_ITEMS, line.first_slot, 0)
        order = _swap(state, FIRST_ITEMS, line.first_slot, NONE)
        while order != NONE:
            order = _reach_sorter(state, order)
    if line.first_waiting != NONE:
        _hand_out_chutes(state, physics)


@step_kernel
def _reach_sorter(state: State, index: int) -> int:
    """Queue an order for a chute as its first item arrives. Return the next order due."""
    line, order = state.line[0], state.orders[index]
    following: int = order.next
    order.next = NONE
    if line.first_waiting == NONE:
        line.first_waiting = index
    else:
        state.orders[line.last_waiting].next = index
    line.last_waiting = index
    later = order.unsorted
    while later != NONE:
        item = state.items[later]
        if item.seconds == order.seconds:
            later = _arrive(state, later)
        else:
            due = line.later_slot + item.seconds - order.seconds
            item.next, later = _swap(state, LATER_ITEMS, due, later), item.next
    return following


@step_kernel
def _hand_out_chutes(state: State, physics: Physics) -> None:
    line = state.line[0]
    while line.first_waiting != NONE and line.incomplete + line.complete < physics.chutes:
        order = state.orders[line.first_waiting]
        line.first_waiting = order.next
        order.has_chute = 1
        line.in_transit -= 1
        line.incomplete += 1
        item = order.circling
        while item != NONE:
            line.items_circling -= 1
            item = _arrive(state, item)
    line.peak_busy = max(line.peak_busy, line.incomplete + line.complete)
    if line.first_waiting != NONE:
        line.gridlocks += line.gridlocks == 0 or line.worked > line.refused_at + _EPISODE_SECONDS
        line.refused_at = line.worked
        if line.items_circling >= physics.loop_items:
            line.clearing_left = CLEARING_SECONDS
            line.stops += 1


@step_kernel
def _arrive(state: State, index: int) -> int:
    """Drop an item in its chute, or send it round the loop. Return the next item in its list."""
    line, item = state.line[0], state.items[index]
    order = state.orders[item.order]
    following: int = item.next
    if not order.has_chute:
        item.next, order.circling = order.circling, index
        line.items_circling += 1
        return following
    if len(state.item_scans):
        state.item_scans[item.row].chute_at = line.now
    if _take_off(state, index):
        line.incomplete -= 1
        line.complete += 1
        order.next = NONE
        if line.first_complete == NONE:
            line.first_complete = item.order
        else:
            state.orders[line.last_complete].next = item.order
        line.last_complete = item.order
    return following


@step_kernel
def _take_off(state: State, index: int) -> bool:
    """Take an item off the conveyors. Tell whether it was its order's last."""
    line, item = state.line[0], state.items[index]
    item.next, line.free_item = line.free_item, index
    line.items_under_way -= 1
    order = state.orders[item.order]
    order.missing -= 1
    return bool(order.missing == 0)


@step_kernel
def _pack(state: State, physics: Physics, pace: Pace) -> None:
    line = state.line[0]
    while True:
        while line.first_complete != NONE and line.packers_busy < pace.packers:
            index = line.first_complete
            order = state.orders[index]
            line.first_complete = order.next
            order.packer = state.idle_packers[line.packers_busy]
            line.packers_busy += 1
            bits = _random(state)
            cycle = pace.packing_seconds * physics.draws[PACKING_CYCLE, bits & _DRAW_MASK]
            done = line.worked + _whole_seconds(state, cycle, bits >> DRAW_BITS)
            order.next = _swap(state, PACKED_ORDERS, done, index)
        packed = _swap(state, PACKED_ORDERS, line.worked, NONE)
        if packed == NONE:
            return
        while packed != NONE:
            packed = _free_chute(state, packed)


@step_kernel
def _free_chute(state: State, index: int) -> int:
    """Send a packed order off. Return the next order due."""
    line, order = state.line[0], state.orders[index]
    following: int = order.next
    order.next, line.free_order = line.free_order, index
    line.packers_busy -= 1
    state.idle_packers[line.packers_busy] = order.packer
    line.complete -= 1
    line.packed += 1
    if len(state.order_scans):
        scan = state.order_scans[order.row]
        scan.packed_at, scan.packer = line.now, order.packer
    return following


@step_kernel
def _clear(state: State) -> None:
    """Take away, by hand, every unfinished order that has reached the sorter."""
    line = state.line[0]
    while line.first_waiting != NONE:
        order = state.orders[line.first_waiting]
        line.first_waiting = order.next
        _clear_items(state, order.circling)
    line.items_circling = 0
    for slot in range(state.wheels.shape[1]):
        _clear_items(state, _swap(state, LATER_ITEMS, slot, NONE))


@step_kernel
def _clear_items(state: State, index: int) -> None:
    line = state.line[0]
    while index != NONE:
        item = state.items[index]
        following, order = item.next, state.orders[item.order]
        if _take_off(state, index):
            line.incomplete -= order.has_chute
            line.in_transit -= 1 - order.has_chute
            line.cleared += 1
            order.next, line.free_order = line.free_order, item.order
        index = following
