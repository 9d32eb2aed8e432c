"""The most that a line has been seen to do, which its site file must allow for."""

from dataclasses import dataclass, replace

from controller.core.inputs import Counts, Staffing
from controller.core.soundness import flows_by_totals


@dataclass(frozen=True, slots=True)
class Extremes:
    busy_chutes: int = 0
    packers: int = 0
    packed_per_hour: int = 0
    """The most that was kept up for two hours running, since one may hold a counter's jump."""
    last_hour: int = 0
    hour_began: Counts | None = None

    def after(self, counts: Counts | None, staffing: Staffing | None) -> "Extremes":
        """Take in the present counts, if they are sound, and the staffing."""
        seen = replace(
            self,
            busy_chutes=max(self.busy_chutes, counts.busy_chutes if counts else 0),
            packers=max(self.packers, staffing.packers if staffing else 0),
            hour_began=self.hour_began or counts,
        )
        began = seen.hour_began
        if not (began and counts) or (hours := (counts.time - began.time) / 3600) < 1:
            return seen
        flows = flows_by_totals(began, counts)
        rate = round(flows.packed / hours) if flows else 0
        most = max(self.packed_per_hour, min(rate, self.last_hour))
        return replace(seen, packed_per_hour=most, last_hour=rate, hour_began=counts)
