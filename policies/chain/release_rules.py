"""Release rules in the form that compiled code reads."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.compiled import bare_kernel, inline_kernel
from policies.site import Site
from policies.site.load import load_in_orders
from policies.tables.grid import RATE_STEPS, RateGrid

_NO_LIMIT = 1e18
"""Stands for infinity, which a bare kernel must not meet."""
_load = inline_kernel(load_in_orders)


@dataclass(frozen=True)
class Conwip:
    """A fixed rate while X + Y + Z is under `limit`, else zero. With no limit, a constant rate."""

    orders_per_hour: float
    limit: float = math.inf


Rule = RateGrid | Conwip


class Lookup(NamedTuple):
    """A rule for whole counts. One without nodes releases `unit` whenever its limits allow."""

    steps: NDArray[np.uint16]
    places: NDArray[np.float64]
    """For each axis and count, its place in nodes along that axis, or -1 past the end."""
    unit: float
    """Orders a period for one of `steps`."""
    chutes: float
    mean_items: float
    item_limit: float
    order_limit: float


def compile_rule(site: Site, rule: Rule) -> Lookup:
    """Prepare a rule for `look_up`."""
    hours = site.control.period_minutes / 60
    if isinstance(rule, Conwip):
        no_nodes, no_places = np.zeros((0, 0, 0), np.uint16), np.zeros((3, 0))
        unit = float(rule.orders_per_hour * hours)
        return Lookup(
            no_nodes, no_places, unit, _NO_LIMIT, 0.0, _NO_LIMIT, float(min(rule.limit, _NO_LIMIT))
        )
    # An axis may end at any height, but no chain that matters goes past this many orders.
    counts = np.arange(min(max(axis[-1] for axis in rule.axes), 50 * rule.chutes + 1e5) + 2)
    places = [
        np.where(counts <= rule.axes[axis][-1], np.add(*rule.cells(axis, counts)), -1.0)
        for axis in range(3)
    ]
    limits = float(rule.chutes), rule.mean_items, float(min(rule.item_limit, _NO_LIMIT)), _NO_LIMIT
    return Lookup(rule.steps.copy(), np.array(places), rule.top_rate * hours / RATE_STEPS, *limits)


@bare_kernel
def look_up(lookup: Lookup, counts: NDArray[np.int32], releases: NDArray[np.float64]) -> None:
    """Write the mean release of this period for each column of `counts`."""
    steps, places, unit, chutes, mean_items, item_limit, order_limit = lookup
    nx, ny, nz = steps.shape
    for walker in range(len(releases)):
        x, y, z = counts[0, walker], counts[1, walker], counts[2, walker]
        releases[walker] = 0.0
        if y + z > chutes or x + y + z >= order_limit or mean_items * _load(x, y) >= item_limit:
            continue
        if nx == 0:
            releases[walker] = unit
        elif max(x, y, z) < places.shape[1]:
            a, b, c = places[0, x], places[1, y], places[2, z]
            if min(a, b, c) < 0:
                continue
            i, j, k = min(int(a), nx - 2), min(int(b), ny - 2), min(int(c), nz - 2)
            a, b, c = a - i, b - j, c - k
            total = 0.0
            for di in range(2):
                for dj in range(2):
                    row, column = np.uint64(i + di), np.uint64(j + dj)
                    low, high = (
                        steps[row, column, np.uint64(k)],
                        steps[row, column, np.uint64(k + 1)],
                    )
                    weight = (a if di else 1 - a) * (b if dj else 1 - b)
                    total += weight * ((1 - c) * low + c * high)
            releases[walker] = total * unit
