"""Order sizes, the totes that orders arrive in, and how often an order's totes share a zone.

A log need not name its totes. Items that travel apart are about as likely to arrive a second apart
as a minute apart, so a surplus of very short gaps within orders shows that some travel together,
and up to what gap. The model (see `policies.line.totes`) has a tote arrive at one instant. If real
ones take a while to empty, they are cut at the gap at which the model's dwell is the log's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.optimize import brentq

from policies.history.logs.orders import Ints
from policies.history.logs.scan_log import ScanLog
from policies.line.totes import Totes, further_zones
from policies.tables.grid import Floats

# A long tail of sizes is gathered onto so many, which one line of a site file can show.
_MOST_SIZES = 20
# Above this many totes for each item, the few that arrive together may do so by chance.
_ALL_ALONE = 0.98
# Gaps are compared up to this share of the spread of transit times, over which chance is flat.
_FLAT_SHARE = 0.5
# A band of gaps holds totes if it is this many times as dense as chance, and by so many deviations.
_SURPLUS, _BEYOND_CHANCE = 1.5, 4
# A gap that leaves every entry a tote of its own, even those of one instant.
_APART = -1.0
# Enough to give each share to a few thousandths, and few enough to try many cuts.
_SAMPLED_ORDERS = 50_000
# A smaller lean towards one zone, or away from it, moves the dwell by well under 1%.
_LEAST_LEAN = 0.01


@dataclass(frozen=True)
class OrderShapes:
    """The keys of `[orders]`. None is for what the log shows to be left to chance."""

    size_shares: dict[int, float]
    tote_shares: dict[int, float] | None
    same_zone_share: float | None

    def totes(self, zone_shares: Floats) -> Totes:
        return Totes.of(self.tote_shares or self.size_shares, zone_shares, self.same_zone_share)


def fit_order_shapes(
    log: ScanLog, dwell_error: Callable[[OrderShapes], float] | None
) -> OrderShapes:
    """`dwell_error` gives the minutes by which the log's zones, if it has any, overstate dwell."""
    items, sizes = log.scanned.items, log.sizes
    sampled = log.used & (np.cumsum(log.used) % (1 + log.used.sum() // _SAMPLED_ORDERS) == 0)
    kept = sampled[items.order] & (items.arrived <= log.holds.travelled[items.order])
    order, zone, arrived = items.order[kept], items.zone[kept], items.arrived[kept]
    knots = _knots(sizes[log.used])
    size_shares, all_alone = _shares(sizes[log.used], knots), _ALL_ALONE * sizes[sampled].mean()

    def cut_at(seconds: float) -> OrderShapes:
        starts = np.flatnonzero(
            np.append(True, (np.diff(order) > 0) | (np.diff(arrived) > seconds))
        )
        totes = np.unique_counts(order[starts]).counts
        # A tote may hold items of several zones. Taking them in turn favours none.
        one_each = starts + order[starts] % np.diff(starts, append=len(order))
        return OrderShapes(
            size_shares,
            tote_shares=_shares(totes, knots) if totes.mean() < all_alone else None,
            same_zone_share=_same_zone(order[starts], zone[one_each]) if dwell_error else None,
        )

    transit = log.clock.minutes(arrived) - log.clock.minutes(log.scanned.orders.released)[order]
    longest = _longest_gap_in_a_tote(order, arrived, 60 * transit[log.ordinary[order]].std())
    if longest < 0 or dwell_error is None:
        return cut_at(longest)
    errors = {seconds: dwell_error(cut_at(seconds)) for seconds in (longest, 0.0, _APART)}
    if errors[longest] < 0 < errors[0.0]:
        return cut_at(brentq(lambda seconds: dwell_error(cut_at(seconds)), 0, longest, xtol=0.1))
    return cut_at(min(errors, key=lambda seconds: abs(errors[seconds])))


def _longest_gap_in_a_tote(order: Ints, arrived: Floats, spread_seconds: float) -> float:
    """Return seconds, or `_APART` if no two entries travel together."""
    flat_seconds = _FLAT_SHARE * spread_seconds
    gaps = np.sort(_gaps_within(order, arrived, flat_seconds))
    # The first band is for one and the same instant, and each is twice as wide as the one before.
    tick = 1 if np.any(arrived % 60) else 60
    ends = tick * (2.0 ** np.arange(int(np.log2(max(flat_seconds / tick, 1))) + 1) - 0.5)
    if len(ends) < 2:
        return 0.0
    pairs, widths = np.diff(np.searchsorted(gaps, ends), prepend=0), np.diff(ends, prepend=0)
    by_chance = widths * pairs[-1] / widths[-1]
    dense = np.flatnonzero(pairs > _SURPLUS * by_chance + _BEYOND_CHANCE * np.sqrt(by_chance + 1))
    return float(ends[dense[-1]]) if len(dense) else _APART


def _gaps_within(order: Ints, arrived: Floats, longest: float) -> Floats:
    """Return the gaps between all pairs of an order's entries, up to the longest."""
    found, firsts = [], np.arange(len(order))
    for apart in count(1):
        firsts = firsts[firsts + apart < len(order)]
        gaps = arrived[firsts + apart] - arrived[firsts]
        near = (order[firsts + apart] == order[firsts]) & (gaps <= longest)
        firsts = firsts[near]
        found.append(gaps[near])
        if not len(firsts):
            break
    return np.concatenate(found)


def _knots(sizes: Ints) -> Ints:
    """Return the sizes that a site file will list."""
    if len(np.unique(sizes)) <= _MOST_SIZES:
        return np.arange(1, sizes.max() + 1)
    return np.unique(np.geomspace(1, sizes.max(), _MOST_SIZES).round().astype(np.int64))


def _shares(counts: Ints, knots: Ints) -> dict[int, float]:
    """Share each count out between the knots on either side of it, which keeps the mean."""
    place = np.interp(counts, knots, np.arange(len(knots)))
    below, part = place.astype(np.int64), place % 1
    weights = np.bincount(np.append(below, below + 1), np.append(1 - part, part))
    return {
        int(knot): float(weight / len(counts))
        for knot, weight in zip(knots, weights, strict=False)
        if weight
    }


def _same_zone(order: Ints, zone: Ints) -> float | None:
    """Return the share at which two totes of an order share a zone as often as in the log."""
    order, zone = order[zone >= 0], np.unique(zone[zone >= 0], return_inverse=True)[1]
    shares, totes = np.bincount(zone) / len(zone), np.bincount(order)
    several = totes > 1
    if len(shares) < 2 or not several.any():
        return None
    cells, together = np.unique(order * len(shares) + zone, return_counts=True)
    alike = np.bincount(cells // len(shares), together * (together - 1))[several]
    alike = alike / (totes * (totes - 1))[several]
    seen, by_chance = float(alike.mean()), float(shares @ shares)
    error = np.sqrt(by_chance * (1 - by_chance) / len(alike))
    if abs(seen - by_chance) < max(_LEAST_LEAN, _BEYOND_CHANCE * error):
        return None
    with_the_first = float(np.mean(2 / totes[several]))

    def surplus(same_zone_share: float) -> float:
        further = further_zones(shares, same_zone_share)
        first, others = shares @ further.diagonal(), shares @ (further**2).sum(axis=1)
        return float(with_the_first * first + (1 - with_the_first) * others - seen)

    utmost = float(seen > by_chance)
    if surplus(utmost) * surplus(by_chance) > 0:
        return utmost
    return round(float(brentq(surplus, by_chance, utmost, xtol=1e-4)), 3)
