"""Whether there are orders enough for the batch, and the releases to expect if there are not.

A backlog of b orders that cannot fill the batch is picked at the pace of a batch of b, and gives
no more than b in a period. What the order system adds meanwhile is unknown, so the recent mean of
what was released beyond that is added. It also absorbs a picking floor that behaves otherwise.
"""

from dataclasses import dataclass, replace
from math import exp, hypot, sqrt

from controller.core.batch import Batch, PickingFloor
from controller.core.inputs import Counts
from policies.site import Site

# Long enough to span a few of an order system's drops, and short enough to be called "now".
_MEMORY_MINUTES = 15.0
# When this many were expected and none came, the orders have stopped and not merely paused.
_TELLING_ORDERS = 5
# A shortfall is named once it is beyond this many deviations of chance and of wander.
_DEVIATIONS = 3.0
# A curve that is a little off explains this share, however many orders there are.
_LEAST_SHORTFALL = 0.05


@dataclass(frozen=True, slots=True)
class Supply:
    """What the releases between recent readings say. The sums of orders fade."""

    asked: float = 0.0
    released: float = 0.0
    backlog: int = 0
    from_backlog: float | None = None
    """The orders an hour that the last backlog could give, if that was less than was allowed."""
    beyond_backlog: float = 0.0
    """The orders an hour that have lately been released on top of that."""

    def after(self, site: Site, last: Counts, counts: Counts, allowed: float | None) -> "Supply":
        """Weigh the releases between two readings. `allowed` is None if it was not in force."""
        minutes = (counts.time - last.time) / 60
        if minutes <= 0:
            return self
        flows, kept = counts.flows_since(last, site), exp(-minutes / _MEMORY_MINUTES)
        released = max(flows.released, 0.0) if flows else None
        if self.from_backlog is None:
            if allowed is None or released is None:
                return replace(self, asked=0.0, released=0.0)
            asked = kept * self.asked + allowed * minutes / 60
            return replace(self, asked=asked, released=kept * self.released + released)
        if released is None:
            released = _guessed(site, last, counts, minutes)
        beyond = kept * self.beyond_backlog
        beyond += (1 - kept) * (60 * released / minutes - self.from_backlog)
        telling = counts.in_transit == 0 or self.beyond_backlog * minutes / 60 >= _TELLING_ORDERS
        if released == 0 and telling:
            beyond = min(beyond, 0.0)
        return replace(self, asked=0.0, released=0.0, beyond_backlog=beyond)

    def facing(
        self, site: Site, backlog: int | None, picking: PickingFloor, batch: Batch
    ) -> "Supply":
        """Return the supply for the period in which `batch` will be in force."""
        if backlog is None or batch.size == 0:
            return replace(self, from_backlog=None)
        rate = 60 * backlog / site.control.period_minutes
        if backlog < batch.size:
            rate = min(rate, picking.of_size(backlog).orders_per_hour)
        short = rate < batch.orders_per_hour
        return replace(self, backlog=backlog, from_backlog=rate if short else None)

    def is_relieved(self, backlog: int | None) -> bool:
        """Tell whether orders have come to a line that had run short, which is news in itself."""
        return self.from_backlog is not None and (backlog or 0) > self.backlog

    def expected(self, batch: Batch) -> float:
        """Return the orders an hour that `batch` is likely to release."""
        if self.from_backlog is None:
            return batch.orders_per_hour
        return min(max(self.from_backlog + self.beyond_backlog, 0.0), batch.orders_per_hour)

    def falls_short(self, site: Site) -> bool:
        """Tell whether fewer orders have been starting than were asked for."""
        share = max(_DEVIATIONS * site.variation.pace_sd, _LEAST_SHORTFALL)
        chance = _DEVIATIONS * sqrt(self.asked * max(site.pick_dispersion, 1))
        return self.asked - self.released > hypot(chance, share * self.asked)


def _guessed(site: Site, last: Counts, counts: Counts, minutes: float) -> float:
    """Take the orders in transit to leave at their mean rate: too rough to call a shortfall by."""
    to_chute = site.congestion[site.level(*last.stages[:2])].time_to_chute_minutes
    opened = (last.in_transit + counts.in_transit) / 2 * minutes / to_chute
    return max(counts.in_transit - last.in_transit + opened, 0.0)
