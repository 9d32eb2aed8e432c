"""From one reading to the next: the flows, the evidence on each stage, the alarms."""

from collections.abc import Callable
from dataclasses import replace
from math import exp, log1p

from controller.monitor.state import STAGES, MonitorState, Observation
from controller.monitor.transit import Transit
from controller.monitor.watch import Evidence
from policies.picking import BatchCurve
from policies.prediction import (
    TYPICAL,
    Flows,
    ForecastPoint,
    Means,
    MeansByLoad,
    Shadow,
    Stocks,
    chain_stay,
    flows_between,
    forecast_busy_chutes,
    running_share,
)
from policies.prediction.packing import capped_poisson, cycle_variability
from policies.site import Site

# A longer interval could hide a stop or a change of staff.
_LONGEST_STEP_PERIODS = 2.5
_IDLE_MEMORY_MINUTES = 30.0
_SURGE_FACTOR = 2.0

_SUBJECTS = {
    "conveyors": ("Orders take", "to reach a chute"),
    "dwell": ("Chutes take", "to fill"),
    "packing": ("Packers take", "for an order"),
    "picking": ("Pickers take", "for an order"),
}


class Monitor:
    """Checks a line against its site file. It holds no state and reads no clock."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._levels = MeansByLoad(site)
        self._curve = BatchCurve(site)
        self._drift = log1p(site.daemon.drift.alarm_at)

    def observe(self, state: MonitorState, now: Observation) -> MonitorState:
        """The state after one more reading. Readings may come at any intervals, with gaps."""
        last, transit = state.last, state.transit
        if last is not None and now.time == last.time:
            return state
        if last is None or transit is None:
            return self._started(state, now)
        minutes = (now.time - last.time) / 60
        if not 0 < minutes <= _LONGEST_STEP_PERIODS * self._site.control.period_minutes:
            return self._started(state, now)
        released = last.released_total, now.released_total
        packed = last.packed_total, now.packed_total
        flows = flows_between(self._site, minutes, last.stocks, now.stocks, released, packed)
        if flows is None:
            return self._started(state, now)
        return self._stepped(state, transit, last, now, flows)

    def alarms(self, state: MonitorState) -> dict[str, str]:
        """A sentence for each stage that has drifted, by the alarm's name."""
        return {
            f"drift_{stage}": _sentence(stage, alarm.tally.ratio)
            for stage, watch in zip(STAGES, state.watches, strict=True)
            if (alarm := watch.alarm)
        }

    def forecast(
        self,
        state: MonitorState,
        counts: tuple[int, int, int],
        packers_at: Callable[[float], int],
        rate_at: Callable[[float, int, int, int], float],
        minutes: float = 60.0,
    ) -> tuple[ForecastPoint, ...]:
        """Busy chutes from now on. Both functions take the minutes from now first."""
        stocks = Stocks(*counts)
        if state.transit is None:
            shadow = Shadow.steady(TYPICAL, stocks, self._levels.blended(*counts[:2]))
        else:
            shadow = state.transit.dead_time
        return forecast_busy_chutes(self._site, shadow, stocks, packers_at, rate_at, minutes)

    def _started(self, state: MonitorState, now: Observation) -> MonitorState:
        """Begin the shadows afresh, keeping the evidence so far unless no more can come."""
        if not now.has_a_total:
            return MonitorState(last=now)
        means = self._levels.blended(now.in_transit, now.incomplete_chutes)
        return replace(
            state, last=now, transit=Transit.starting(now.stocks, means), was_stopped=False
        )

    def _stepped(
        self,
        state: MonitorState,
        transit: Transit,
        last: Observation,
        now: Observation,
        flows: Flows,
    ) -> MonitorState:
        site, before, minutes = self._site, last.stocks, (now.time - last.time) / 60
        means = self._levels.blended(last.in_transit, last.incomplete_chutes)
        packers = site.packing.packers[0] if now.packers is None else now.packers
        still_minutes = state.still_minutes + minutes if flows.still else 0.0
        known = now.stopped or state.was_stopped
        share = running_share(
            site, max(minutes, still_minutes), before, flows, means, packers, known=known
        )
        if state.was_stopped and _is_surge(minutes, before, flows, means):
            return self._started(state, now)
        if share is not None:
            transit = transit.advanced(minutes * share, before, flows, self._levels)
            transit = transit.interrupted(minutes * (1 - share), minutes, means)
            return replace(
                state, last=now, transit=transit, was_stopped=share < 0.5, still_minutes=0.0
            )

        transit = transit.advanced(minutes, before, flows, self._levels)
        continuous = state.continuous or flows.packed > last.complete_chutes
        period = site.control.period_minutes
        longest = means if continuous else Means(*(chain_stay(mean, period) for mean in means))
        picking = self._picking(minutes, last, now, flows)
        evidence = (
            *transit.evidence(minutes, now.stocks, means, longest),
            self._packing(minutes, last, now, flows, state.idle_share, continuous),
            picking,
        )
        pick_rate = state.pick_rate
        if picking is not None:
            pick_rate = pick_rate.plus(flows.released, picking.held, site.daemon.drift.trim_limit)
        idle = now.complete_chutes < packers
        idle_share = idle + (state.idle_share - idle) * exp(-minutes / _IDLE_MEMORY_MINUTES)
        watches = tuple(
            watch.weighing(seen, self._drift)
            for watch, seen in zip(state.watches, evidence, strict=True)
        )
        return MonitorState(
            now, transit, watches, pick_rate, idle_share, continuous, still_minutes=still_minutes
        )

    def _packing(
        self,
        minutes: float,
        last: Observation,
        now: Observation,
        flows: Flows,
        idle_share: float,
        continuous: bool,
    ) -> Evidence | None:
        """The packers' time at work, in orders at the stated cycle, against the orders packed."""
        if not now.packers or now.packers != last.packers:
            return None
        cycles = minutes / self._site.packing.minutes_per_order
        at_first = min(now.packers, last.complete_chutes)
        work = cycles * (at_first + min(now.packers, now.complete_chutes)) / 2
        if not continuous:
            work, _ = capped_poisson(last.complete_chutes, cycles * at_first)
        # While packers stand idle, their time at work is known only from the readings.
        dispersion = max(1.0, cycle_variability(self._site)) + idle_share * cycles
        packed = max(flows.packed, 0.0)
        return Evidence(minutes, work, packed, packed, packed, dispersion)

    def _picking(
        self, minutes: float, last: Observation, now: Observation, flows: Flows
    ) -> Evidence | None:
        """The orders that the curve promised for the batch size against those released."""
        if not now.batch_size or now.pickers != last.pickers:
            return None
        pickers = self._site.picking.pickers if now.pickers is None else now.pickers
        if pickers == 0:
            return None
        promised = self._curve.rate(now.batch_size, pickers) * minutes / 60
        released = max(flows.released, 0.0)
        return Evidence(minutes, promised, released, released, released, 1.0)


def _is_surge(minutes: float, before: Stocks, flows: Flows, means: Means) -> bool:
    """Whether items that travelled on through a stop have all come in at once."""
    return flows.opened > _SURGE_FACTOR * minutes * before.in_transit / means.time_to_chute


def _sentence(stage: str, ratio: float) -> str:
    subject, task = _SUBJECTS[stage]
    difference = f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'}"
    return f"{subject} about {difference} time {task} than the site file says."
