"""What the core answers: a setpoint, and why."""

from dataclasses import dataclass, field
from enum import StrEnum


class Mode(StrEnum):
    """Who or what sets the batch size."""

    OPTIMAL = "optimal"
    FALLBACK = "fallback"
    MANUAL = "manual"
    PAUSED = "paused"


@dataclass(frozen=True, slots=True)
class StaffingChange:
    """The next planned change of staffing. Zero packers is a full stop."""

    minutes: float
    packers: int


@dataclass(frozen=True, slots=True)
class Decision:
    """One period's setpoint, with what a person needs to understand it."""

    mode: Mode
    orders_per_hour: float
    batch_size: int
    reason: str
    """One plain sentence."""
    valid_seconds: float
    """The setpoint expires this many line seconds after it was decided."""
    packers: int
    """The packers that the decision counted on."""
    pickers: int
    level: int | None
    """The congestion level of the last believed counts, from 0."""
    line_stopped: bool = False
    next_change: StaffingChange | None = None
    changes: tuple[tuple[float, int], ...] = ()
    """The look-ahead that was used, as (working minutes from now, packers)."""
    trim: float = 1.0
    """The curve correction: the observed pick rate over the batch-size curve's."""
    alarms: dict[str, str] = field(default_factory=dict)
    """A sentence for each active alarm, by name."""
