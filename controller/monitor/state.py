"""What the monitor is told, and what it remembers."""

from dataclasses import dataclass, field

from controller.monitor.bracket import Bracket
from controller.monitor.held import Held
from controller.monitor.trim import Trim
from controller.monitor.watch import Watch
from policies.line.stocks import Stocks

STAGES = ("conveyors", "dwell", "packing", "picking")

# A ratio from fewer orders than this is mostly noise.
_FEWEST_ORDERS_FOR_A_RATIO = 100


@dataclass(frozen=True, slots=True)
class Observation:
    """One believed reading of the line."""

    time: float
    """When the counts were taken, in seconds on the line's clock."""
    in_transit: int
    incomplete_chutes: int
    complete_chutes: int
    released_total: int | None = None
    packed_total: int | None = None
    packers: int | None = None
    pickers: int | None = None
    batch_size: int | None = None
    """The batch size in force since the last reading; None if the line was not following ours."""
    stopped: bool = False
    """Whether a full stop is known to have touched the time since the last reading."""
    backlog: int | None = None

    @property
    def stocks(self) -> Stocks:
        return Stocks(self.in_transit, self.incomplete_chutes, self.complete_chutes)

    @property
    def has_a_total(self) -> bool:
        return self.released_total is not None or self.packed_total is not None


@dataclass(frozen=True, slots=True)
class MonitorState:
    """The monitor's memory. `MonitorState()` knows nothing yet."""

    last: Observation | None = None
    bracket: Bracket | None = None
    watches: tuple[Watch, ...] = (Watch(),) * len(STAGES)
    """One for each of `STAGES`."""
    pick_rate: Trim = field(default_factory=Trim)
    idle_share: float = 1.0
    """The share of recent readings at which some packer had no order."""
    continuous: bool = False
    """Whether the line has done something that the paper's chain cannot."""
    was_stopped: bool = False
    still_minutes: float = 0.0
    """For how long nothing has happened at the sorter. A small line needs a while to be sure."""
    held: Held = field(default_factory=Held)

    @property
    def trim(self) -> float:
        """The curve correction: ask the curve for a rate divided by this."""
        return self.pick_rate.factor

    @property
    def ratios(self) -> dict[str, float]:
        """Each stage's time over the site file's in the last hours, where enough was seen."""
        return {
            stage: watch.tally.ratio
            for stage, watch in zip(STAGES, self.watches, strict=True)
            if watch.tally.expected >= _FEWEST_ORDERS_FOR_A_RATIO
        }

    @property
    def summary(self) -> str:
        """One sentence on what the monitor is doing, or why it is off."""
        if self.last is not None and not self.last.has_a_total:
            return (
                "Drift alarms and the curve correction are off: "
                "the counts carry neither released_total nor packed_total."
            )
        pairs = zip(STAGES, self.watches, strict=True)
        if drifting := [stage for stage, watch in pairs if watch.alarm]:
            return f"The line has drifted from the site file in: {', '.join(drifting)}."
        if watched := self.ratios:
            return f"No drift from the site file found in: {', '.join(watched)}."
        return "Drift alarms are waiting for the line to run."

    def after_restart(self) -> "MonitorState":
        """What is still true after the daemon was down for an unknown time."""
        return MonitorState(pick_rate=self.pick_rate, continuous=self.continuous, held=self.held)

    def for_new_times(self) -> "MonitorState":
        """What is still true once the site file has other times, but the same batch-size curve."""
        pairs = zip(STAGES, self.watches, strict=True)
        watches = tuple(watch if stage == "picking" else Watch() for stage, watch in pairs)
        return MonitorState(watches=watches, pick_rate=self.pick_rate, continuous=self.continuous)
