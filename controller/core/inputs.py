"""What the core is told at each decision.

Every time is in *line seconds*: seconds since the Unix epoch on the line's clock, which runs
`--speed` times faster than the wall's. The shift calendar reads them as dates.
"""

from dataclasses import dataclass

from policies.line.flows import Flows, flows_between
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.signals import COUNTS, OPTIONAL, STAFF, TOTALS, Signal

# Far beyond any warehouse, so that only a broken gateway exceeds them.
MOST_ORDERS = 10_000_000
MOST_STAFF = 10_000
# An operator's note goes into the reason of every setpoint, which should stay one short sentence.
MOST_NOTE_CHARACTERS = 200
# Ticks jitter, so a time of more than this share of a period counts as a whole one.
NEARLY_A_PERIOD = 0.9

RANGES: dict[Signal, tuple[int, int]] = {
    **dict.fromkeys((*COUNTS, *OPTIONAL), (0, MOST_ORDERS)),
    **dict.fromkeys(STAFF, (0, MOST_STAFF)),
    **dict.fromkeys(TOTALS, (-(2**63), 2**64)),  # a signed counter wraps to below zero
}
"""The least and the most that each signal can be."""


@dataclass(frozen=True, slots=True)
class Counts:
    """The latest reading of the line. It is the same reading for as long as `time` is the same."""

    in_transit: int
    incomplete_chutes: int
    complete_chutes: int
    time: float
    """When the oldest of the three counts was last reported."""
    good: bool = True
    """False if the gateway marked any of the three as bad quality."""
    released_total: int | None = None
    packed_total: int | None = None
    withdrawn: bool = False
    """True once the gateway has said that they are no longer current, whatever their age."""

    @property
    def stages(self) -> tuple[int, int, int]:
        return self.in_transit, self.incomplete_chutes, self.complete_chutes

    @property
    def busy_chutes(self) -> int:
        return self.incomplete_chutes + self.complete_chutes

    def flows_since(self, before: "Counts", site: Site) -> Flows | None:
        """Return the orders that moved since an earlier reading, if the totals tell."""
        return flows_between(
            site,
            (self.time - before.time) / 60,
            Stocks(*before.stages),
            Stocks(*self.stages),
            (before.released_total, self.released_total),
            (before.packed_total, self.packed_total),
        )


@dataclass(frozen=True, slots=True)
class Report:
    """The latest word on an optional signal: the backlog, or the chutes out of service."""

    value: int | None
    """None if it was bad."""
    time: float
    problem: str = ""
    """A clause that says what was wrong with it."""


@dataclass(frozen=True, slots=True)
class Staffing:
    """Who is at work. It holds until replaced. No packers and no pickers is a full stop."""

    packers: int
    pickers: int | None = None


@dataclass(frozen=True, slots=True)
class PlanStep:
    """From `time` until the next step, `packers` are expected. Zero is a full stop."""

    time: float
    packers: int


@dataclass(frozen=True, slots=True)
class Override:
    """An operator's batch size, in force from `since` to `until`."""

    batch_size: int
    since: float
    until: float
    note: str = ""


@dataclass(frozen=True, slots=True)
class Pause:
    """An operator's order to release nothing, until resumed or until `until`."""

    until: float | None = None
    note: str = ""


@dataclass(frozen=True, slots=True)
class Inputs:
    """Everything that one decision depends on, besides the site, the tables and the memory."""

    now: float
    counts: Counts | None = None
    staffing: Staffing | None = None
    plan: tuple[PlanStep, ...] = ()
    """A staffing plan in order of time. It replaces the calendar from its first step on."""
    override: Override | None = None
    pause: Pause | None = None
    commanding: bool = True
    """False if the line is not following our setpoints, as in shadow mode."""
    backlog: Report | None = None
    chutes_out: Report | None = None
