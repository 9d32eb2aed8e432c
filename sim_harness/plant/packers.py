"""Packing: each packer takes the chute that has been complete longest, and frees it when done."""

from sim_harness.plant.fates import leave
from sim_harness.plant.layout import (
    CANCELLED,
    CANCELLED_COMPLETE,
    DRAW_BITS,
    DRAW_MASK,
    NONE,
    PACKED,
    PACKED_ORDERS,
    PACKING,
    PACKING_CYCLE,
    Pace,
    Physics,
    PlantState,
)
from sim_harness.plant.steps import random_bits, step_kernel, swap, whole_seconds


@step_kernel
def pack(state: PlantState, physics: Physics, pace: Pace) -> None:
    line = state.line[0]
    while True:
        while line.first_complete != NONE and line.packers_busy < pace.packers:
            index = line.first_complete
            order = state.orders[index]
            line.first_complete = order.next
            if order.fate == CANCELLED_COMPLETE:
                line.complete -= 1
                leave(state, index, CANCELLED)
                continue
            order.packer = state.idle_packers[line.packers_busy]
            line.packers_busy += 1
            bits = random_bits(state.streams, PACKING)
            cycle = pace.packing_seconds * physics.draws[PACKING_CYCLE, bits & DRAW_MASK]
            done = line.worked + whole_seconds(state.wheels, cycle, bits >> DRAW_BITS)
            order.next = swap(state.wheels, PACKED_ORDERS, done, index)
        packed = swap(state.wheels, PACKED_ORDERS, line.worked, NONE)
        if packed == NONE:
            return
        while packed != NONE:
            packed = _free_chute(state, packed)


@step_kernel
def _free_chute(state: PlantState, index: int) -> int:
    """Send a packed order off. Return the next order due."""
    line, order = state.line[0], state.orders[index]
    following: int = order.next
    line.packers_busy -= 1
    state.idle_packers[line.packers_busy] = order.packer
    line.complete -= 1
    leave(state, index, PACKED)
    if len(state.order_scans):
        scan = state.order_scans[order.row]
        scan.packed_at, scan.packer = line.now, order.packer
    return following
