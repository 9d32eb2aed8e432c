"""What the core answers: a setpoint, and why."""

from dataclasses import dataclass, field
from enum import StrEnum


class Mode(StrEnum):
    """Who or what sets the batch size."""

    OPTIMAL = "optimal"
    FALLBACK = "fallback"
    MANUAL = "manual"
    PAUSED = "paused"


class Limit(StrEnum):
    """What keeps the line from packing more."""

    ORDERS = "orders"
    PICKERS = "pickers"
    CONVEYORS = "conveyors"
    CHUTES = "chutes"
    PACKERS = "packers"
    ORDERS_OR_PICKERS = "orders_or_pickers"
    """Fewer orders start than were asked for, and there is no backlog to say why."""
    HELD = "held"
    """An operator, the fallback or a setting holds the release down."""
    STOPPED = "stopped"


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
    """The releases to expect, which a short backlog makes fewer than those allowed."""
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
    limit: Limit | None = None
    """None only in journals from before decisions named it, as is the next."""
    allowed_orders_per_hour: float | None = None
    """What the batch would release if orders were plentiful."""
    backlog: int | None = None
    """None if none was believed."""
    chutes_out: int = 0


@dataclass(frozen=True, slots=True)
class Commanded:
    """The previous setpoint."""

    time: float
    orders_per_hour: float
    """As allowed."""
    batch_size: int
    valid_seconds: float
    starved_flow: float | None = None
    """The fewer orders an hour that were expected, if orders were the limit."""

    @classmethod
    def of(cls, decision: Decision, time: float) -> "Commanded":
        expected = decision.orders_per_hour
        allowed = decision.allowed_orders_per_hour or expected
        starved_flow = expected if expected < allowed else None
        return cls(time, allowed, decision.batch_size, decision.valid_seconds, starved_flow)
