"""The plant as its users see it: tell it a batch size and the conditions, and let time pass."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from policies.site import Site
from sim_harness.plant import engine
from sim_harness.plant.closures import set_closed
from sim_harness.plant.layout import WANDER, PlantState, Records, WorkArrays, empty_state, with_room
from sim_harness.plant.order_book import Deadline, OrderBook, with_lot
from sim_harness.plant.physics import physics_of, wheel_slots


class Conditions(NamedTuple):
    """Who is at work, a factor on the time that each stage takes, and what is amiss."""

    packers: int
    pickers: int
    conveyor: float = 1.0
    dwell: float = 1.0
    packing: float = 1.0
    picking: float = 1.0
    chutes_closed: int = 0
    """Those that still hold an order included."""
    cancelled_share: float = 0.0
    held_share: float | None = None
    """Of the orders that are not cancelled. This and the next are the site's, if they are None."""
    held_minutes: float | None = None

    @property
    def factors(self) -> tuple[float, ...]:
        return self.conveyor, self.dwell, self.packing, self.picking

    @property
    def stopped(self) -> bool:
        """With nobody at work the conveyors stand still too."""
        return self.packers == 0 and self.pickers == 0


class PlantCounts(NamedTuple):
    """What a warehouse control system reports, under its names on MQTT."""

    in_transit: int
    incomplete_chutes: int
    complete_chutes: int
    released_total: int
    packed_total: int


class Plant:
    """A seeded line that starts empty. How its time is cut into steps does not change its course.

    Its pace wanders as the site's `[variation]` says, on top of the conditions that it is given.
    `delays` holds minutes by [zone, level]; within an order only their differences count.
    Its orders never run out, until `receive` is first called.
    """

    def __init__(
        self, site: Site, seed: int = 0, delays: ArrayLike | None = None, record_scans: bool = False
    ) -> None:
        self.site = site
        self._physics = physics_of(site, delays)
        self._record_scans = record_scans
        self._largest_order = max(site.orders.size_shares)
        self._seconds_asked = 0.0
        self._endless = True
        self._deadlines: dict[Deadline, int] = {}
        empty = empty_state(site.sorter.chutes, wheel_slots(site, self._physics))
        self._adopt(with_room(empty, self._largest_order, record_scans))
        self._reseed(seed)
        # The pace has been wandering since long before the first order.
        wander, chance = self._state.wander, np.random.default_rng(self._state.streams[WANDER])
        wander[:] = chance.normal(0, site.variation.pace_sd, len(wander))

    def advance(self, minutes: float, batch_size: int, conditions: Conditions) -> None:
        """Let time pass, to the nearest second."""
        chutes = self._physics.chutes
        possible = min(conditions.factors) > 0 and conditions.chutes_closed <= chutes
        if min(minutes, batch_size, *(value or 0 for value in conditions)) < 0 or not possible:
            raise ValueError(f"cannot run {minutes} minutes at batch {batch_size} in {conditions}")
        set_closed(self._state, chutes, conditions.chutes_closed)
        before = round(self._seconds_asked)
        self._seconds_asked += 60 * minutes
        seconds = round(self._seconds_asked) - before
        if conditions.stopped:
            self._line["now"] += seconds
            return
        work = self._work(batch_size, conditions)
        room = work.pickers + self._largest_order  # the most items that one second can release
        while seconds := engine.run(self._state, self._physics, work, seconds, room):
            self._adopt(with_room(self._state, room, self._record_scans))

    def receive(self, orders: int, deadline: Deadline | None = None) -> None:
        """Add to the backlog, which is released earliest deadline first."""
        if orders < 0:
            raise ValueError(f"cannot receive {orders} orders")
        if self._endless:
            self._endless, self._line["backlog"] = False, 0
        if orders:
            deadline = deadline or Deadline()
            number = self._deadlines.setdefault(deadline, len(self._deadlines))
            self._adopt(with_lot(self._state, orders, number, 60 * deadline.due_minutes))

    def branch(self, seed: int | None = None) -> "Plant":
        """An independent copy, at the present pace. Its future differs only if given a seed."""
        twin = copy.copy(self)
        twin._adopt(PlantState._make(array.copy() for array in self._state))
        twin._deadlines = dict(self._deadlines)
        if seed is not None:
            twin._reseed(seed)
        return twin

    @property
    def counts(self) -> PlantCounts:
        line = self._line
        return PlantCounts(
            int(line["in_transit"]),
            int(line["incomplete"]),
            int(line["complete"]),
            int(line["released"]),
            int(line["packed"]),
        )

    @property
    def backlog(self) -> int | None:
        """The orders that could be released now, or None if they never run out."""
        return None if self._endless else int(self._line["backlog"])

    @property
    def order_book(self) -> OrderBook:
        return OrderBook(self._state, self._deadlines)

    @property
    def chutes_out(self) -> int:
        """Closed chutes that hold no order."""
        return int(self._line["chutes_out"])

    @property
    def cancelled_orders(self) -> int:
        """Orders that left the counts by the cancelled share. They are never counted as packed."""
        return int(self._line["cancelled"])

    @property
    def minutes(self) -> float:
        return int(self._line["now"]) / 60

    @property
    def gridlocks(self) -> int:
        """Times that an order found no chute. Refusals under an hour apart count as one."""
        return int(self._line["gridlocks"])

    @property
    def gridlocked_seconds(self) -> int:
        """The time for which some order has been waiting for a chute."""
        return int(self._line["gridlocked"])

    @property
    def stops(self) -> int:
        """Times that recirculating items stopped the line."""
        return int(self._line["stops"])

    @property
    def cleared_orders(self) -> int:
        """Orders taken off by hand after a stop. They are never counted as packed."""
        return int(self._line["cleared"])

    @property
    def peak_busy_chutes(self) -> int:
        return int(self._line["peak_busy"])

    @property
    def items_under_way(self) -> int:
        """Items of released orders that are not yet in a chute."""
        return int(self._line["items_under_way"])

    def scans(self) -> tuple[Records, Records]:
        """A record for each item and each order released, in seconds, with -1 for "not yet"."""
        if not self._record_scans:
            raise ValueError("this plant was made without record_scans")
        return (
            self._state.item_scans[: self._line["items_released"]],
            self._state.order_scans[: self._line["released"]],
        )

    def _adopt(self, state: PlantState) -> None:
        self._state, self._line = state, state.line[0]

    def _reseed(self, seed: int) -> None:
        self.seed = seed
        # Hashed, so that neighbouring seeds start far apart on the generator's one cycle.
        streams = self._state.streams
        streams[:] = np.random.SeedSequence(seed).generate_state(len(streams), np.uint64)

    def _work(self, batch_size: int, conditions: Conditions) -> WorkArrays:
        pickers = conditions.pickers if batch_size > 0 else 0
        pick_seconds = self.site.picking.seconds_per_item * conditions.picking
        orders, held_share = self.site.orders, conditions.held_share
        return WorkArrays(
            packers=int(conditions.packers),
            pickers=int(pickers),
            conveyor=float(conditions.conveyor),
            dwell=float(conditions.dwell),
            packing_seconds=60.0 * self.site.packing.minutes_per_order * conditions.packing,
            pick_seconds=float(pick_seconds),
            batch_size=int(batch_size),
            # The batch's orders lie scattered over the floor, and other pickers compete for them.
            lone_walk_seconds=float(pick_seconds * max(pickers - 1, 0)),
            cancelled_share=float(conditions.cancelled_share),
            held_share=float(orders.held_share if held_share is None else held_share),
            held_seconds=60.0 * (conditions.held_minutes or orders.held_minutes),
        )
