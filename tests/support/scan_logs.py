"""Scan logs of a made-up line that shares no code with the plant, so their truth is known."""

import heapq

import numpy as np
import polars as pl

START = 1_792_843_200  # noon UTC on 24 October 2026, 13 hours before Europe's clocks go back
SIZES = {2: 0.5, 3: 0.3, 6: 0.2}
MEAN_ITEMS = sum(size * share for size, share in SIZES.items())
ZONES = {"mezzanine": 8.0, "bulk": 3.0, "fast": 0.0}
PACKING_MINUTES = 0.8
# From which load, then the location of the fastest zone and the scale, in minutes.
TWO_LEVELS = ((0, 12.0, 3.0), (600, 16.0, 5.0))
ONE_LEVEL = TWO_LEVELS[:1]
TIMES = ("released_at", "chute_at", "packed_at")
# A site file with only what a log cannot tell.
BASE = """\
name = "made-up"

[sorter]
chutes = 300

[control]
period_minutes = 2
max_orders_per_hour = 1500
gridlock_risk = 1e-6

[packing]
packers = [10]  # the day shift

[picking]
pickers = 40
seconds_per_item = 20
"""


def made_up_scans(levels=TWO_LEVELS, hours=20, seed=0, packers=16):
    """Return a row an item, with times in epoch seconds. The rate swings every ten hours."""
    random = np.random.default_rng(seed)
    minutes = 60 * hours
    load_steps, orders = np.zeros(minutes + 600), []
    for minute in range(minutes):
        load = MEAN_ITEMS * load_steps[: minute + 1].sum()
        _, location, scale = [level for level in levels if level[0] <= max(load, 0)][-1]
        for _ in range(random.poisson(11 - 5 * np.cos(2 * np.pi * minute / 600))):
            size = (2, 3, 6)[np.searchsorted((0.5, 0.8), random.random())]
            zones, released = random.integers(3, size=size), minute + random.random()
            arrivals = released + random.gumbel(location + _OFFSETS[zones], scale)
            for time, step in ((released, 1), (arrivals.min(), -0.5), (arrivals.max(), -0.5)):
                load_steps[int(time) + 1] += step
            orders.append((arrivals.max(), released, zones, arrivals))
    return _packed(sorted(orders, key=lambda order: order[0]), packers, random)


def true_means(level):
    """Return a level's mean time-to-chute and dwell, by drawing many orders."""
    random, (_, location, scale) = np.random.default_rng(0), level
    means = np.zeros(2)
    for size, share in SIZES.items():
        times = random.gumbel(location + random.choice(_OFFSETS, (100_000, size)), scale)
        means += share * np.array([times.min(axis=1).mean(), np.ptp(times, axis=1).mean()])
    return tuple(means)


def with_break(scans, hour, minutes):
    """Return the log of the same line, stopped for some minutes at this hour of the log."""
    times = pl.col(*TIMES)
    return scans.with_columns(times + 60 * minutes * (times > START + 3600 * hour))


_OFFSETS = np.array(list(ZONES.values()))


def _packed(orders, packers, random):
    free, rows, names = [(0.0, packer) for packer in range(packers)], [], list(ZONES)
    for number, (completed, released, zones, arrivals) in enumerate(orders):
        since, packer = heapq.heappop(free)
        packed = max(since, completed) + random.gamma(4, PACKING_MINUTES / 4)
        heapq.heappush(free, (packed, packer))
        rows += [
            (f"o{number}", names[zone], released, float(arrival), float(packed), f"p{packer}")
            for zone, arrival in zip(zones, arrivals, strict=True)
        ]
    scans = pl.DataFrame(rows, ["order_id", "zone", *TIMES, "packer_id"], orient="row")
    return scans.with_columns((pl.col(*TIMES) * 60 + START).round(3))
