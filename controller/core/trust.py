"""Whether the counts can be believed: a state machine with three states.

    TRUSTED ──any fault──▶ BLIND ──a sound reading──▶ RECOVERING
       ▲                     ▲─────────any fault─────────┤
       └──────────sound readings for `recover_periods`───┘

`BLIND` means that the counts have a fault. The first sound reading after a start is trusted at
once. Time without trust adds up until trust is regained, so counts that come and go wind the
release down just as absent ones do.
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from controller.alarms import Alarm
from controller.core.inputs import Counts
from controller.core.plausibility import counter_fault, nearly_empty, queue_vanished, within_reach
from controller.core.stillness import Stillness, Work
from policies.site import Site


class State(StrEnum):
    TRUSTED = "trusted"
    BLIND = "blind"
    RECOVERING = "recovering"


class Fault(StrEnum):
    """What is wrong with the counts. The values name the alarms."""

    MISSING = Alarm.COUNTS_MISSING.label
    STALE = Alarm.COUNTS_STALE.label
    BAD_QUALITY = Alarm.COUNTS_BAD_QUALITY.label
    IMPLAUSIBLE = Alarm.COUNTS_IMPLAUSIBLE.label
    FROZEN = Alarm.COUNTS_FROZEN.label


@dataclass(frozen=True, slots=True)
class CountsEvidence:
    """What is known at one decision, besides the counts. Times leave out full stops."""

    age_seconds: float
    elapsed_seconds: float
    """Since the previous decision."""
    orders_per_hour: float
    """The rate asked for since then."""
    open_loop_rate: float
    top_release_rate: float
    top_packing_rate: float
    starved_flow: float | None = None
    """The fewer orders an hour that were expected since then, if orders were the limit."""


@dataclass(frozen=True, slots=True)
class Trust:
    state: State = State.BLIND
    fault: Fault | None = Fault.MISSING
    """The fault that ended trust. It is kept while recovering."""
    believed: Counts | None = None
    """The last reading that was trusted."""
    latest: Counts | None = None
    """The last reading that was fresh and of good quality, believed or not."""
    unread_seconds: float = 0.0
    """Working time since `latest` was seen."""
    sound_since: float | None = None
    """The time of the first reading of the present run of sound ones."""
    blind_seconds: float = 0.0
    """Working time since the counts were last trusted."""
    dropouts: tuple[int, ...] = ()
    """The stages whose counts jumped to zero and have not moved since."""
    stillness: Stillness = field(default_factory=Stillness)
    before_restart: Counts | None = None
    """The `latest` of an earlier run, until this one has a reading of its own."""

    @property
    def counts(self) -> Counts | None:
        """The present counts, if they are trusted."""
        return self.believed if self.state is State.TRUSTED else None

    def after_restart(self) -> "Trust":
        """Forget all but whether this feed has been seen to move, and how the line was left."""
        stillness = Stillness(self.stillness.changes if self.stillness.live else 0)
        return Trust(stillness=stillness, before_restart=self.latest or self.before_restart)


def judge(site: Site, trust: Trust, counts: Counts | None, evidence: CountsEvidence) -> Trust:
    """Return the trust after one more decision's look at the counts."""
    trust = replace(
        trust,
        unread_seconds=trust.unread_seconds + evidence.elapsed_seconds,
        blind_seconds=trust.blind_seconds + evidence.elapsed_seconds,
    )
    if counts is None:
        return blinded(trust, Fault.MISSING)
    if distrust := refused(site, trust, counts, evidence.age_seconds):
        return distrust
    if trust.latest is None:
        return _trusted(counts, trust.stillness)
    if counts == trust.latest:
        return trust
    return _judge_new(site, trust, trust.latest, counts, evidence)


def refused(site: Site, trust: Trust, counts: Counts, age_seconds: float) -> Trust | None:
    """Return the trust after a reading that is old or bad, whatever the line has been doing."""
    if abs(age_seconds) >= site.daemon.stale_seconds(site):
        return blinded(trust, Fault.STALE, age_seconds)
    if counts.withdrawn:
        return blinded(trust, Fault.STALE)
    if not counts.good or min(counts.stages) < 0 or counter_fault(site, counts):
        return blinded(trust, Fault.BAD_QUALITY)
    return None


def has_recovered(site: Site, counts: Counts, sound_since: float) -> bool:
    # Half a period's grace, so that jitter does not cost a whole one.
    periods = site.daemon.recover_periods - 0.5
    return abs(counts.time - sound_since) > periods * 60 * site.control.period_minutes


def _judge_new(
    site: Site, trust: Trust, last: Counts, counts: Counts, seen: CountsEvidence
) -> Trust:
    period = 60 * site.control.period_minutes
    watched = min(trust.unread_seconds, site.daemon.stale_seconds(site))
    work = Work(watched, seen.orders_per_hour, seen.open_loop_rate, seen.starved_flow)
    stillness = trust.stillness.after(site, last, counts, work)

    # Counts on separate topics can be a period apart, however close the readings are.
    hours = max(counts.time - last.time, period) / 3600
    reachable = within_reach(last, counts, hours, seen.top_release_rate, seen.top_packing_rate)
    jumped = not reachable or queue_vanished(site, last, counts)
    dropouts = _dropouts(site, trust.dropouts, last, counts, jumped)

    sound = not (jumped or dropouts or stillness.frozen)
    sound_since = counts.time if trust.sound_since is None else trust.sound_since
    if sound and (trust.state is State.TRUSTED or has_recovered(site, counts, sound_since)):
        return _trusted(counts, stillness)

    trust = replace(
        trust, latest=counts, unread_seconds=0.0, dropouts=dropouts, stillness=stillness
    )
    if sound:
        return replace(trust, state=State.RECOVERING, sound_since=sound_since)
    if jumped or dropouts:
        # A jump may be real, so it is the first reading of the run that would confirm it.
        return replace(blinded(trust, Fault.IMPLAUSIBLE), sound_since=counts.time)
    # The fault began when the counts stuck, not when that became certain.
    stuck_seconds = stillness.seconds or site.daemon.frozen_periods * period
    return blinded(trust, Fault.FROZEN, stuck_seconds)


def _dropouts(
    site: Site, known: tuple[int, ...], last: Counts, counts: Counts, jumped: bool
) -> tuple[int, ...]:
    """A count that jumps to zero while the rest of the line is busy has lost its sensor."""
    if not (known or jumped) or nearly_empty(site, counts):
        return ()
    return tuple(
        stage
        for stage, (old, new) in enumerate(zip(last.stages, counts.stages, strict=True))
        if new == 0 and (stage in known or (jumped and old > 0))
    )


def _trusted(counts: Counts, stillness: Stillness) -> Trust:
    return Trust(State.TRUSTED, None, believed=counts, latest=counts, stillness=stillness)


def blinded(trust: Trust, fault: Fault, at_least_seconds: float = 0.0) -> Trust:
    blind_seconds = max(trust.blind_seconds, at_least_seconds)
    return replace(
        trust, state=State.BLIND, fault=fault, sound_since=None, blind_seconds=blind_seconds
    )
