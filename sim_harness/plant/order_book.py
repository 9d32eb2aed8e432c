"""The orders that the plant has received, in lots that share an arrival and a deadline."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from sim_harness.plant.layout import NONE, PlantState, Records, grow


class Deadline(NamedTuple):
    """Minutes are the plant's, and infinite for orders that have no deadline."""

    due_minutes: float = math.inf
    name: str = ""


class DeadlineRecord(NamedTuple):
    """What has become of one deadline's orders."""

    due_minutes: float
    name: str
    orders: int
    cancelled: int
    packed: int
    on_time: int
    finished_minutes: float | None
    """See `OrderBook.finished_minutes`."""


class Service(NamedTuple):
    """How well the orders were served. A figure is None while it has no orders to count."""

    on_time_share: float | None
    """Of the orders whose deadline has passed, cancelled ones aside, those packed by then."""
    minutes_from_arrival: float | None
    """The mean, over packed orders, of the time until they were packed."""
    minutes_from_release: float | None


def with_lot(state: PlantState, orders: int, deadline: int, due_seconds: float) -> PlantState:
    """Return the state with these orders in its backlog, behind all that are due no later."""
    line = state.line[0]
    index, waiting = int(line["lots"]), int(line["lots_waiting"])
    if index == len(state.lots):
        state = state._replace(lots=grow(state.lots, 1), queue=grow(state.queue, 1))
    state.lots[index] = 0
    lot = state.lots[index]
    lot["orders"] = lot["waiting"] = lot["pending"] = orders
    lot["deadline"], lot["due"] = deadline, due_seconds
    lot["arrived_at"], lot["last_packed_at"] = line["now"], NONE

    queue, dues = state.queue, state.lots["due"]
    place = bisect_left(queue, -due_seconds, hi=waiting, key=lambda queued: -dues[queued])
    queue[place + 1 : waiting + 1] = queue[place:waiting]
    queue[place] = index
    line["lots"] += 1
    line["lots_waiting"] += 1
    line["backlog"] += orders
    return state


class OrderBook:
    """A reading of the plant's lots. Take a new one after the plant has moved on."""

    def __init__(self, state: PlantState, numbers: dict[Deadline, int]) -> None:
        line = state.line[0]
        self._lots = state.lots[: line["lots"]]
        self._queue = state.queue[: line["lots_waiting"]]
        self._now = int(line["now"])
        self._numbers = numbers

    def waiting(self) -> dict[Deadline, int]:
        """The backlog by deadline, earliest first. One with none left is listed until it passes."""
        queued = self._lots[self._queue]
        orders = np.bincount(queued["deadline"], queued["waiting"], len(self._numbers)).tolist()
        return {
            deadline: round(count)
            for deadline, count in sorted(zip(self._numbers, orders, strict=True))
            if count or self._now < 60 * deadline.due_minutes
        }

    def finished_minutes(
        self, deadline: Deadline, known_at_minutes: float = math.inf
    ) -> float | None:
        """When the last was packed of the deadline's orders that had arrived by that minute.

        Held, cancelled and cleared orders are left aside. It is None until the rest are packed.
        """
        lots = self._lots[self._lots["deadline"] == self._numbers[deadline]]
        # The plant's clock rounds to the second.
        return _finish(lots[lots["arrived_at"] <= 60 * known_at_minutes + 0.5])

    def deadlines(self) -> list[DeadlineRecord]:
        """A record for each deadline, earliest first."""
        lots = self._lots[np.argsort(self._lots["deadline"])]
        groups = np.split(lots, np.flatnonzero(np.diff(lots["deadline"])) + 1)
        totals = ("orders", "cancelled", "packed", "on_time")
        records = []
        for deadline, number in sorted(self._numbers.items()):
            orders, cancelled, packed, on_time = (int(groups[number][key].sum()) for key in totals)
            finish = _finish(groups[number])
            records.append(DeadlineRecord(*deadline, orders, cancelled, packed, on_time, finish))
        return records

    def service(self) -> Service:
        lots, due = self._lots, self._lots[self._lots["due"] <= self._now]
        packed = lots["packed"].sum()
        return Service(
            _ratio(due["on_time"].sum(), due["orders"].sum() - due["cancelled"].sum()),
            _ratio(lots["seconds_from_arrival"].sum() / 60, packed),
            _ratio(lots["seconds_from_release"].sum() / 60, packed),
        )


def _finish(lots: Records) -> float | None:
    last = int(lots["last_packed_at"].max(initial=NONE))
    return None if last == NONE or lots["pending"].any() else last / 60


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
