"""A forecast of the deadlines, as the page, the metrics and the `forecast` topic receive it.

Times are on the line's clock, in the site's zone. Names are users' text, and so are the sentences
that hold them.
"""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

# More than a day's trucks. It bounds the page, the payload and the metrics' labels.
MOST_DEADLINES = 24


class Standing(StrEnum):
    """Where a deadline falls in the 80% interval of its last order."""

    ON_TIME = "on_time"
    """After the whole interval."""
    AT_RISK = "at_risk"
    """Within it."""
    LATE = "late"
    """Before the whole interval."""
    UNKNOWN = "unknown"
    """The deadline and its last order both lie beyond the time that is forecast."""


@dataclass(frozen=True, slots=True)
class Finish:
    """When the last order will be packed: the 10th, 50th and 90th percentiles."""

    earliest: datetime
    likely: datetime
    latest: datetime


@dataclass(frozen=True, slots=True)
class Staff:
    """So many packers more, or fewer, than are planned, from this time on."""

    packers: int
    start: datetime


@dataclass(frozen=True, slots=True)
class Deadline:
    name: str
    """It may be empty, and two deadlines may share it. No two share both `name` and `by`."""
    by: datetime
    backlog: int
    """Its orders that are not yet released."""
    standing: Standing
    finish: Finish | None
    """None if that may be beyond the time that is forecast."""
    chance_on_time: float | None
    """That its last order is packed by then. None if the standing is unknown."""
    orders_late: int
    """The mean number that will be packed after the deadline."""
    more_packers: Staff | None
    """The fewest who would put it on time. None if it is on time, or if no staffing would do."""
    label: str
    """As in "17:00 DHL"."""
    verdict: str
    """As in "done by 16:35"."""

    @property
    def sentence(self) -> str:
        return f"{self.label}: {self.verdict}"


@dataclass(frozen=True, slots=True)
class DeadlineForecast:
    time: datetime
    """The time of the decision that it starts from."""
    deadlines: tuple[Deadline, ...] = ()
    """The earliest first, and at most MOST_DEADLINES."""
    spare_packers: Staff | None = None
    """Those who could leave with every deadline still on time."""
    notes: tuple[str, ...] = ()
    """Whole sentences: who could be spared, what was assumed, or why there are no deadlines."""
