"""What a fit to counts writes into the site file."""

from dataclasses import dataclass

from policies.history.fitting.congestion import Level
from policies.history.fitting.counts.packing import CountedCycle
from policies.history.fitting.variation import FittedVariation
from policies.history.fitting.zones import FittedZone
from policies.site.line import CongestionLevel, CurvePoint


@dataclass(frozen=True)
class CountedValues:
    """Where there is no cycle, pace, curve or limit, the file's own stays."""

    levels: tuple[Level | CongestionLevel, ...]
    """Those fitted, between any that an earlier fit found at loads that were not visited now."""
    packing: CountedCycle | None
    variation: FittedVariation
    cautious_pace_sd: float | None
    """What is written if the history does not tell the wander."""
    pace_margin: float
    held_share: float | None
    """What is written if the site file's holds alone would be more than a level's dwell."""
    curve: tuple[CurvePoint, ...]
    zones: tuple[FittedZone, ...] = ()
    max_items: int | None = None
