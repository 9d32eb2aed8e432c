"""From one reading to the next: the flows, the evidence on each stage, the alarms."""

from collections.abc import Callable
from dataclasses import replace
from math import exp, log1p

from controller.alarms import Alarm, Alarms
from controller.monitor.bracket import Bracket
from controller.monitor.held import is_sudden, share_to_allow_for
from controller.monitor.interval import Interval
from controller.monitor.state import STAGES, MonitorState, Observation
from controller.monitor.watch import Sought
from policies.chain.moments import chain_stay
from policies.line.flows import flows_between, running_share
from policies.line.forecast import Forecast, ForecastPoint
from policies.line.holds import wander_of_dwell
from policies.line.levels import Levels, Means
from policies.line.mean import MeanLine
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.batch_curve import BatchCurve

# A longer interval could hide a stop or a change of staff.
_LONGEST_STEP_PERIODS = 2.5
# Several readings long, to average over, and short enough to follow a change of staffing.
_IDLE_MEMORY_MINUTES = 30.0
# X and Y take a while to build up to a drift's full size, so a little less is looked for there.
_SHARES_OF_DRIFT = (0.8, 0.8, 1.0, 1.0)
# Pickers who seem to take this many times as long have mostly stopped.
_NO_MERE_PACE = 2.0

_ALARMS = {
    "conveyors": (Alarm.DRIFT_CONVEYORS, "Orders take", "to reach a chute"),
    "dwell": (Alarm.DRIFT_DWELL, "Chutes take", "to fill"),
    "packing": (Alarm.DRIFT_PACKING, "Packers take", "for an order"),
    "picking": (Alarm.DRIFT_PICKING, "Pickers take", "for an order"),
}


class Monitor:
    """Checks a line against its site file. It holds no state and reads no clock."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._levels = Levels(site)
        self._line = MeanLine(site)
        self._curve = BatchCurve(site)
        drift = log1p(site.daemon.drift.alarm_at)
        self._sought = [Sought(share * drift, site.variation) for share in _SHARES_OF_DRIFT]

    def observe(self, state: MonitorState, now: Observation) -> MonitorState:
        """The state after one more reading. Readings may come at any intervals, with gaps."""
        last, bracket = state.last, state.bracket
        if last is not None and now.time == last.time:
            return state
        if last is None or bracket is None:
            return self._started(state, now)
        minutes = (now.time - last.time) / 60
        if not 0 < minutes <= _LONGEST_STEP_PERIODS * self._site.control.period_minutes:
            return self._started(state, now)
        released = last.released_total, now.released_total
        packed = last.packed_total, now.packed_total
        flows = flows_between(self._site, minutes, last.stocks, now.stocks, released, packed)
        if flows is None:
            return self._started(state, now)
        return self._stepped(state, bracket, Interval(last, now, minutes, flows))

    def alarms(self, state: MonitorState) -> Alarms:
        """A sentence for each stage that has drifted, by the alarm's name."""
        alarms: Alarms = {}
        for stage, watch in zip(STAGES, state.watches, strict=True):
            if suspicion := watch.alarm:
                alarms |= _drifted(stage, suspicion.tally.ratio, state.last)
        return alarms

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
        if state.bracket is None:
            under_way = self._line.steady(stocks, self._levels.blended(*counts[:2]))
        else:
            under_way = state.bracket.under_way
        forecast = Forecast(self._site, self._line, packers_at, rate_at)
        return forecast.busy_chutes(under_way, stocks, minutes)

    def _started(self, state: MonitorState, now: Observation) -> MonitorState:
        """Begin the prediction afresh, keeping the evidence so far unless no more can come."""
        if not now.has_a_total:
            return MonitorState(last=now)
        blend = self._levels.blended(now.in_transit, now.incomplete_chutes)
        bracket = Bracket.starting(self._line, now.stocks, blend)
        return replace(state, last=now, bracket=bracket, was_stopped=False, still_minutes=0.0)

    def _stepped(self, state: MonitorState, bracket: Bracket, interval: Interval) -> MonitorState:
        """Judge the interval if the line ran all through it; else only keep the prediction up."""
        last, now, minutes, flows = interval
        around = self._levels.surroundings(last.in_transit, last.incomplete_chutes)
        means = around.blended.means
        if state.was_stopped and interval.is_surge(means):
            # Items travelled on through the stop, which the prediction did not.
            return self._started(state, now)
        still_minutes = state.still_minutes + minutes if flows.still else 0.0
        share = running_share(
            self._site,
            max(minutes, still_minutes),
            last.stocks,
            flows,
            means,
            self._site.packing.packers[0] if now.packers is None else now.packers,
            known=now.stopped or state.was_stopped or 0 in (last.packers, now.packers),
        )
        x, y, z = now.stocks
        moving = Stocks(x, max(y - state.held.orders, 0.0), z)
        if share is None:
            bracket = bracket.advanced(self._line, minutes, flows, moving, around)
            return self._judged(state, bracket, interval, means, still_minutes)
        bracket = bracket.advanced(self._line, minutes * share, flows, moving, around)
        bracket = bracket.interrupted(minutes * (1 - share), minutes, means)
        return replace(state, last=now, bracket=bracket, was_stopped=share < 0.5, still_minutes=0.0)

    def _judged(
        self,
        state: MonitorState,
        bracket: Bracket,
        interval: Interval,
        means: Means,
        still_minutes: float,
    ) -> MonitorState:
        site, (_, now, minutes, flows) = self._site, interval
        continuous = state.continuous or interval.is_beyond_the_chain
        longest = means
        if not continuous:
            # A simulator built on the chain is right, too, with stays half a period longer.
            longest = Means(*(chain_stay(mean, site.control.period_minutes) for mean in means))
        picking, held = interval.picking(site, self._curve), state.held
        dwell, all_sought = STAGES.index("dwell"), list(self._sought)
        incomplete = bracket.under_way.incomplete_chutes
        wander = wander_of_dwell(site, means.dwell, incomplete)
        all_sought[dwell] = all_sought[dwell]._replace(variation=wander)
        if not is_sudden(state.watches[dwell].slower, all_sought[dwell]):
            excess = now.incomplete_chutes - incomplete
            held = held.after(
                minutes, excess, share_to_allow_for(site, means.dwell) * max(flows.opened, 0)
            )
        evidence = (
            *bracket.evidence(
                minutes, now.stocks, means, longest, site.variation.pace_sd, held.orders
            ),
            interval.packing(site, state.idle_share, continuous=continuous),
            picking,
        )
        watches = zip(state.watches, evidence, all_sought, strict=True)
        pick_rate = state.pick_rate
        if picking is not None:
            limit = site.daemon.drift.trim_limit
            # Counted in lots of this many, orders of any sizes start as at random.
            pick_rate = pick_rate.plus(
                minutes,
                flows.released / picking.dispersion,
                picking.held / picking.dispersion,
                limit,
                site.variation,
                plentiful=interval.has_a_live_backlog,
            )
        idle = now.complete_chutes < (now.packers or 0)
        return MonitorState(
            last=now,
            bracket=bracket,
            watches=tuple([watch.weighing(seen, sought) for watch, seen, sought in watches]),
            pick_rate=pick_rate,
            idle_share=idle + (state.idle_share - idle) * exp(-minutes / _IDLE_MEMORY_MINUTES),
            continuous=continuous,
            still_minutes=still_minutes,
            held=held,
        )


def _drifted(stage: str, ratio: float, last: Observation | None) -> Alarms:
    alarm, subject, task = _ALARMS[stage]
    if stage == "picking" and ratio > 1:
        fewer = f"About {1 - 1 / ratio:.0%} fewer orders start than the batch size should give"
        if last is None or last.backlog is None:
            causes = "either orders have run out or the pickers are slow"
            return alarm.saying(f"{fewer}: {causes}. Publish `backlog` to tell which.")
        if ratio > _NO_MERE_PACE:
            return alarm.saying(f"{fewer}, though the backlog says that plenty are waiting.")
    difference = f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'}"
    return alarm.saying(f"{subject} about {difference} time {task} than the site file says.")
