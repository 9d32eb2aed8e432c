"""The orders released lately and the deadlines that they were for, and the backlog that is left.

The `orders` topic tells only what has not been released. But releases go to the earliest deadline,
so taking them off the last message keeps it current, and says whose orders are under way.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from controller.core import Counts, Decision, Inputs, Memory
from controller.intake.orders import Due, Orders
from policies.line.finishing import History, earliest_first
from policies.site import Site

# Extra decisions can come every second. Their groups are joined up to this many working minutes.
_SHORTEST_GROUP_MINUTES = 0.5
# The time before the first sighting is cut this finely, a few minutes on any line.
_GROUPS_BEFORE_START = 100
# After a longer silence, nothing is known of what was released in it.
_LONGEST_GAP_PERIODS = 10
# Long enough to average over a release that comes in bursts.
_PACE_MINUTES = 60.0


class Sighting(NamedTuple):
    """The line at some moment: the inputs then, and the latest decision and the memory after it."""

    inputs: Inputs
    decision: Decision
    memory: Memory
    orders: Orders | None


class _Group(NamedTuple):
    end: float
    """In line seconds."""
    minutes: float
    """The working time that it took."""
    level: int
    orders: float
    by_deadline: dict[Due, float]
    starved: bool = False


class Ledger:
    def __init__(self, site: Site, memory_minutes: float) -> None:
        self._site = site
        self._memory_minutes = memory_minutes
        self._groups: deque[_Group] = deque()
        self._backlogs: dict[Due, float] = {}
        self._last: Sighting | None = None
        self._counts: Counts | None = None
        self._credited = 0.0
        """The orders that have been entered as released since those counts were taken."""

    def enter(self, seen: Sighting) -> None:
        last, now, counts = self._last, seen.inputs.now, seen.memory.trust.counts
        gap = 60 * _LONGEST_GAP_PERIODS * self._site.control.period_minutes
        if last and 0 <= now - last.inputs.now <= gap:
            self._enter_since(last, seen)
        elif counts:
            self._start(seen, counts)
        else:
            return
        self._last, self._counts = seen, counts or self._counts

    def backlogs(self) -> dict[Due, float]:
        """Each deadline that is ahead, or may have orders waiting or under way, in order."""
        now = self._groups[-1].end
        listed = {due: left for due, left in self._backlogs.items() if left or due.by > now}
        under_way = {due: 0.0 for group in self._groups for due in group.by_deadline}
        return dict(sorted((under_way | listed).items()))

    def history(self, deadlines: list[Due]) -> History:
        groups = self._groups
        minutes = np.array([*(group.minutes for group in groups), 0.0])
        return History(
            ages=np.cumsum(minutes[::-1])[::-1],
            levels=np.array([group.level for group in groups]),
            orders=np.array([group.orders for group in groups]),
            by_deadline=np.array(
                [[group.by_deadline.get(due, 0.0) for group in groups] for due in deadlines]
            ),
        )

    def recent_pace(self) -> float | None:
        """The orders an hour that were released lately, while there were any to release."""
        minutes = orders = 0.0
        for group in reversed(self._groups):
            if not group.starved and minutes < _PACE_MINUTES:
                minutes, orders = minutes + group.minutes, orders + group.orders
        return 60 * orders / minutes if orders > 0 else None

    def _start(self, seen: Sighting, counts: Counts) -> None:
        """Take the line to have run steadily, and to be safe, for the next deadline."""
        now, minutes = seen.inputs.now, self._memory_minutes / _GROUPS_BEFORE_START
        orders = self._steady_rate(counts) * minutes / 60
        listed = seen.orders.backlogs if seen.orders else {}
        first = next((due for due, left in listed.items() if left or due.by > now), None)
        by_deadline = {first: orders} if first and orders else {}
        level = self._site.level(*counts.stages[:2])
        self._groups = deque(
            _Group(now - 60 * minutes * back, minutes, level, orders, by_deadline)
            for back in reversed(range(_GROUPS_BEFORE_START))
        )
        self._backlogs, self._credited = {}, 0.0
        self._replace_backlogs(seen.orders)

    def _enter_since(self, last: Sighting, seen: Sighting) -> None:
        start, end = last.inputs.now, seen.inputs.now
        minutes = 0.0 if last.decision.line_stopped else (end - start) / 60
        orders, level = self._released(last, seen, minutes), last.decision.level or 0
        if seen.orders is not last.orders:
            taken = min(max(seen.orders.time, start), end) if seen.orders else end
            before = (taken - start) / (end - start) if end > start else 1.0
            self._add(taken, before * minutes, level, before * orders)
            self._replace_backlogs(seen.orders)
            minutes, orders = (1 - before) * minutes, (1 - before) * orders
        self._add(end, minutes, level, orders)
        excess = sum(group.minutes for group in self._groups) - self._memory_minutes
        while (excess := excess - self._groups[0].minutes) > 0:
            self._groups.popleft()

    def _released(self, last: Sighting, seen: Sighting, minutes: float) -> float:
        """Count by the totals as far as they reach, and at the expected rate from there."""
        before, counts, rate = self._counts, seen.memory.trust.counts, last.decision.orders_per_hour
        if before and not last.inputs.commanding:
            rate = self._steady_rate(before)
        released = rate * minutes / 60
        if not (before and counts and counts.time > before.time):
            self._credited += released
            return released
        since = rate * min(minutes, (seen.inputs.now - counts.time) / 60) / 60
        if flows := counts.flows_since(before, self._site):
            released = flows.released + since - self._credited
        self._credited = since - min(released, 0.0)
        return max(released, 0.0)

    def _add(self, end: float, minutes: float, level: int, orders: float) -> None:
        by_deadline = self._take(orders)
        starved = not any(self._backlogs.values())
        if self._groups[-1].minutes < _SHORTEST_GROUP_MINUTES:
            joined = self._groups.pop()
            minutes, orders = minutes + joined.minutes, orders + joined.orders
            for due, taken in joined.by_deadline.items():
                by_deadline[due] = by_deadline.get(due, 0.0) + taken
        self._groups.append(_Group(end, minutes, level, orders, by_deadline, starved))

    def _take(self, orders: float) -> dict[Due, float]:
        shares = earliest_first(np.array(list(self._backlogs.values())), orders).tolist()
        taken = {due: share for due, share in zip(self._backlogs, shares, strict=True) if share}
        for due, share in taken.items():
            self._backlogs[due] -= share
        return taken

    def _replace_backlogs(self, orders: Orders | None) -> None:
        """Take a new message, less what has been released since its time."""
        before, self._backlogs = self._backlogs, dict(orders.backlogs) if orders else {}
        if orders is None:
            return
        # One that leaves the list with more than a period's work to go was moved or called off.
        control = self._site.control
        most = control.max_orders_per_hour * control.period_minutes / 60
        for due in before.keys() - self._backlogs.keys():
            for group in self._groups if before[due] > most else ():
                group.by_deadline.pop(due, None)
        self._take(
            sum(
                group.orders * min((group.end - orders.time) / max(60 * group.minutes, 1.0), 1.0)
                for group in self._groups
                if group.end > orders.time
            )
        )

    def _steady_rate(self, counts: Counts) -> float:
        """The orders an hour that keep so many in transit, by Little's law."""
        level = self._site.congestion[self._site.level(*counts.stages[:2])]
        return 60 * counts.in_transit / level.time_to_chute_minutes
