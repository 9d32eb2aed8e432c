"""The orders of a scan log that kept a chute for hours over a missing item.

Such an item either comes at last, long after its order's others and far later than its zone's items
do, or it never comes, and the order is packed without it. Packers take complete orders roughly in
turn, so such an order then waited as long to be packed as those around it did. Some logs do not
list an item that never came, so an order that seems whole but is packed far out of turn counts too.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.ndimage import median_filter

from policies.history.logs.breaks import WorkingClock
from policies.history.logs.orders import Scanned
from policies.tables.grid import Floats

# In units of the time from a zone's median item to the slowest tenth. Of items with Gumbel times,
# about one in ten thousand is that late by chance.
_LATE = 5
# On a line that runs like clockwork, a shorter wait is still no hunt for an item.
_LEAST_MINUTES = 15
# A zone with fewer scans has no usual time of its own.
_LEAST_SCANS = 30
# The usual wait for a packer is the median of so many orders that were packed one after another.
_NEIGHBOURS = 31
# Packers who take any complete order leave few waiting for this many usual waits.
_OUT_OF_TURN = 10


class Holds(NamedTuple):
    """One entry an order. Instants are seconds since the Unix epoch, or NaN without a scan."""

    minutes: Floats
    """The working time for which it was held, or 0."""
    travelled: Floats
    """When the last item came that was not late."""
    ready: Floats
    """When its last item came, or when it was given up. NaN if it is still waiting."""


def find_holds(scanned: Scanned, clock: WorkingClock) -> Holds:
    orders, items = scanned.orders, scanned.items
    arrived = clock.minutes(items.arrived)
    lateness = _lateness(arrived - clock.minutes(orders.released)[items.order], scanned)
    limit = max(_LATE * float(np.nanquantile(lateness, 0.9)), _LEAST_MINUTES)
    gaps = np.where(np.diff(items.order) == 0, np.diff(arrived), 0)
    before_late = np.flatnonzero((gaps > limit) & (lateness[1:] > limit))
    minutes = np.zeros(len(orders.size))
    np.add.at(minutes, items.order[before_late], gaps[before_late])

    last_scan = np.full(len(orders.size), np.nan)
    np.fmax.at(last_scan, items.order, items.arrived)
    packed = clock.minutes(orders.packed)
    in_the_queue = np.where(orders.size > 1, clock.minutes(orders.completed), np.nan)
    usual = _usual_waits(in_the_queue, packed)
    in_vain = packed - usual - clock.minutes(last_scan)
    whole = np.isfinite(orders.completed)
    given_up = in_vain > np.where(whole, np.maximum(limit, _OUT_OF_TURN * usual), limit)
    in_turn = np.maximum(orders.packed - 60 * usual, last_scan)
    ready = np.where(whole & ~given_up, orders.completed, in_turn)
    np.fmin.at(last_scan, items.order[before_late], items.arrived[before_late])
    return Holds(minutes + np.where(given_up, in_vain, 0), last_scan, ready)


def _lateness(transit: Floats, scanned: Scanned) -> Floats:
    """Return by how many minutes each entry is behind the median of its zone."""
    minutes = pl.col("minutes")
    usual = pl.when(minutes.count() >= _LEAST_SCANS).then(minutes.median()).over("zone")
    entries = pl.DataFrame({"minutes": transit, "zone": scanned.items.zone}, nan_to_null=True)
    return entries.select(minutes - usual.fill_null(minutes.median())).to_series().to_numpy()


def _usual_waits(completed: Floats, packed: Floats) -> Floats:
    """Return the minutes for which the orders that were packed around each had been complete."""
    whole = np.flatnonzero(packed >= completed)
    if not len(whole):
        return np.zeros(len(packed))
    whole = whole[np.argsort(packed[whole], kind="stable")]
    waits = packed[whole] - completed[whole]
    usual: Floats = np.interp(packed, packed[whole], median_filter(waits, _NEIGHBOURS))
    return usual
