"""Scan logs of orders with lines, totes and missing items, from a line that shares no code with
the plant. Its lines travel together in ways that the site file has no words for."""

import heapq

import numpy as np
import polars as pl

from tests.support.scan_logs import PACKING_MINUTES, START

_ZONE_SHARES = (0.35, 0.25, 0.2, 0.12, 0.08)
_LOCATIONS, _SCALE = np.array([14.0, 22.0, 17.0, 27.0, 11.0]), 3.5
_ORDERS_A_MINUTE, _PACKERS = 10, 10


def long_tailed(random):
    """Return the units on each line of a made-up order."""
    lines = min(int(random.lognormal(0.9, 0.7)) + 1, 40)
    units = np.minimum(random.zipf(2.6, lines), 60)
    return units + (units.sum() == 1)


def one_line(random):
    return np.array([1 + random.geometric(0.5)])


def real_scans(
    shape=long_tailed,
    *,
    hours=24,
    seed=0,
    same_zone=0.0,
    same_tote=0.0,
    a_tote_a_zone=False,
    unloading_seconds=0.0,
):
    """Return a row for each unit, with an id of its own and times in epoch seconds.

    A line comes from the zone of the line before with the chance `same_zone`, and rides with it
    with the chance `same_tote`. A tote's units reach the chute within `unloading_seconds`.
    """
    random, orders = np.random.default_rng(seed), []
    for released in np.sort(random.uniform(0, 60 * hours, 60 * hours * _ORDERS_A_MINUTE)):
        units = shape(random)
        zones = np.searchsorted(np.cumsum(_ZONE_SHARES), random.random(len(units)))
        noise = random.gumbel(0, _SCALE, len(units))
        for line in range(1, len(units)):
            rides = random.random() < same_tote
            if rides or random.random() < same_zone:
                zones[line] = zones[line - 1]
            if rides:
                noise[line] = noise[line - 1]
        if a_tote_a_zone:
            noise = random.gumbel(0, _SCALE, len(_LOCATIONS))[zones]
        arrivals = np.repeat(released + _LOCATIONS[zones] + noise, units)
        arrivals += random.uniform(0, unloading_seconds / 60, len(arrivals))
        orders.append((released, np.repeat(zones, units), arrivals))
    return _rows(orders, random)


def with_holds(scans, share, minutes, *, found):
    """Keep one unit of some orders away for so long. It is then `found`, or given up."""
    number = pl.col("order_id").str.slice(1).cast(pl.Int64)
    held = number % round(1 / share) == 0
    last = pl.col("piece") == pl.col("piece").sort_by("chute_at").last().over("order_id")
    late = pl.col("chute_at") + 60 * minutes if found else None
    return scans.with_columns(
        chute_at=pl.when(held & last).then(late).otherwise("chute_at"),
        packed_at=pl.col("packed_at") + 60 * minutes * held,
        packer_id=pl.when(~held).then("packer_id"),
    )


def order_minutes(scans):
    """Return each order's time to chute and dwell."""
    chute = pl.col("chute_at")
    orders = scans.group_by("order_id").agg(
        to_chute=chute.min() - pl.col("released_at").min(), dwell=chute.max() - chute.min()
    )
    return orders["to_chute"].to_numpy() / 60, orders["dwell"].to_numpy() / 60


def _rows(orders, random):
    orders.sort(key=lambda order: order[2].max())
    free, packs = [(0.0, packer) for packer in range(_PACKERS)], []
    for *_, arrivals in orders:
        since, packer = heapq.heappop(free)
        packs.append((max(since, arrivals.max()) + random.gamma(4, PACKING_MINUTES / 4), packer))
        heapq.heappush(free, packs[-1])
    released, zones, arrivals = zip(*orders, strict=True)
    order = np.repeat(np.arange(len(orders)), [len(each) for each in zones])
    packed, packer = np.array(packs)[order].T
    times = {
        "released_at": np.array(released)[order],
        "chute_at": np.concatenate(arrivals),
        "packed_at": packed,
    }
    return pl.select(
        order_id="o" + pl.Series(order).cast(pl.String),
        zone="z" + pl.Series(np.concatenate(zones)).cast(pl.String),
        **{name: pl.Series((60 * minutes).round() + START) for name, minutes in times.items()},
        packer_id="p" + pl.Series(packer.astype(int)).cast(pl.String),
    ).with_row_index("piece")
