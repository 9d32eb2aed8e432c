"""A recorded history of the line, whatever file it came from."""

from dataclasses import dataclass
from typing import NamedTuple

from policies.line.stocks import Stocks


class Reading(NamedTuple):
    """The line at one instant. `packers` and `orders_per_hour` hold until the next reading."""

    time: float
    """Seconds since the Unix epoch, or since the start if the history is not `dated`."""
    stocks: Stocks
    released_total: float | None = None
    packed_total: float | None = None
    packers: float | None = None
    orders_per_hour: float | None = None


@dataclass(frozen=True)
class History:
    readings: tuple[Reading, ...]
    """In order of time."""
    kind: str = "history of counts"
    dated: bool = True
    notes: tuple[str, ...] = ()
    """What a user should know about how the file was read."""
