"""What lies ahead: the busy chutes of the next hour, and the worth of one more packer."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cache
from math import hypot

from controller.core import Counts, Mode, Staffing
from controller.core.outlook import Outlook, Planner
from controller.core.policy import Policy
from controller.monitor import Monitor
from controller.web.page.recent import History, recent_flow
from controller.web.snapshot import Snapshot
from policies.line.forecast import ForecastPoint
from policies.tables import Tables

# About as long as an order takes to cross a large line, so what is under way still tells.
FORECAST_MINUTES = 60


@dataclass(frozen=True)
class Expectation:
    sentence: str
    source: str = ""


def forecast(snapshot: Snapshot, history: History) -> tuple[ForecastPoint, ...]:
    """Busy chutes if the plan is kept and whoever now sets the release goes on doing so."""
    counts, decision = history[-1].counts, snapshot.decision
    if counts is None:
        return ()
    held_rate = None
    if snapshot.shadow:
        if (flow := recent_flow(history, FORECAST_MINUTES)) is None:
            return ()
        held_rate = flow.released_per_hour
    elif decision.mode is not Mode.OPTIMAL and not decision.line_stopped:
        held_rate = decision.orders_per_hour
    policy = Policy(snapshot.site, snapshot.tables)
    planner = Planner(snapshot.site, policy.horizon_minutes)

    @cache
    def outlook_at(minutes: float) -> Outlook:
        inputs = replace(snapshot.inputs, now=snapshot.inputs.now + 60 * minutes)
        outlook = planner.outlook(inputs)
        if decision.next_change and minutes >= decision.next_change.minutes:
            return planner.outlook(replace(inputs, staffing=Staffing(outlook.planned or 0)))
        return outlook

    def rate_at(minutes: float, x: int, y: int, z: int) -> float:
        if held_rate is not None:
            return held_rate
        live = snapshot.state.trust.stillness.live
        return policy.rate(Counts(x, y, z, counts.time), outlook_at(minutes), live)

    return Monitor(snapshot.site).forecast(
        snapshot.state.monitor,
        counts.stages,
        packers_at=lambda minutes: outlook_at(minutes).packers,
        rate_at=rate_at,
        minutes=FORECAST_MINUTES,
    )


def one_more_packer(tables: Tables | None, packers: int) -> Expectation:
    """The slope of certified throughput between the packer counts on either side."""
    if tables is None:
        return Expectation(
            "Not known.", "A constant or CONWIP rule has no certificates to tell from."
        )
    if packers == 0:
        return Expectation("Nothing while packing is stopped.")
    above = min(bisect_right(tables.certified, packers), len(tables.certified) - 1)
    if above == 0:
        return Expectation(
            "Not known.", f"It needs tables for {packers} and {packers + 1} packers."
        )
    fewer, more = (tables.certificate(count) for count in tables.certified[above - 1 : above + 1])
    gain, added = more.orders_per_hour - fewer.orders_per_hour, more.packers - fewer.packers
    source = (
        f"The {more.model} model's long-run gain from {fewer.packers} to {more.packers} packers."
    )
    if gain < max(added, hypot(more.orders_per_hour_error, fewer.orders_per_hour_error)):
        return Expectation("No measurable gain: packing is not what limits the line.", source)
    # Past the largest table, the last step stands in: each packer adds less than the one before.
    hedge = "About" if packers < more.packers else "Likely at most"
    return Expectation(f"{hedge} {gain / added:,.0f} more orders an hour.", source)
