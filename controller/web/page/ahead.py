"""What lies ahead: the busy chutes of the next hour, and the worth of one more packer."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from math import hypot, inf

from controller.core import Counts, Decision, Limit, Mode, Staffing
from controller.core.batch import PickingFloor
from controller.core.outlook import Outlook, Planner
from controller.core.policy import Policy
from controller.monitor import Monitor
from controller.web.page.recent import History, recent_arrivals, recent_flow
from controller.web.snapshot import Snapshot
from policies.line.forecast import ForecastPoint
from policies.site.batch_curve import BatchCurve
from policies.tables import Tables

# About as long as an order takes to cross a large line, so what is under way still tells.
FORECAST_MINUTES = 60

_BEFORE_THE_SORTER = {
    Limit.ORDERS: "No lasting gain: there are too few orders.",
    Limit.PICKERS: "No lasting gain: the pickers are the limit.",
    Limit.ORDERS_OR_PICKERS: "No lasting gain: orders or pickers are the limit.",
}


@dataclass(frozen=True)
class Expectation:
    sentence: str
    source: str = ""


class _Backlog:
    """The orders left to release along a forecast's path, if they go on arriving as they have."""

    def __init__(self, snapshot: Snapshot, orders: int, arrivals_per_hour: float) -> None:
        site, decision = snapshot.site, snapshot.decision
        self._orders, self._arrivals_per_hour = orders, arrivals_per_hour
        self._picking = PickingFloor(BatchCurve(site), decision.pickers, decision.trim)
        self._period_hours = site.control.period_minutes / 60
        self._released: dict[float, float] = {}  # by minute; each path overwrites the one before

    def release(self, minutes: float, allowed: float) -> float:
        """Return the orders an hour that start in the period from `minutes`, and deduct them."""
        gone = sum(orders for start, orders in self._released.items() if start < minutes)
        left = max(0.0, self._orders + self._arrivals_per_hour * minutes / 60 - gone)
        rate = min(
            allowed,
            self._picking.of_size(round(left)).orders_per_hour,
            left / self._period_hours + self._arrivals_per_hour,
        )
        self._released[minutes] = rate * self._period_hours
        return rate


def forecast(snapshot: Snapshot, history: History, policy: Policy) -> tuple[ForecastPoint, ...]:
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
        held_rate = history[-1].asked_per_hour
    planner = Planner(snapshot.site, policy.horizon_minutes)
    supplied = _supply(snapshot, history)

    @cache
    def outlook_at(minutes: float) -> Outlook:
        inputs = replace(snapshot.inputs, now=snapshot.inputs.now + 60 * minutes)
        outlook = planner.outlook(inputs, decision.chutes_out)
        if decision.next_change and minutes >= decision.next_change.minutes:
            as_planned = replace(inputs, staffing=Staffing(outlook.planned or 0))
            return planner.outlook(as_planned, decision.chutes_out)
        return outlook

    def rate_at(minutes: float, x: int, y: int, z: int) -> float:
        if held_rate is not None:
            return supplied(minutes, held_rate)
        live = snapshot.state.trust.stillness.live
        allowed = policy.rate(Counts(x, y, z, counts.time), outlook_at(minutes), live)
        return supplied(minutes, allowed)

    points = Monitor(snapshot.site).forecast(
        snapshot.state.monitor,
        counts.stages,
        packers_at=lambda minutes: outlook_at(minutes).packers,
        rate_at=rate_at,
        minutes=FORECAST_MINUTES,
    )
    room = max(snapshot.site.sorter.chutes - decision.chutes_out, counts.busy_chutes)
    return tuple(
        ForecastPoint(minutes, *(min(busy, room) for busy in band)) for minutes, *band in points
    )


def _supply(snapshot: Snapshot, history: History) -> Callable[[float, float], float]:
    """Return the release as a function of the minutes from now and the rate that is allowed."""
    decision = snapshot.decision
    if decision.backlog is not None:
        arrivals = recent_arrivals(history, FORECAST_MINUTES)
        # With no measure of the arrivals, the backlog is taken to stay as it is.
        arrivals = decision.orders_per_hour if arrivals is None else arrivals
        return _Backlog(snapshot, decision.backlog, arrivals).release
    flow = recent_flow(history, FORECAST_MINUTES)
    most = flow.released_per_hour if flow and decision.limit is Limit.ORDERS_OR_PICKERS else inf
    return lambda _, allowed: min(allowed, most)


def one_more_packer(tables: Tables | None, policy: Policy, decision: Decision) -> Expectation:
    """The slope of certified throughput between the packer counts on either side."""
    packers, chutes_out = decision.packers, decision.chutes_out
    if decision.limit in _BEFORE_THE_SORTER:
        return Expectation(_BEFORE_THE_SORTER[decision.limit])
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
        f"The {more.model} model's long-run gain from {fewer.packers} to {more.packers} packers"
    )
    if chutes_out:
        low, high = (policy.capacity(crew.packers, chutes_out) for crew in (fewer, more))
        gain = high.orders_per_hour - low.orders_per_hour
    source += ", with these chutes out of service." if chutes_out else "."
    if gain < max(added, hypot(more.orders_per_hour_error, fewer.orders_per_hour_error)):
        return Expectation("No measurable gain: packing is not what limits the line.", source)
    # Past the largest table, the last step stands in: each packer adds less than the one before.
    hedge = "About" if packers < more.packers else "Likely at most"
    return Expectation(f"{hedge} {gain / added:,.0f} more orders an hour.", source)
