"""An order's way in and out: its place in the backlog, what befalls it, and how it leaves."""

from sim_harness.plant.layout import (
    CANCELLED_IN_TRANSIT,
    CLEARED,
    FATES,
    HELD,
    NONE,
    ORDINARY,
    PACKED,
    Pace,
    PlantState,
)
from sim_harness.plant.steps import fraction, random_bits, step_kernel


@step_kernel
def take_from_backlog(state: PlantState, pace: Pace, index: int) -> None:
    """Make this order the one that is due first, and draw its fate."""
    line, order = state.line[0], state.orders[index]
    order.released_at, order.lot, order.fate = line.now, NONE, ORDINARY
    if pace.cancelled_share + pace.held_share > 0:
        bits = random_bits(state.streams, FATES)
        if fraction(bits) < pace.cancelled_share:
            order.fate = CANCELLED_IN_TRANSIT + (bits >> 48) % 3
        elif fraction(bits >> 24) < pace.held_share:
            order.fate = HELD
    line.backlog -= 1
    if line.lots_waiting:
        order.lot = state.queue[line.lots_waiting - 1]
        lot = state.lots[order.lot]
        lot.waiting -= 1
        lot.pending -= order.fate != ORDINARY
        line.lots_waiting -= lot.waiting == 0


@step_kernel
def leave(state: PlantState, index: int, way_out: int) -> None:
    """Book an order out as PACKED, CANCELLED or CLEARED. Its chute may go out of service."""
    line, order = state.line[0], state.orders[index]
    line.chutes_out += order.closing
    order.has_chute = order.closing = 0
    order.next, line.free_order = line.free_order, index
    if way_out == PACKED:
        line.packed += 1
    elif way_out == CLEARED:
        line.cleared += 1
    else:
        line.cancelled += 1
    if order.lot == NONE:
        return
    lot = state.lots[order.lot]
    lot.pending -= order.fate == ORDINARY
    if way_out == PACKED:
        lot.packed += 1
        lot.on_time += line.now <= lot.due
        lot.seconds_from_arrival += line.now - lot.arrived_at
        lot.seconds_from_release += line.now - order.released_at
        if order.fate == ORDINARY:
            lot.last_packed_at = line.now
    elif way_out != CLEARED:
        lot.cancelled += 1
