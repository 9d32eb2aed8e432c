"""From the rate that a mode wants to a batch size within the site's limits."""

from dataclasses import dataclass, replace

from controller.core.decision import Commanded, Limit
from controller.core.inputs import NEARLY_A_PERIOD
from policies.site import Site
from policies.site.batch_curve import BatchCurve


@dataclass(frozen=True, slots=True)
class Batch:
    size: int
    orders_per_hour: float
    limit: str = ""
    """A clause saying what changed it from what was wanted, if anything did."""
    trim: float = 1.0
    """The curve correction that links this size to this rate."""
    held_by: Limit | None = None
    """What made it smaller than was wanted, if anything did."""


NOTHING = Batch(0, 0.0)
_NO_PICKERS = Batch(0, 0.0, "as no pickers are at work", held_by=Limit.PICKERS)


@dataclass(frozen=True, slots=True)
class PickingFloor:
    """The batch-size curve for the pickers at work, corrected to the pace they are seen to keep."""

    curve: BatchCurve
    pickers: int
    trim: float

    def of_size(self, size: int, limit: str = "") -> Batch:
        if self.pickers == 0:
            return _NO_PICKERS
        return Batch(size, self.trim * self.curve.rate(size, self.pickers), limit, self.trim)

    def held_at(self, size: int, limit: str) -> Batch:
        return replace(self.of_size(size, limit), held_by=Limit.HELD)

    def nearest(self, rate: float) -> Batch:
        if self.pickers == 0:
            return _NO_PICKERS
        size = self.curve.batch_size(rate / self.trim, self.pickers)
        reach = self.trim * self.curve.max_rate(self.pickers)
        if rate > reach:
            limit = f"capped from {rate:,.0f} to what {self.pickers} pickers can reach"
            return Batch(size, reach, limit, self.trim, Limit.PICKERS)
        return Batch(size, rate, trim=self.trim)

    def at_most(self, rate: float) -> Batch:
        """Round down, for when no feedback will make up for rounding up."""
        batch = self.nearest(rate)
        too_many = self.of_size(batch.size).orders_per_hour > rate
        return self.of_size(batch.size - too_many, batch.limit)


def within_limits(
    site: Site,
    picking: PickingFloor,
    batch: Batch,
    last: Commanded | None,
    now: float,
    *,
    may_raise: bool,
) -> Batch:
    """Apply the smallest and largest size and the limit on rises. Nothing limits a fall."""
    settings = site.daemon
    least = settings.min_batch_size
    if 0 < batch.size < least:
        if not may_raise or 2 * batch.size < least:
            return Batch(0, 0.0, f"as less than the smallest batch of {least} is wanted")
        batch = picking.of_size(least, "raised to the smallest batch allowed")
    if settings.max_batch_size is not None and batch.size > settings.max_batch_size:
        batch = picking.held_at(settings.max_batch_size, "held at the largest batch allowed")
    if settings.max_batch_rise is not None:
        highest = max(least, _highest_after(site, last, now, settings.max_batch_rise))
        if batch.size > highest:
            batch = picking.held_at(highest, "held back by the limit on rises")
    return batch


def _highest_after(site: Site, last: Commanded | None, now: float, rise: int) -> int:
    if last is None or now - last.time > last.valid_seconds:
        return rise
    # A decision between two ticks gets its share of the period's rise, and no more.
    periods = (now - last.time) / (60 * site.control.period_minutes)
    return last.batch_size + (rise if periods > NEARLY_A_PERIOD else int(rise * max(periods, 0.0)))
