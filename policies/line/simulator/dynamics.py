"""One period of the line.

At its start the table is looked up and its rate becomes a batch size. Then, step by step:

    release   Picks are Poisson at the batch's rate. Each order is drawn from a pool for the present
              congestion level, and is entered in two rings, under its first and its last arrival.
    open      One clock runs along the first ring at the conveyors' speed,
    complete  and another along the second.
    pack      Free packers draw a cycle each, and enter its end in another ring.

A stage's pace acts on everything under way. The rings do not say which first arrival goes with
which last, so the second clock follows the mean field: it trails the first by the surplus of flow
that has entered the chutes and not yet left, which drains through tanks shaped like the dwell. At a
steady pace the two clocks are one, and nothing is approximate but the rounding to steps.

A site file states its congestion levels by the load, which only estimates the items on the
conveyors. A table could hold the load a hair under a level that the items themselves are often
in. So half of all walkers take their level from the load, and half from a count of their items,
kept in a ring of its own. A table must do well on both.

Gridlock is more busy chutes than the sorter has, at any moment. The line runs on through it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policies.compiled import bare_kernel, inline_kernel
from policies.compiled.splitmix import GOLDEN
from policies.line.simulator.parameters import (
    CYCLE,
    DRAW_BITS,
    EXPONENTIAL,
    FIRST,
    ITEMS,
    LAST,
    MIDDLE,
    NORMAL,
    PICKS,
    POOL_BITS,
    TANKS,
    Model,
)
from policies.line.simulator.rules import Rules, batch_size, look_up
from policies.line.simulator.walkers import (
    CONVEYOR,
    DWELL,
    ORDER_STREAM,
    OTHER_STREAM,
    PACKING,
    PACKING_STREAM,
    PICKING,
    WANDER_STREAM,
    Walkers,
    advanced,
    fraction,
    mixed,
)
from policies.site.line import LEAST_TIME_FACTOR
from policies.site.load import level_of, load_in_orders
from policies.tables.grid import Floats

CONVEYOR_SPEED, DWELL_SPEED, PACKERS, RULE = range(4)
"""The columns of a script, which has a row for each step. Its last row holds for good."""

_Ring = NDArray[np.int32]
_DRAW_MASK = (1 << DRAW_BITS) - 1
_index = np.uint64
_ENDLESS = 1 << 62
"""A backlog that never runs out."""
_load, _level_of = inline_kernel(load_in_orders), inline_kernel(level_of)
_LANES, _LANE_BITS, _LANE = 4, 16, 0xFFFF
"""Cycles that end in the next few steps are tallied in one word, which is quicker than a ring."""


@bare_kernel
def walk(
    model: Model,
    rules: Rules,
    script: Floats,
    walkers: Walkers,
    trace: NDArray[np.float32],
) -> None:
    """Fill `trace` [walker, period]: X, Y and Z at the start, the rate, the peak and the packed."""
    for walker in range(trace.shape[0]):
        line, ring = walkers.lines[walker], walkers.rings[walker]
        for period in range(trace.shape[1]):
            row = trace[walker, period]
            row[0], row[1], row[2] = line.in_transit, line.incomplete, line.complete
            row[3], row[4], row[5] = run_period(model, rules, script, period, line, ring)


@bare_kernel
def run_period(
    model: Model, rules: Rules, script: Floats, period: int, line: Any, ring: _Ring
) -> tuple[float, int, int]:
    """Return the orders an hour asked for, the most busy chutes, and the orders packed."""
    first_row, last_row = period * model.steps, len(script) - 1
    rate = decide(model, rules, int(script[min(first_row, last_row), RULE]), line)
    if model.pace_sd > 0:
        wander(model, line)
    releases = model.batch_releases[line.batch] / time_factor(line, PICKING)
    conveyor, dwell = 1 / time_factor(line, CONVEYOR), 1 / time_factor(line, DWELL)
    cycle_factor, peak, total = time_factor(line, PACKING), 0, 0

    for step in range(model.steps):
        row = min(first_row + step, last_row)
        speeds = conveyor * script[row, CONVEYOR_SPEED], dwell * script[row, DWELL_SPEED]
        _, packed, busiest = run_step(
            model, line, ring, releases, _ENDLESS, speeds, int(script[row, PACKERS]), cycle_factor
        )
        total += packed
        peak = max(peak, busiest)
    return rate, peak, total


@inline_kernel
def decide(model: Model, rules: Rules, rule: int, line: Any) -> float:
    """Set the line's batch size, and return the orders an hour that the table asked for."""
    rate = look_up(model, rules, rule, line.in_transit, line.incomplete, line.complete)
    line.batch = batch_size(model, rate, line.batch)
    return rate


@inline_kernel
def run_step(
    model: Model,
    line: Any,
    ring: _Ring,
    releases: float,
    backlog: int,
    speeds: tuple[float, float],
    packers: int,
    cycle_factor: float,
) -> tuple[int, int, int]:
    """Return the orders released, the orders packed, and the most busy chutes.

    `releases` is the pickers' pace in orders a step. `speeds` are the conveyors' and the dwell's.
    """
    level, speed = congestion_level(model, line), speeds[0]
    trailing = _trailing_speed(model, line, level, speed, speeds[1])
    line.streams[OTHER_STREAM] += GOLDEN
    bits = mixed(line.streams[OTHER_STREAM])

    released = _release(model, line, ring, level, releases, backlog, speed)
    opened = _take(ring, 0, model.slots, line.opening_clock, speed, bits >> 16)
    due = _take(ring, model.slots, model.slots, line.completing_clock, trailing, bits >> 32)
    if line.counts_items:
        clock, mean_speed = _item_clock(line), (speed + trailing) / 2
        line.items -= _take(ring, 2 * model.slots, model.slots, clock, mean_speed, bits)
    line.opening_clock += speed
    line.completing_clock += trailing
    # On an almost empty line the mean field can be early. Such orders wait for their chute.
    completed = min(due, line.incomplete + opened)
    ring[model.slots + (int(line.completing_clock) & (model.slots - 1))] += due - completed

    busy = line.incomplete + line.complete
    line.in_transit += released - opened
    line.incomplete += opened - completed
    line.complete += completed
    packed = _pack(model, line, ring, packers, cycle_factor)
    return released, packed, busy + _excursion(model, opened, packed, bits >> 48)


@inline_kernel
def next_order(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Return the next state of the stream of orders, and the order that it draws from the pool."""
    state = advanced(state)
    return state, state >> _index(64 - POOL_BITS)


@inline_kernel
def congestion_level(model: Model, line: Any) -> int:
    starts, load = model.level_starts, _load(line.in_transit, line.incomplete)
    if line.counts_items:
        starts, load = model.item_starts, line.items
    return _level_of(starts, load)


@inline_kernel
def _item_clock(line: Any) -> float:
    """An order's items arrive about halfway between its first and its last."""
    return float(line.opening_clock + line.completing_clock) / 2


@inline_kernel
def time_factor(line: Any, stage: int) -> float:
    return float(max(1 + line.wander[stage], LEAST_TIME_FACTOR))


@inline_kernel
def wander(model: Model, line: Any) -> None:
    spread = model.pace_sd * math.sqrt((1 - model.pace_kept**2) / 3)
    for stage in range(4):
        line.streams[WANDER_STREAM] += GOLDEN
        bits, shock = mixed(line.streams[WANDER_STREAM]), 0.0
        for draw in range(1, 4):  # One draw from the table would end at 3.7 deviations.
            shock += model.draws[NORMAL, (bits >> (draw * DRAW_BITS)) & _DRAW_MASK]
        line.wander[stage] = model.pace_kept * line.wander[stage] + spread * shock


@inline_kernel
def _trailing_speed(model: Model, line: Any, level: int, conveyor: float, dwell: float) -> float:
    """Return the speed of the second ring's clock, and move the surplus on through its tanks."""
    flow = conveyor - dwell
    for tank in range(TANKS):
        held = line.tanks[tank]
        if model.drains[level, tank] == 0 and held == 0:
            break
        leaving = held * min(model.drains[level, tank] * dwell, 1.0)
        if model.drains[level, tank] == 0:  # This level has fewer tanks than the last.
            leaving = held + flow
        line.tanks[tank] = held + flow - leaving
        flow = leaving
    return float(max(dwell + flow, 0.0))


@inline_kernel
def _release(
    model: Model, line: Any, ring: _Ring, level: int, releases: float, backlog: int, speed: float
) -> int:
    """Start the orders whose first pick falls in this step, and return their number."""
    pool, slots, mask = model.orders[_index(level)], _index(model.slots), _index(model.slots - 1)
    state, picks, released, items = line.streams[ORDER_STREAM], line.picks_left, 0, 0
    clock, pace, counts_items = line.opening_clock, speed / max(releases, 1e-9), line.counts_items
    earliest, earliest_item = line.completing_clock, _item_clock(line)
    while picks < releases and released < backlog:
        state, order = next_order(state)
        start = clock + picks * pace
        ring[_slot(start + pool[order, FIRST], mask)] += 1
        ring[slots + _slot(max(start + pool[order, LAST], earliest), mask)] += 1
        if counts_items:
            size, middle = int(pool[order, ITEMS]), max(start + pool[order, MIDDLE], earliest_item)
            ring[slots + slots + _slot(middle, mask)] += size
            items += size
        picks += pool[order, PICKS]
        released += 1
    line.streams[ORDER_STREAM], line.picks_left = state, max(picks - releases, 0.0)
    line.items += items
    return released


@inline_kernel
def _slot(clock: float, mask: np.uint64) -> np.uint64:
    return _index(int(clock)) & mask


@inline_kernel
def _take(ring: _Ring, offset: int, slots: int, clock: float, speed: float, bits: int) -> int:
    """Empty the slots that a clock passes in this step, and a share of the one where it stops."""
    end, taken = clock + speed, 0
    for slot in range(int(clock), int(end)):
        at = _index(offset + (slot & (slots - 1)))
        taken += ring[at]
        ring[at] = 0
    if end == int(end):
        return taken
    begin, at = max(clock, float(int(end))), _index(offset + (int(end) & (slots - 1)))
    part = int(ring[at] * (end - begin) / (int(end) + 1 - begin) + fraction(bits))
    ring[at] -= part
    return taken + part


@inline_kernel
def _pack(model: Model, line: Any, ring: _Ring, packers: int, cycle_factor: float) -> int:
    """Give every free packer a complete chute, and return the orders packed in this step."""
    offset, mask = _index(3 * model.slots), _index(model.packing_slots - 1)
    step, state, cycles = _index(line.step), line.streams[PACKING_STREAM], model.draws[CYCLE]
    now = offset + (step & mask)
    soon = line.packed_soon
    waiting, packing = line.complete - line.packing, line.packing - ring[now] - (soon & _LANE)
    while waiting > 0 and packing < packers:
        state = advanced(state)
        cycle = cycle_factor * cycles[state >> _index(64 - DRAW_BITS)]
        steps = int(cycle + fraction(np.int64(state >> _index(48 - DRAW_BITS))))
        if steps < _LANES:
            soon += 1 << (steps * _LANE_BITS)
        else:
            ring[offset + ((step + min(_index(steps), mask)) & mask)] += 1
        waiting -= 1
        packing += steps > 0
    packed = int(ring[now] + (soon & _LANE))
    ring[now], line.packed_soon = 0, soon >> _LANE_BITS
    line.streams[PACKING_STREAM], line.packing = state, packing
    line.complete -= packed
    line.step += 1
    return packed


@inline_kernel
def _excursion(model: Model, opened: int, packed: int, bits: int) -> int:
    """Draw how far the busy chutes rose within a step, whose moves came in a random order.

    By the reflection principle they reach m with a chance of about exp(−2m·(m − net)/(moves + 1)).
    """
    net, moves = opened - packed, opened + packed
    rarity = model.draws[EXPONENTIAL, _index(bits & _DRAW_MASK)]
    return min(int((net + math.sqrt(net * net + 2 * (moves + 1) * rarity)) / 2), opened)
