"""The line, one second at a time."""

from policies.compiled import kernel
from sim_harness.plant.layout import NONE, WANDER_SECONDS, Physics, PlantState, WorkArrays
from sim_harness.plant.paces import orders_in_batch, present_pace, wander
from sim_harness.plant.packers import pack
from sim_harness.plant.pickers import pick, start_walking
from sim_harness.plant.sorter import clear, convey, end_holds
from sim_harness.plant.steps import step_kernel


@kernel
def run(state: PlantState, physics: Physics, work: WorkArrays, seconds: int, room: int) -> int:
    """Run for `seconds`, or until fewer than `room` more items fit. Return the seconds left."""
    line = state.line[0]
    pace = present_pace(state, work)
    start_walking(state, physics, pace)
    while seconds > 0 and _has_room(state, room):
        seconds -= 1
        line.now += 1
        line.worked += 1
        if line.clearing_left == 0:
            convey(state, physics, pace)
        else:
            line.clearing_left -= 1
            if line.clearing_left == 0:
                clear(state)
        line.gridlocked += line.first_waiting != NONE
        end_holds(state)
        pack(state, physics, pace)
        pick(state, physics, pace)
        wanders = line.worked % WANDER_SECONDS == 0
        if wanders:
            wander(state, physics)
        if wanders or orders_in_batch(state, work) != pace.orders_in_batch:
            pace = present_pace(state, work)
            start_walking(state, physics, pace)
    return seconds


@step_kernel
def _has_room(state: PlantState, room: int) -> bool:
    line = state.line[0]
    orders = line.in_transit + line.incomplete + line.complete
    if line.items_under_way + room > len(state.items) or orders + room > len(state.orders):
        return False
    return len(state.item_scans) == 0 or bool(
        line.items_released + room <= len(state.item_scans)
        and line.released + room <= len(state.order_scans)
    )
