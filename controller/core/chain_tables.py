"""Steering by tables that were solved on the chain, as all those of format 1 were.

A real line answers a release only after a dead time, and the chain differs from it in two ways
that matter. Its counts are higher at the same flow, since an order moves at most one stage a
period; a table would make that up on a real line with a long queue at the packers. And it smooths
a burst of releases, which a real line delivers to the sorter whole. So on a real line the table
is read with an *offset* added to Z, and its rate has a *cap*.

Both follow from the steady state that a continuous line can hold (`policies.line.steady`), with
the packers' queue added to Z. Around it, busy chutes swing by about √max(X, Y), which no control
can prevent: those orders are already on their way. The target is the largest flow that keeps such
swings within the sorter at the site's risk budgets, and within its congestion level. The offset
makes the table give that flow there. With packers to spare, the cap is the target itself and the
table only cuts it.

The constants were tuned on the plant for the example sites. They stay as release 0.1.0 had them,
so that its tables steer as they did.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

from controller.core.outlook import Outlook
from policies.line.steady import steady_counts
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.disruptions import STANDARD_DISRUPTIONS, Disruption
from policies.site.line import CongestionLevel
from policies.tables import RateGrid, Tables

_MOST_PACKER_USE = 0.999
"""At full use the packers' queue has no steady state."""
_SWING = 1.05
"""The standard deviation of busy chutes under control, over √max(X, Y)."""
_PEAK_SWING = 0.75
"""The same for a disruption's peak, which the table is already pulling down."""
_QUEUE_SWING = 0.8
"""The noise in the packers' queue, over √X."""
_LEVEL_DEVIATIONS = 1.0
"""The margin under the next level's start, so that counting noise seldom tips the load over it."""
_NEARLY_AT_LEVEL = 0.93
"""A level can be held if its best load reaches this share of its start: noise does the rest."""
_RELEASING_SHARE = 0.5
"""A table whose rate is under this share of a level's flow is steering away from that level."""
_AS_GOOD = 0.997
"""Levels whose flows are this close to the best do equally well."""
_SPARE_USE, _BUSY_USE = 0.985, 0.995
"""Between these packer uses, the reading goes over from a steady rate to the table's own."""
_RELIEF_SWINGS, _OFFSET_SWINGS = 0.8, 3.0
"""How far X and Z may rise above their means before the table cuts a steady rate."""
_USABLE_QUEUE = 0.85
"""Past this share of its Z axis, a table falls to zero only because the axis ends."""
_HEADROOM = 0.06
"""Of the cap over the target: enough to make up for lulls, too little for a burst."""
_HALVINGS = 16
"""They find a rate or a count to one part in 65,000, far finer than a batch size."""


def notice(tables: Tables | None) -> str | None:
    """Return the advice to solve again, if these are chain tables."""
    if tables is None or tables.model == "line":
        return None
    return (
        "These tables were solved on the chain model, so the controller corrects their rates for "
        "a real line and their certificates do not describe what runs. "
        "Solve again with `waveless solve`."
    )


class ChainReading:
    """Looks chain tables up with the corrections that a real line's dead time calls for."""

    def __init__(self, site: Site, tables: Tables) -> None:
        @lru_cache(maxsize=512)
        def limits(packers: int) -> LineLimits:
            return line_limits(site, packers, tables.policy(packers))

        self._site, self._tables, self._limits = site, tables, limits
        # Each takes milliseconds, which a decision should not have to spend.
        for packers in site.staffing_levels:
            limits(packers)

    def rate(self, counts: tuple[float, float, float], outlook: Outlook) -> float:
        stages = self._limits(outlook.packers).as_on_chain(*counts)
        rate = self._tables.rate_ahead(outlook.packers, *stages, outlook.changes)
        return min(rate, self._limits(self._packers_served(counts, outlook)).most_orders_per_hour)

    def _packers_served(self, counts: tuple[float, float, float], outlook: Outlook) -> int:
        """Return the staffing whose cap applies to orders released now."""
        if not outlook.changes:
            return outlook.packers
        level = self._site.congestion[self._site.level(*counts[:2])]
        on_arrival = outlook.packers_in(level.time_to_chute_minutes + level.chute_dwell_minutes)
        if on_arrival < outlook.packers:
            return on_arrival
        # Before a rise, the table itself decides when to start filling.
        return max(outlook.packers, outlook.changes[0][1])


@dataclass(frozen=True)
class LineLimits:
    """How to read one table on a continuous line."""

    target_orders_per_hour: float
    most_orders_per_hour: float
    offset: float
    """Orders to add to the complete chutes before looking up the rate."""
    relief: float
    """Orders to take off those in transit, since a real line drains faster than the chain."""
    longest_queue: float

    def as_on_chain(self, x: float, y: float, z: float) -> tuple[float, float, float]:
        """Return the counts at which to read the table."""
        # A table gives zero near its longest queue, which would empty the conveyors behind a
        # queue and starve the packers later. The excess still counts, as incomplete chutes.
        excess = max(z + self.offset - self.longest_queue, 0.0)
        return max(x - self.relief, 0.0), y + excess, z + self.offset - excess


@dataclass(frozen=True)
class _Steady:
    """The line's steady state at one level, with the packers' queue. Rates are orders a minute."""

    flow: float
    capacity: float
    times: CongestionLevel
    counts: Stocks
    queue: float
    """The complete chutes that wait for a packer."""
    load_items: float


def line_limits(site: Site, packers: int, grid: RateGrid) -> LineLimits:
    """Return the limits for `grid`, at the best congestion level at which it releases."""
    states = [_best_at(site, packers, level) for level in range(len(site.congestion))]
    held = [
        state
        for state, level in zip(states, site.congestion, strict=True)
        if state.load_items >= _NEARLY_AT_LEVEL * level.from_items
        and grid.rate(*state.counts) >= _RELEASING_SHARE * 60 * state.flow
    ] or states[:1]
    # Of levels that do equally well, the table steers for the highest that it releases at.
    most = max(state.flow for state in held)
    state = [state for state in held if state.flow >= _AS_GOOD * most][-1]
    (x, y, z), target = state.counts, 60 * state.flow
    # Busy packers need the table's constant corrections. With packers to spare a steady rate does
    # best, and the table should step in only when the counts leave their usual range.
    busy = min(max((state.flow / state.capacity - _SPARE_USE) / (_BUSY_USE - _SPARE_USE), 0), 1)
    swing = (1 - busy) * math.sqrt(max(x, y))
    reach = x + _RELIEF_SWINGS * swing
    relief = reach - _largest(lambda at: grid.rate(at, y, z) >= target, reach)
    relief = min(relief, 2 * swing)
    usual = x - relief, y, z + _OFFSET_SWINGS * swing
    offset = _largest(
        lambda extra: grid.rate(*usual[:2], usual[2] + extra) >= target, site.sorter.chutes
    )
    # A small line's lulls are larger for its size.
    headroom = busy * max(_HEADROOM, 1 / math.sqrt(max(x, 1)))
    return LineLimits(
        target, (1 + headroom) * target, offset, relief, _USABLE_QUEUE * grid.axes[2][-1]
    )


def _best_at(site: Site, packers: int, level: int) -> _Steady:
    times, capacity = site.congestion[level], site.packing_capacity(packers) / 60
    starts = [*site.level_starts, math.inf]
    most_items = min(starts[level + 1], site.conveyor.max_items or math.inf)

    def steady(flow: float) -> _Steady:
        x, y, being_packed = steady_counts(site, 60 * flow, level)
        queue = _queue(packers, flow / capacity, x)
        counts = Stocks(x, y, being_packed + queue)
        return _Steady(flow, capacity, times, counts, queue, site.load(x, y))

    def is_safe(flow: float) -> bool:
        state = steady(flow)
        noise_items = math.sqrt(state.load_items * site.mean_items)
        within_level = state.load_items + _LEVEL_DEVIATIONS * noise_items <= most_items
        return within_level and _most_busy(site, state) <= site.sorter.chutes

    top = min(_MOST_PACKER_USE * capacity, site.control.max_orders_per_hour / 60)
    return steady(_largest(is_safe, top))


def _queue(packers: int, use: float, in_transit: float) -> float:
    """Return the packers' mean queue. Near full use, control holds it to the size of its noise."""
    queue = use ** math.sqrt(2 * (packers + 1)) / (1 - use)  # M/M/c, after Sakasegawa (1977)
    noise = _QUEUE_SWING * math.sqrt(max(in_transit, 1))
    return noise * math.log1p(queue / noise)


def _most_busy(site: Site, state: _Steady) -> float:
    """Return the busy chutes that are passed only as often as the budgets allow."""
    x, y, z = state.counts
    noise, normal = math.sqrt(max(x, y)), NormalDist()
    # A real line gridlocks at any moment of a period, not only at its end.
    peaks = [y + z - _SWING * noise * normal.inv_cdf(site.control.gridlock_risk / 10)]
    if (budget := site.control.disruption_risk) is not None:
        surge = max(_surge(state, disruption) for disruption in STANDARD_DISRUPTIONS)
        peaks.append(y + z + surge - _PEAK_SWING * noise * normal.inv_cdf(budget))
    return max(peaks)


def _surge(state: _Steady, disruption: Disruption) -> float:
    """Return how many more chutes a disruption fills before a cut in releases is felt."""
    x, y, _ = state.counts
    to_chute, dwell = state.times.time_to_chute_minutes, state.times.chute_dwell_minutes
    minutes = min(disruption.minutes, to_chute + dwell / 2)
    early = 1 / disruption.time_to_chute_factor - 1
    spare = (state.capacity - state.flow) * to_chute * disruption.time_to_chute_factor
    slow = disruption.chute_dwell_factor
    return max(
        early * x - spare if early else 0.0,
        early * min(x, y),
        (slow - 1) * y * -math.expm1(-minutes / (slow * dwell)) - state.queue,
        (state.flow - disruption.packers_factor * state.capacity) * minutes,
    )


def _largest(holds: Callable[[float], bool], top: float) -> float:
    """Return the largest value up to `top` for which a falling condition holds, or zero."""
    low, high = 0.0, top
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
