"""The orders of a scan log that kept a chute for hours over a missing item.

Such an item either comes at last, long after its order's others and far later than its zone's items
do, or it never comes, and the order is packed without it. Packers take complete orders roughly in
turn, so such an order then waited as long to be packed as those around it did.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from policies.history.logs.breaks import WorkingClock
from policies.history.logs.orders import LoggedOrders, Scanned
from policies.tables.grid import Floats

# In units of the time from a zone's median item to the slowest tenth. Of items with Gumbel times,
# about one in ten thousand is that late by chance.
_LATE = 5
# On a line that runs like clockwork, a shorter wait is still no hunt for an item.
_LEAST_MINUTES = 15
# A zone with fewer scans has no usual time of its own.
_LEAST_SCANS = 30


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
    ready = np.where(np.isnan(orders.completed), _given_up(orders, last_scan), orders.completed)
    in_vain = clock.minutes(ready) - clock.minutes(last_scan)
    np.fmin.at(last_scan, items.order[before_late], items.arrived[before_late])
    return Holds(minutes + np.where(in_vain > limit, in_vain, 0), last_scan, ready)


def _lateness(transit: Floats, scanned: Scanned) -> Floats:
    """Return by how many minutes each entry is behind the median of its zone."""
    minutes = pl.col("minutes")
    usual = pl.when(minutes.count() >= _LEAST_SCANS).then(minutes.median()).over("zone")
    entries = pl.DataFrame({"minutes": transit, "zone": scanned.items.zone}, nan_to_null=True)
    return entries.select(minutes - usual.fill_null(minutes.median())).to_series().to_numpy()


def _given_up(orders: LoggedOrders, last_scan: Floats) -> Floats:
    """Return when each order would have become complete, to be packed when it was."""
    whole = np.flatnonzero(orders.packed >= orders.completed)
    if not len(whole):
        return np.maximum(orders.packed, last_scan)
    whole = whole[np.argsort(orders.packed[whole], kind="stable")]
    waits = orders.packed[whole] - orders.completed[whole]
    in_turn = orders.packed - np.interp(orders.packed, orders.packed[whole], waits)
    ready: Floats = np.maximum(in_turn, last_scan)
    return ready
