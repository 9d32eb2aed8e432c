"""The line when its orders can run out: they wait in a backlog, and go earliest deadline first.

The rings hold counts, not orders. So each released order also gets a ticket, which says when on
the second ring's clock it is complete. Packers take chutes in the order in which they completed,
so each packed order redeems the earliest ticket. That misses only the overtaking within a cycle.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.compiled import kernel
from policies.line.simulator.dynamics import (
    congestion_level,
    decide,
    next_order,
    run_step,
    time_factor,
    wander,
)
from policies.line.simulator.parameters import LAST, Model
from policies.line.simulator.rules import Rules
from policies.line.simulator.walkers import CONVEYOR, DWELL, ORDER_STREAM, PACKING, PICKING, Walkers

DROP = np.dtype([("time", "f8"), ("orders", "i8"), ("due", "f8")])
"""Times are in steps from the run's start."""


class Tally(NamedTuple):
    """The sums of one run."""

    packed: int
    on_time: int
    """Of the orders that fell due within the run."""
    steps_since_arrival: float
    steps_since_release: float
    """Both are summed over the packed orders."""
    periods: int
    gridlocked_periods: int
    last_caught_up: int
    """The last step in which the whole backlog fitted into the batch."""


@kernel
def work_through(
    model: Model,
    rules: Rules,
    drops: NDArray[np.void],
    packers: NDArray[np.int32],
    rule: NDArray[np.intp],
    walkers: Walkers,
    walker: int,
) -> Tally:
    """Run one walker, with the `packers` and the `rule` of each step. No packers is a full stop."""
    line, ring = walkers.lines[walker], walkers.rings[walker]
    # Two heaps, of (due, drop) and of (complete at, drop, released at). numba needs their types.
    waiting, tickets = [(0.0, 0)][:0], [(0.0, 0, 0)][:0]
    unreleased, arrived, backlog = drops["orders"].copy(), 0, 0
    total = on_time = periods = gridlocked = caught_up = 0
    since_arrival = since_release = 0.0
    period = gridlocked_period = -1

    for step in range(len(packers)):
        while arrived < len(drops) and drops[arrived]["time"] <= step:
            heappush(waiting, (drops[arrived]["due"], arrived))
            backlog += unreleased[arrived]
            arrived += 1
        if packers[step] == 0:
            line.batch = 0
            continue
        if step // model.steps > period:
            period, periods = step // model.steps, periods + 1
            decide(model, rules, rule[step], line)
            wander(model, line)
        elif packers[step] != packers[step - 1]:
            decide(model, rules, rule[step], line)

        if backlog <= line.batch:
            caught_up = step
        # A batch that the backlog cannot fill picks at the pace of the orders that it has.
        releases = model.batch_releases[min(line.batch, backlog)] / time_factor(line, PICKING)
        speeds = 1 / time_factor(line, CONVEYOR), 1 / time_factor(line, DWELL)
        stream, clock = line.streams[ORDER_STREAM], line.opening_clock
        pool, cycle_factor = model.orders[congestion_level(model, line)], time_factor(line, PACKING)
        released, packed, busiest = run_step(
            model, line, ring, releases, backlog, speeds, packers[step], cycle_factor
        )
        backlog -= released
        total += packed
        if busiest > model.chutes and period > gridlocked_period:
            gridlocked_period, gridlocked = period, gridlocked + 1

        for _ in range(released):
            stream, order = next_order(stream)  # The same orders as the step has just drawn.
            drop = waiting[0][1]
            heappush(tickets, (clock + pool[order, LAST], drop, step))
            unreleased[drop] -= 1
            if unreleased[drop] == 0:
                heappop(waiting)
        for _ in range(packed):
            _, drop, released_at = heappop(tickets)
            packed_at = step + 0.5
            on_time += packed_at <= drops[drop]["due"] <= len(packers)
            since_arrival += packed_at - drops[drop]["time"]
            since_release += step - released_at
    return Tally(total, on_time, since_arrival, since_release, periods, gridlocked, caught_up)
