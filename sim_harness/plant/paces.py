"""The wandering pace: a first-order autoregression for each stage, on the working clock."""

import math

from policies.site.line import LEAST_TIME_FACTOR
from sim_harness.plant.layout import (
    CONVEYOR_STAGE,
    DRAW_BITS,
    DRAW_MASK,
    DWELL_STAGE,
    NORMAL,
    PACKING_STAGE,
    PICKING_STAGE,
    WANDER,
    Pace,
    Physics,
    PlantState,
    WorkArrays,
)
from sim_harness.plant.steps import random_bits, step_kernel


@step_kernel
def wander(state: PlantState, physics: Physics) -> None:
    """Move every stage's pace on by one step."""
    bits = random_bits(state.streams, WANDER)
    for stage in range(len(state.wander)):
        shock = physics.wander_shock * physics.draws[NORMAL, bits & DRAW_MASK]
        state.wander[stage] = physics.wander_kept * state.wander[stage] + shock
        bits >>= DRAW_BITS


@step_kernel
def present_pace(state: PlantState, work: WorkArrays) -> Pace:
    """The pace of this work, with each stage as slow or fast as it has wandered to be."""
    conveyor, dwell = _factor(state.wander[CONVEYOR_STAGE]), _factor(state.wander[DWELL_STAGE])
    packing, picking = _factor(state.wander[PACKING_STAGE]), _factor(state.wander[PICKING_STAGE])
    orders = orders_in_batch(state, work)
    walk_seconds = work.lone_walk_seconds / orders * picking if orders else 0.0
    return Pace(
        packers=work.packers,
        pickers=work.pickers if orders else 0,
        first_speed=1 / (work.conveyor * conveyor),
        later_speed=1 / (work.dwell * dwell),
        packing_seconds=work.packing_seconds * packing,
        # The second in which the pick is found is part of its handling.
        handling_seconds=max(work.pick_seconds * picking - 1.0, 0.0),
        walk=1 / math.log1p(1 / walk_seconds) if walk_seconds else 0.0,
        orders_in_batch=orders,
        cancelled_share=work.cancelled_share,
        held_share=work.held_share,
        held_seconds=work.held_seconds,
    )


@step_kernel
def orders_in_batch(state: PlantState, work: WorkArrays) -> int:
    """The batch size, or less if the backlog and the order being picked cannot fill it."""
    line = state.line[0]
    at_hand: int = line.backlog + (line.picks_left > 0)
    return min(work.batch_size, at_hand)


@step_kernel
def _factor(deviation: float) -> float:
    return max(1.0 + deviation, LEAST_TIME_FACTOR)
