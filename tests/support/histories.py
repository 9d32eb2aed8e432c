"""A run of the plant as a history that `validate` can read."""

import numpy as np

from policies.history.logs.recorded import History, Reading
from policies.line.stocks import Stocks
from sim_harness.studies import closed_loop


def as_history(run: closed_loop.Trace) -> History:
    counts = [run.in_transit, run.incomplete_chutes, run.complete_chutes]
    others = [run.released_total, run.packed_total, run.packers, run.orders_per_hour]
    rows = np.transpose([60 * run.minutes, *counts, *others]).tolist()
    readings = (Reading(time, Stocks(x, y, z), *rest) for time, x, y, z, *rest in rows)
    return History(tuple(readings), dated=False)
