"""The packing cycle, from the times at which each packer finishes one order and the next.

If the second order was already waiting, the time between the two is a whole cycle. If not, the
cycle began when the order completed, provided that an idle packer starts at once. Such cycles
count only while they agree with the first kind.

Times cut to a tick h, as a spreadsheet cuts them to minutes, leave the mean of all cycles right and
add h²/6 to their variance. But an order is then seen to wait mostly when the cycle began early in
a tick, so the first kind seem up to h/2 too short, and agreement allows for that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.history.fitting.spells import FittedMean, Spells, Stays
from policies.history.logs.scan_log import ScanLog, successive_packs
from policies.tables.grid import Floats

# With fewer, the mean of erratic cycles is uncertain by over a seventh.
_LEAST_CYCLES = 50
# A cycle this many times the mean holds a packer's own pause. Leaving those out takes under 0.01%
# off the mean of even exponential cycles.
_PAUSE_MEANS = 12
# In 95% margins: three standard errors.
_DISAGREEMENT = 1.5


@dataclass(frozen=True)
class PackingCycle:
    """One packer's time for one order."""

    minutes_per_order: FittedMean
    cycle_cv: float
    cycles: int


class FittedPacking(NamedTuple):
    """The cycle, and the model of the cycles that it rests on."""

    cycle: PackingCycle
    spells: Spells


def fit_packing(log: ScanLog) -> FittedPacking | None:
    """Return the packing cycle, or None if the log's packer ids do not show it."""
    orders = log.scanned.orders
    earlier, later = successive_packs(orders)
    free, ready, done = orders.packed[earlier], orders.completed[later], orders.packed[later]
    tick = max(_tick_seconds(done), _tick_seconds(ready))
    if tick:
        free, ready, done = (times // tick * tick for times in (free, ready, done))
    start = np.maximum(free, ready)
    began, minutes = log.clock.minutes(start), (done - start) / 60
    # Packers may work on for a while after the conveyors stop, so no cycle across a stop counts.
    unbroken = np.isclose(log.clock.minutes(done) - began, minutes, atol=1e-6)
    counted = log.ordinary[later] & unbroken & (minutes >= 0)
    waiting = counted & (ready < free)
    every, sure = (_cycle(minutes[kind], began[kind], tick / 60) for kind in (counted, waiting))
    if every is None or sure is None:
        return every
    known = sure.cycle.minutes_per_order
    excess, chance = every.cycle.minutes_per_order.mean - known.mean, _DISAGREEMENT * known.margin
    return every if -chance <= excess <= chance + tick / 60 / 2 else sure


def _tick_seconds(times: Floats) -> int:
    """Return the part of a minute that all these times are multiples of, or 0 if under a second."""
    seconds = times[np.isfinite(times)] % 60
    return 0 if np.any(seconds % 1) else int(np.gcd.reduce(seconds.astype(np.int64), initial=60))


def _cycle(minutes: Floats, began: Floats, tick_minutes: float) -> FittedPacking | None:
    if np.count_nonzero(minutes) < _LEAST_CYCLES:
        return None
    # The longest hundredth is left out here, so that pauses do not raise their own threshold.
    usual = minutes[minutes <= np.quantile(minutes[minutes > 0], 0.99)].mean()
    working = minutes < _PAUSE_MEANS * usual + tick_minutes
    if np.count_nonzero(minutes[working]) < _LEAST_CYCLES:
        return None
    spells = Spells(Stays(minutes[working], began[working]))
    means = spells.means()
    steady = minutes[working] / means.slowness
    spread = float(np.sqrt(max(steady.var() - tick_minutes**2 / 6, 0)) / steady.mean())
    return FittedPacking(PackingCycle(means.estimates()[0], spread, len(steady)), spells)
