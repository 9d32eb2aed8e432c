"""All that the core carries from one decision to the next."""

from dataclasses import dataclass, field, replace

from controller.core.decision import Commanded
from controller.core.extremes import Extremes
from controller.core.reports import Closure
from controller.core.soundness import Soundness
from controller.core.supply import Supply
from controller.core.trust import Trust
from controller.monitor import MonitorState
from policies.site import Site


@dataclass(frozen=True, slots=True)
class Stop:
    """The line's latest full stop."""

    began: float
    rate_before: float
    ended: float | None = None

    def seconds_since(self, time: float, now: float) -> float:
        """Return how long the line has stood still between `time` and `now`."""
        return max(0.0, (now if self.ended is None else self.ended) - max(time, self.began))

    def is_restarting(self, site: Site, now: float) -> bool:
        if self.ended is None:
            return False
        periods = (now - self.ended) / (60 * site.control.period_minutes)
        # Half a period short, so that jitter cannot add a whole one.
        return 0 <= periods < site.daemon.restart_periods - 0.5


@dataclass(frozen=True, slots=True)
class Memory:
    """The core's state. `Memory()` knows nothing, and so releases nothing until it sees counts."""

    command: Commanded | None = None
    trust: Trust = field(default_factory=Trust)
    allowed_rate: float = 0.0
    """What the policy allowed at the last believed counts."""
    stop: Stop | None = None
    monitor: MonitorState = field(default_factory=MonitorState)
    supply: Supply = field(default_factory=Supply)
    closure: Closure = field(default_factory=Closure)
    soundness: Soundness = field(default_factory=Soundness)
    """It is only kept while the line is being recorded, as is the next."""
    extremes: Extremes = field(default_factory=Extremes)

    def after_restart(self) -> "Memory":
        """Return what is worth keeping when the daemon starts again. Counts are not."""
        return Memory(
            trust=self.trust.after_restart(),
            monitor=self.monitor.after_restart(),
            closure=Closure(self.closure.chutes),
        )

    def for_a_new_model(self) -> "Memory":
        """Drop the curve correction and the drift, which were measured against the old one."""
        return replace(self, monitor=MonitorState())


def working_seconds(stop: Stop | None, now: float, since: float) -> float:
    return now - since - (stop.seconds_since(since, now) if stop else 0.0)


def track_stop(memory: Memory, now: float, stopped: bool) -> Stop | None:
    stop = memory.stop
    if stop is not None and stop.ended is None:
        return stop if stopped else replace(stop, ended=now)
    if stopped:
        return Stop(now, memory.command.orders_per_hour if memory.command else 0.0)
    return stop
