"""A recorded history of the line, whatever file it came from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from policies.errors import InputError
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.calendar import DAY_MINUTES

# About two years of five-minute periods; a longer history is refused before it fills memory.
MOST_PERIODS = 200_000
# With fewer running hours, one spell of the pace is all that is seen.
LEAST_HOURS = 4
# Readings further apart than this can hide a whole break.
LONGEST_STEP_MINUTES = 30.0


class Reading(NamedTuple):
    """The line at one instant. The staff, the rate and the batch hold until the next reading."""

    time: float
    """Seconds since the Unix epoch, or since the start if the history is not `dated`."""
    stocks: Stocks
    released_total: float | None = None
    packed_total: float | None = None
    packers: float | None = None
    orders_per_hour: float | None = None
    pickers: float | None = None
    batch_size: float | None = None
    """The batch that the pickers really worked from."""
    backlog: float | None = None


@dataclass(frozen=True)
class History:
    readings: tuple[Reading, ...]
    """In order of time."""
    kind: str = "history of counts"
    dated: bool = True
    notes: tuple[str, ...] = ()
    """What a user should know about how the file was read."""
    warnings: tuple[str, ...] = ()
    """Where it may have been misread."""
    source: str = "the history"
    """Its files, as a message names them."""

    def staffed(self, packers: int | None) -> "History":
        """Return the history with `packers` wherever it does not say how many were at work."""
        filled = (r._replace(packers=packers) if r.packers is None else r for r in self.readings)
        return replace(self, readings=tuple(filled))


def refuse_too_long(source: Path | str, site: Site, periods: float) -> None:
    if periods > MOST_PERIODS:
        days = MOST_PERIODS * site.control.period_minutes / DAY_MINUTES
        raise InputError(
            f"{source}: over the limit of {MOST_PERIODS:,} control periods ({days:,.0f} days). "
            "Give a part of it."
        )
