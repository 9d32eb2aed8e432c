"""All that the page shows. Durations are on the line's clock, and minute 0 is the last decision."""

from dataclasses import dataclass, replace

from controller.alarms import Alarm, Alarms, Severity
from controller.core import Counts, Mode, StaffingChange, chain_tables
from controller.core.policy import Policy
from controller.core.recorder import NEXT_STEPS
from controller.web.page.ahead import FORECAST_MINUTES, Expectation, forecast, one_more_packer
from controller.web.page.closure import Closure, closure_of
from controller.web.page.deadlines import Deadlines
from controller.web.page.limits import Limits, Spells, limits_of
from controller.web.page.recent import KEPT_MINUTES, History, ran_short, recent_flow
from controller.web.snapshot import Charge, Snapshot

# The headline is an hour's real output. The chart trades a little more noise for less lag.
_THROUGHPUT_MINUTES = 60
_SMOOTHING_MINUTES = 15
# The page says that it is not live before the setpoint expires, by default after two periods.
_OVERDUE_PERIODS = 1.5
# At a high --speed, a period is shorter than the delays of a busy host.
_GRACE_WALL_SECONDS = 2.0
_UNKNOWN = Expectation("Not known.", "It takes tables to tell.")


@dataclass(frozen=True)
class Past:
    minute: float
    mode: Mode
    asked_per_hour: float
    packed_per_hour: float | None
    incomplete_chutes: int | None
    complete_chutes: int | None
    chutes_out: int


@dataclass(frozen=True)
class Band:
    minute: float
    low: float
    mean: float
    high: float


@dataclass(frozen=True)
class Throughput:
    orders_per_hour: float
    minutes: float
    short_of_orders: bool


@dataclass(frozen=True)
class Advice:
    """An alarm that is up, with what the table of alarms says of it."""

    name: str
    severity: Severity
    title: str
    sentence: str
    remedy: str


@dataclass(frozen=True, kw_only=True)
class View:
    site: str
    chutes: int
    baseline: float | None
    period_seconds: float
    speed: float
    shadow: bool
    recording: bool
    """Whether there are no tables yet. The mode, the setpoint and the limits then say nothing."""

    mode: Mode
    batch_size: int
    orders_per_hour: float
    """The releases to expect."""
    allowed_orders_per_hour: float
    reason: str
    limits: Limits
    closure: Closure | None
    curve_correction: float
    """The factor that `reason` calls a trim."""
    alarms: list[str]
    advice: list[Advice]
    """The same alarms in full, the critical ones first."""
    tables_notice: str | None
    counts: Counts | None
    """The last that were believed."""
    counts_age_seconds: float | None
    counts_trusted: bool
    sent: bool
    standing_by: bool
    pair: str | None
    """Which daemon of a pair is in charge, and whether the other is ready."""
    overdue: bool = False

    throughput: Throughput | None
    packers: int
    pickers: int
    next_change: StaffingChange | None
    one_more_packer: Expectation
    deadlines: Deadlines | None = None
    history: list[Past]
    forecast: list[Band]
    history_minutes: int = KEPT_MINUTES
    forecast_minutes: int = FORECAST_MINUTES

    def after(self, wall_seconds: float) -> "View":
        """The same view when this long has passed with no new decision."""
        passed = wall_seconds * self.speed
        due = _OVERDUE_PERIODS * self.period_seconds + _GRACE_WALL_SECONDS * self.speed
        age, change = self.counts_age_seconds, self.next_change
        return replace(
            self,
            overdue=passed > due,
            counts_age_seconds=None if age is None else age + passed,
            next_change=change and replace(change, minutes=max(0, change.minutes - passed / 60)),
        )


def view_of(snapshot: Snapshot, history: History, spells: Spells) -> View:
    """The view at the moment of the snapshot, which is the history's last entry."""
    site, decision, counts = snapshot.site, snapshot.decision, snapshot.state.trust.believed
    flow = recent_flow(history, _THROUGHPUT_MINUTES)
    # The orders that were packed in this hour were released a passage through the line earlier.
    passage = max(g.time_to_chute_minutes + g.chute_dwell_minutes for g in site.congestion)
    short = ran_short(history, _THROUGHPUT_MINUTES + passage)
    policy = None if snapshot.is_recording else Policy(site, snapshot.tables)
    return View(
        site=site.name,
        chutes=site.sorter.chutes,
        baseline=site.baseline.orders_per_hour if site.baseline else None,
        period_seconds=60 * site.control.period_minutes,
        speed=snapshot.speed,
        shadow=snapshot.shadow,
        recording=snapshot.is_recording,
        mode=decision.mode,
        batch_size=decision.batch_size,
        orders_per_hour=decision.orders_per_hour,
        allowed_orders_per_hour=history[-1].asked_per_hour,
        reason=decision.reason,
        limits=limits_of(spells, snapshot.inputs.now, decision, site.calendar),
        closure=closure_of(policy, decision) if policy else None,
        curve_correction=decision.trim,
        alarms=list(snapshot.alarms.values()),
        advice=advice_on(snapshot.alarms),
        tables_notice=chain_tables.notice(snapshot.tables) if policy else NEXT_STEPS,
        counts=counts,
        counts_age_seconds=max(0, snapshot.inputs.now - counts.time) if counts else None,
        counts_trusted=history[-1].counts is not None,
        sent=snapshot.in_control,
        standing_by=snapshot.charge.standing_by,
        pair=about_the_pair(snapshot.charge, snapshot.in_control),
        throughput=Throughput(flow.packed_per_hour, flow.minutes, short) if flow else None,
        packers=decision.packers,
        pickers=decision.pickers,
        next_change=decision.next_change,
        one_more_packer=one_more_packer(snapshot.tables, policy, decision) if policy else _UNKNOWN,
        history=[_past(history, index) for index in range(len(history))],
        forecast=[Band(*point) for point in forecast(snapshot, history, policy)] if policy else [],
    )


def about_the_pair(charge: Charge, in_control: bool) -> str | None:
    ready = "ready" if charge.standby_ready else "not ready"
    if charge.standing_by:
        return (
            f"Standing by, and {ready} to take over. The daemon on {charge.other_host} is in charge"
        )
    if charge.other_host:
        return f"In charge. The standby on {charge.other_host} is {ready}"
    if charge.expects_standby:
        return "In charge, with no standby" if in_control else "Neither in charge nor standing by"
    return None


def advice_on(alarms: Alarms) -> list[Advice]:
    advice = []
    for label, sentence in alarms.items():
        entry = Alarm.labelled(label).value
        advice.append(Advice(label, entry.severity, entry.title, sentence, entry.remedy))
    return sorted(advice, key=lambda each: each.severity is not Severity.CRITICAL)


def _past(history: History, index: int) -> Past:
    entry, counts = history[index], history[index].counts
    flow = recent_flow(history[: index + 1], _SMOOTHING_MINUTES) if counts else None
    return Past(
        minute=(entry.time - history[-1].time) / 60,
        mode=entry.mode,
        asked_per_hour=entry.asked_per_hour,
        packed_per_hour=flow.packed_per_hour if flow else None,
        incomplete_chutes=counts.incomplete_chutes if counts else None,
        complete_chutes=counts.complete_chutes if counts else None,
        chutes_out=entry.chutes_out,
    )
