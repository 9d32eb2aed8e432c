"""Notice counts that keep arriving but no longer follow the line.

Standing still is not proof, since a small or idle line repeats its counts by chance. So there are
two steps. A reading that repeats the last one is *no news*, and cannot justify more than the
open-loop rate. Counts are *frozen* once so much should have moved that chance is ruled out.

A feed that has never been seen to move is given more time. It is most likely a fixed test message
during commissioning, and a line that nobody has been releasing to has room to spare.

A line that the backlog says has no orders is expected to stand still, apart from what is under way.
Should that be a frozen message, the open-loop rate still keeps the line safe.
"""

from dataclasses import dataclass

from controller.core.inputs import NEARLY_A_PERIOD, Counts
from policies.line.levels import LEAST_DWELL_MINUTES
from policies.site import Site

# A count through which this many orders pass repeats itself in at most one period of five.
_LIVELY_ORDERS = 4
# One count is halfway to frozen. Just under a half, so that jitter does not cost a period.
_SUSPECT_SCORE = 0.45
# More in a row than someone who edits a test message by hand is likely to make.
_CHANGES_TO_BE_LIVE = 3
# Times as long: enough to try out a fixed test message, yet a dead feed is found in the end.
_PATIENCE_UNTIL_LIVE = 10
# Until then, this share of the chutes may be released above the open-loop rate on no news.
_SURPLUS_UNTIL_LIVE = 1 / 3
# A release shows in transit at once, so a count that stays at zero gets this share of the patience.
_PATIENCE_WITH_NONE_IN_TRANSIT = 1 / 4


@dataclass(frozen=True, slots=True)
class Work:
    """What the line was asked to do between two readings."""

    seconds: float
    orders_per_hour: float
    open_loop_rate: float
    starved_flow: float | None = None
    """The fewer orders an hour that were expected, if orders were the limit."""


@dataclass(frozen=True, slots=True)
class Stillness:
    """The evidence that the counts are stuck."""

    changes: int = 0
    """Readings in a row that differed from the one before, until there are enough to be live."""
    seconds: float = 0.0
    """Working time since any count changed."""
    surplus: float = 0.0
    """Orders released in that time above the open-loop rate."""
    scores: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Each count's share of the evidence needed to call the counts frozen."""

    @property
    def live(self) -> bool:
        return self.changes >= _CHANGES_TO_BE_LIVE

    @property
    def frozen(self) -> bool:
        return sum(self.scores) >= 1

    def no_news(self, site: Site) -> bool:
        """Tell whether the reading only repeats the last, or one count is well on to frozen."""
        if max(self.scores) >= _SUSPECT_SCORE:
            return True
        spare = 0 if self.live else _SURPLUS_UNTIL_LIVE * site.sorter.chutes
        repeated = self.seconds > NEARLY_A_PERIOD * 60 * site.control.period_minutes
        return repeated and self.surplus >= spare

    def after(self, site: Site, last: Counts, counts: Counts, work: Work) -> "Stillness":
        """Weigh a new reading against the last."""
        same = [old == new for old, new in zip(last.stages, counts.stages, strict=True)]
        changes = min(self.changes + 1, _CHANGES_TO_BE_LIVE)
        if not any(same):
            return Stillness(changes)
        minutes = work.seconds / 60 / (1 if self.live else _PATIENCE_UNTIL_LIVE)
        paces = _paces(site, counts, work)
        scores = tuple(
            score + minutes * pace if stuck else 0.0
            for score, stuck, pace in zip(self.scores, same, paces, strict=True)
        )
        if not all(same):
            return Stillness(changes, scores=scores)
        surplus = max(0.0, work.orders_per_hour - work.open_loop_rate) * work.seconds / 3600
        changes = self.changes if self.live else 0
        return Stillness(changes, self.seconds + work.seconds, self.surplus + surplus, scores)


def _paces(site: Site, counts: Counts, work: Work) -> tuple[float, float, float]:
    """Return the score that each count gains in a minute of standing still."""
    x, y, z = counts.stages
    index = site.level(x, y)
    level = site.congestion[index]
    to_chute, dwell = level.time_to_chute_minutes, level.chute_dwell_minutes
    period, periods = site.control.period_minutes, site.daemon.frozen_periods

    def pace(orders_a_minute: float, patience_minutes: float) -> float:
        return min(orders_a_minute / (_LIVELY_ORDERS * periods), 1 / patience_minutes)

    releasing, completing = work.orders_per_hour / 60, y / dwell
    if work.starved_flow is not None:
        # All that is left in the chutes of a quiet line may be waiting for missing items.
        releasing, completing = work.starved_flow / 60, min(completing, x / to_chute)
    # A stage may rest for as long as orders take to cross it, or the one before it.
    patience = periods * period
    packed = max(z / site.packing.minutes_per_order, completing)
    in_transit = pace(x / max(to_chute, period), max(patience, to_chute))
    if x == 0:  # Nothing stands between a release and this count.
        in_transit = pace(releasing, patience * _PATIENCE_WITH_NONE_IN_TRANSIT)
    # An order that passes through a stage between two readings leaves no mark on its count.
    seen_dwelling = min(max(site.travel_dwell(index) - LEAST_DWELL_MINUTES, 0) / period, 1)
    return (
        in_transit,
        pace(
            seen_dwelling * max(completing, x / to_chute), max(patience, dwell if y else to_chute)
        ),
        pace(packed * min(1, site.packing.minutes_per_order / period), patience),
    )
