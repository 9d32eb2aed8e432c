"""The time between two readings, and what it says of the packers and the pickers."""

from typing import NamedTuple

from controller.monitor.state import Observation
from controller.monitor.watch import Evidence
from policies.chain.moments import capped_poisson
from policies.line.flows import Flows
from policies.line.levels import Means
from policies.line.packing import packers_work, work_dispersion
from policies.site import Site
from policies.site.batch_curve import BatchCurve

# No drift that is looked for doubles a flow.
_SURGE_FACTOR = 2.0


class Interval(NamedTuple):
    last: Observation
    now: Observation
    minutes: float
    flows: Flows

    @property
    def is_beyond_the_chain(self) -> bool:
        """Whether an order was completed and packed within it, which the chain cannot do."""
        return self.flows.packed > self.last.complete_chutes

    @property
    def has_a_live_backlog(self) -> bool:
        """Whether one was reported at both ends. One that never changes proves nothing."""
        before, after = self.last.backlog, self.now.backlog
        return before is not None and after is not None and before != after

    def is_surge(self, means: Means) -> bool:
        """Whether far more orders reached a chute than were due."""
        due = self.minutes * self.last.in_transit / means.time_to_chute
        return self.flows.opened > _SURGE_FACTOR * due

    def packing(self, site: Site, idle_share: float, *, continuous: bool) -> Evidence | None:
        """The packers' time at work, in orders at the stated cycle, against the orders packed."""
        last, now, minutes, flows = self
        if not now.packers or now.packers != last.packers:
            return None
        waiting = last.complete_chutes
        if continuous:
            work = packers_work(site, minutes, now.packers, waiting, now.complete_chutes)
        else:
            effort = packers_work(site, minutes, now.packers, waiting, waiting)
            work, _ = capped_poisson(waiting, effort)
        dispersion = work_dispersion(site, minutes, idle_share)
        return Evidence.of_counts(minutes, work, flows.packed, dispersion)

    def picking(self, site: Site, curve: BatchCurve) -> Evidence | None:
        """The orders that the curve promised for the batch size, against those released.

        A backlog that might have run short says nothing of the pickers.
        """
        last, now, minutes, flows = self
        pickers = site.picking.pickers if now.pickers is None else now.pickers
        if not now.batch_size or not pickers or now.pickers != last.pickers:
            return None
        promised = curve.rate(now.batch_size, pickers) * minutes / 60
        # Judged at the start, since going by the end would favour the periods of slow picking.
        if last.backlog is not None and last.backlog < now.batch_size + _SURGE_FACTOR * promised:
            return None
        if now.backlog is not None and now.backlog < now.batch_size:
            return None
        return Evidence.of_counts(minutes, promised, flows.released, max(site.pick_dispersion, 1))
