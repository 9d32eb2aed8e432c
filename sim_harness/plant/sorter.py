"""The conveyors and the chutes. An order's first item takes a chute, and its last completes it.

First items and later items ride on two clocks of their own. Changing a clock's speed therefore
moves everything already under way, which is how disruptions and recirculation act.

An order that finds no free chute is a gridlock. Its items circle, and both clocks slow as the
loop fills. When it is full the line stops, and staff clear every unfinished order at the sorter.

A cancelled order leaves at the end of the stage in which its fate finds it. A held order's last
item goes missing at the chute, and the order stays incomplete until it turns up.
"""

from sim_harness.plant.fates import leave
from sim_harness.plant.layout import (
    CANCELLED,
    CANCELLED_IN_TRANSIT,
    CANCELLED_INCOMPLETE,
    CLEARED,
    DELAYED_ITEMS,
    DRAW_MASK,
    FATES,
    FIRST_ITEMS,
    HELD,
    HOLD,
    LATER_ITEMS,
    NONE,
    Pace,
    Physics,
    PlantState,
)
from sim_harness.plant.steps import random_bits, step_kernel, swap

# These three are assumed, not measured. They matter only once a gridlock has begun.
CLEARING_SECONDS = 3600
# Orders refused within this long of one another belong to one gridlock.
_EPISODE_SECONDS = 3600
# The share of their speed that the conveyors have lost by the time the loop is full.
_SLOWING = 0.75


@step_kernel
def convey(state: PlantState, physics: Physics, pace: Pace) -> None:
    line = state.line[0]
    speed = 1.0 - _SLOWING * line.items_circling / physics.loop_items
    line.later_clock += speed * pace.later_speed
    while line.later_slot + 1 <= line.later_clock:
        line.later_slot += 1
        item = swap(state.wheels, LATER_ITEMS, line.later_slot, NONE)
        while item != NONE:
            item = _arrive(state, physics, pace, item)
    line.first_clock += speed * pace.first_speed
    while line.first_slot + 1 <= line.first_clock:
        line.first_slot += 1
        line.items_delayed -= swap(state.wheels, DELAYED_ITEMS, line.first_slot, 0)
        order = swap(state.wheels, FIRST_ITEMS, line.first_slot, NONE)
        while order != NONE:
            order = _reach_sorter(state, physics, pace, order)
    if line.first_waiting != NONE:
        _hand_out_chutes(state, physics, pace)


@step_kernel
def _reach_sorter(state: PlantState, physics: Physics, pace: Pace, index: int) -> int:
    """Queue an order for a chute as its first item arrives. Return the next order due."""
    line, order = state.line[0], state.orders[index]
    following: int = order.next
    if order.fate == CANCELLED_IN_TRANSIT:
        _remove_items(state, order.unsorted, CANCELLED)
        return following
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
            later = _arrive(state, physics, pace, later)
        else:
            due = line.later_slot + item.seconds - order.seconds
            item.next, later = swap(state.wheels, LATER_ITEMS, due, later), item.next
    return following


@step_kernel
def _hand_out_chutes(state: PlantState, physics: Physics, pace: Pace) -> None:
    line = state.line[0]
    while (
        line.first_waiting != NONE
        and line.incomplete + line.complete < physics.chutes - line.chutes_out
    ):
        order = state.orders[line.first_waiting]
        line.first_waiting = order.next
        order.has_chute = 1
        line.in_transit -= 1
        line.incomplete += 1
        item = order.circling
        while item != NONE:
            line.items_circling -= 1
            item = _arrive(state, physics, pace, item)
    line.peak_busy = max(line.peak_busy, line.incomplete + line.complete)
    if line.first_waiting != NONE:
        line.gridlocks += line.gridlocks == 0 or line.worked > line.refused_at + _EPISODE_SECONDS
        line.refused_at = line.worked
        if line.items_circling >= physics.loop_items:
            line.clearing_left = CLEARING_SECONDS
            line.stops += 1


@step_kernel
def _arrive(state: PlantState, physics: Physics, pace: Pace, index: int) -> int:
    """Drop an item in its chute, or send it round the loop. Return the next item in its list."""
    line, item = state.line[0], state.items[index]
    order = state.orders[item.order]
    following: int = item.next
    if not order.has_chute:
        item.next, order.circling = order.circling, index
        line.items_circling += 1
        return following
    _scan(state, item.row, line.now)
    if _take_off(state, index):
        if order.fate == CANCELLED_INCOMPLETE:
            _remove(state, item.order, CANCELLED)
        elif order.fate == HELD:
            _hold(state, physics, pace, item.order, item.row)
        else:
            _complete(state, item.order)
    return following


@step_kernel
def _scan(state: PlantState, row: int, second: int) -> None:
    if len(state.item_scans):
        state.item_scans[row].chute_at = second


@step_kernel
def _complete(state: PlantState, index: int) -> None:
    line = state.line[0]
    line.incomplete -= 1
    line.complete += 1
    state.orders[index].next = NONE
    if line.first_complete == NONE:
        line.first_complete = index
    else:
        state.orders[line.last_complete].next = index
    line.last_complete = index


@step_kernel
def _hold(state: PlantState, physics: Physics, pace: Pace, index: int, row: int) -> None:
    """Hold an order over the item in this row of the scans, in a list sorted by the end.

    Holds last longer than a turn of the wheels, and are few.
    """
    line, order = state.line[0], state.orders[index]
    length = pace.held_seconds * physics.draws[HOLD, random_bits(state.streams, FATES) & DRAW_MASK]
    order.held_until, order.awaited_row = line.worked + int(length), row
    _scan(state, row, NONE)
    before, after = NONE, line.first_held
    while after != NONE and state.orders[after].held_until <= order.held_until:
        before, after = after, state.orders[after].next
    order.next = after
    if before == NONE:
        line.first_held = index
    else:
        state.orders[before].next = index


@step_kernel
def end_holds(state: PlantState) -> None:
    line = state.line[0]
    while line.first_held != NONE and state.orders[line.first_held].held_until <= line.worked:
        index = line.first_held
        line.first_held = state.orders[index].next
        _scan(state, state.orders[index].awaited_row, line.now)
        _complete(state, index)


@step_kernel
def _take_off(state: PlantState, index: int) -> bool:
    """Take an item off the conveyors. Tell whether it was its order's last."""
    line, item = state.line[0], state.items[index]
    item.next, line.free_item = line.free_item, index
    line.items_under_way -= 1
    order = state.orders[item.order]
    order.missing -= 1
    return bool(order.missing == 0)


@step_kernel
def clear(state: PlantState) -> None:
    """Take away, by hand, every unfinished order that has reached the sorter."""
    line = state.line[0]
    while line.first_waiting != NONE:
        order = state.orders[line.first_waiting]
        line.first_waiting = order.next
        _remove_items(state, order.circling, CLEARED)
    line.items_circling = 0
    for slot in range(state.wheels.shape[1]):
        _remove_items(state, swap(state.wheels, LATER_ITEMS, slot, NONE), CLEARED)
    while line.first_held != NONE:
        index = line.first_held
        line.first_held = state.orders[index].next
        _remove(state, index, CLEARED)


@step_kernel
def _remove_items(state: PlantState, index: int, way_out: int) -> None:
    """Take a list of items off the conveyors, and with its last item each order."""
    while index != NONE:
        item = state.items[index]
        following = item.next
        if _take_off(state, index):
            _remove(state, item.order, way_out)
        index = following


@step_kernel
def _remove(state: PlantState, index: int, way_out: int) -> None:
    """Take away an order that is in transit or incomplete."""
    line, order = state.line[0], state.orders[index]
    line.incomplete -= order.has_chute
    line.in_transit -= 1 - order.has_chute
    leave(state, index, way_out)
