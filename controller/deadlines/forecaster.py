"""From sightings of the line to a forecast of its deadlines."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, tzinfo

import numpy as np

from controller.deadlines import advice, wording
from controller.deadlines.ledger import Ledger, Sighting
from controller.deadlines.prospect import Models, Prospect
from controller.deadlines.result import Deadline, DeadlineForecast, Finish, Staff, Standing
from policies.site import Site
from policies.tables import Tables
from policies.tables.findings import NEAR_LIMIT
from policies.tables.grid import Floats

# The median, and the ends of the 80% interval.
_PERCENTILES = (10, 50, 90)
# Each piece of advice takes about ten runs, and later deadlines depend on what is done for these.
_MOST_ADVISED = 3


class Forecaster:
    """Show it every decision, and every new `orders` message, and ask it at any time.

    `breathe` is called every millisecond or so while it works, and may raise to stop it.
    """

    def __init__(
        self, site: Site, tables: Tables | None, breathe: Callable[[], object] = lambda: None
    ) -> None:
        self._models = Models(site, tables)
        self._ledger = Ledger(site, self._models.finishing.memory_minutes)
        self._breathe = breathe
        self._seen: Sighting | None = None

    def observe(self, seen: Sighting) -> None:
        self._ledger.enter(seen)
        self._seen = seen

    def take_over_from(self, earlier: "Forecaster") -> None:
        """Keep what is known of the orders under way, if a reload has left the levels alone."""
        if earlier._models.site.congestion == self._models.site.congestion:
            self._ledger = earlier._ledger

    def forecast(self, *, with_advice: bool = True) -> DeadlineForecast | None:
        """Return None if there are no usable orders. Advice on staffing takes most of the time."""
        seen, site = self._seen, self._models.site
        if seen is None or seen.orders is None:
            return None
        has_zone = site.calendar or (site.demand and site.demand.time_zone)
        now = datetime.fromtimestamp(
            seen.inputs.now, site.demand_zone if has_zone else seen.orders.zone
        )
        if (counts := seen.memory.trust.counts) is None:
            return DeadlineForecast(now, notes=(wording.NO_COUNTS,))
        if not self._ledger.backlogs():
            return DeadlineForecast(now, notes=(wording.NOTHING_DUE,))
        prospect = Prospect(self._models, self._ledger, seen, counts, self._breathe)
        if not prospect.roster.minutes:
            return DeadlineForecast(now, notes=(wording.NO_WORK,))
        reading = _Reading(self._models, prospect, now, seen.decision.chutes_out)
        return reading.forecast(with_advice)


class _Reading:
    """What one prospect's runs mean."""

    def __init__(self, models: Models, prospect: Prospect, now: datetime, chutes_out: int) -> None:
        self._models, self._prospect, self._now = models, prospect, now
        self._zone: tzinfo | None = now.tzinfo
        self._chutes_out = chutes_out
        self._roster, self._due = prospect.roster, prospect.work.due
        self._outcome = prospect.run(prospect.roster, math.inf)
        self._ends = _percentiles(self._outcome.minutes)

    def forecast(self, with_advice: bool) -> DeadlineForecast:
        rows = range(len(self._due))
        # A deadline that is over, with nothing left to pack, is of no more interest.
        open_rows = [row for row in rows if self._ends[row, -1] > 0]
        shown = [row for row in rows if row in open_rows or self._is_ahead(row)]
        deadlines = {row: self._deadline(row) for row in shown}
        standings = {row: deadlines[row].standing for row in open_rows}
        troubled = [row for row in open_rows if standings[row] in (Standing.AT_RISK, Standing.LATE)]
        spare, notes = None, tuple(self._prospect.assumptions)
        if with_advice:
            for row in [row for row in troubled if self._is_ahead(row)][:_MOST_ADVISED]:
                deadlines[row] = self._advised(row, deadlines[row])
            if set(standings.values()) == {Standing.ON_TIME} and (spare := self._spare(open_rows)):
                notes = (wording.could_be_spared(spare, self._now), *notes)
        notes = notes if deadlines else (wording.NOTHING_DUE,)
        return DeadlineForecast(self._now, tuple(deadlines.values()), spare, notes)

    def _deadline(self, row: int) -> Deadline:
        (by, name), due = self._prospect.deadlines[row], self._due[row]
        earliest, _, latest = self._ends[row]
        chance: float | None = float(np.mean(self._outcome.minutes[row] <= due))
        finish, late = None, round(self._outcome.late[row])
        if 0 < latest < math.inf:
            times = (self._roster.time_after(end) if end > 0 else None for end in self._ends[row])
            finish = Finish(*(self._moment(time) if time else self._now for time in times))
        if latest <= max(due, 0):
            standing = Standing.ON_TIME
            verdict = wording.on_time(finish, self._now) if finish else wording.ALL_PACKED
        elif due > self._roster.minutes and latest == math.inf:
            standing, chance, late = Standing.UNKNOWN, None, 0
            verdict = wording.too_far(self._roster.minutes / 60)
        elif earliest <= due:
            standing, verdict = Standing.AT_RISK, wording.at_risk(chance or 0.0)
        else:
            late = max(late, 1)
            standing, verdict = Standing.LATE, wording.late(late)
        if not self._is_ahead(row):
            verdict = f"{verdict}; {wording.PASSED}"
        return Deadline(
            name=name,
            by=self._moment(by),
            backlog=round(self._prospect.work.known[row]),
            standing=standing,
            finish=finish,
            chance_on_time=chance,
            orders_late=late,
            more_packers=None,
            label=wording.label(name, self._moment(by), self._now),
            verdict=verdict,
        )

    def _advised(self, row: int, deadline: Deadline) -> Deadline:
        models, by = self._models, self._prospect.deadlines[row].by
        most, more, remedy = models.most_packers, None, wording.NO_STAFFING
        capacity = models.policy.capacity(most, self._chutes_out).orders_per_hour
        if change := advice.fewest_more(self._roster, by, most, self._suffices([row])):
            more = Staff(change[0], self._moment(change[1]))
            remedy = wording.would_make_it(more, self._now)
        elif capacity > NEAR_LIMIT * models.site.packing_capacity(most):
            remedy = wording.beyond_the_policy(most)
        return replace(deadline, more_packers=more, verdict=f"{deadline.verdict}; {remedy}")

    def _spare(self, rows: list[int]) -> Staff | None:
        # A full line must be told ahead of time, or it gridlocks when the packers leave.
        soonest = self._roster.time_after(self._models.policy.horizon_minutes)
        done = self._roster.time_after(self._ends[rows, -1].max())
        change = advice.most_spare(self._roster, soonest, done, self._suffices(rows))
        return Staff(change[0], self._moment(change[1])) if change else None

    def _suffices(self, rows: list[int]) -> advice.Suffices:
        def on_time(packers: int, start: float) -> bool:
            roster = self._roster.changed(packers, start, self._models.most_packers)
            outcome = self._prospect.run(roster, self._due[rows].max())
            return bool(np.all(_percentiles(outcome.minutes[rows])[:, -1] <= self._due[rows]))

        return on_time

    def _is_ahead(self, row: int) -> bool:
        return self._prospect.deadlines[row].by > self._now.timestamp()

    def _moment(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, self._zone)


def _percentiles(minutes: Floats) -> Floats:
    """As [deadline, percentile]. They are not interpolated, since some minutes are infinite."""
    futures = minutes.shape[1]
    return np.sort(minutes, axis=1)[:, [futures * percent // 100 for percent in _PERCENTILES]]
