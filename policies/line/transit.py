"""Transit times, from an order's release to the chute.

A tote (see `totes`) from zone z at congestion level g takes

    T = max(earliest[g], Gumbel(location[z, g], scale[z, g]))

An order's time-to-chute A is the least T of its totes, and its dwell B is their range, unless it is
held. With F the distribution of T in each zone, and G(w) the chance that a whole order falls where
one tote does with the chance w,

    E[A] = integral of G(1 - F)          E[B] = integral of 1 - G(F) - G(1 - F)

A site that lists no zones gets six evenly spaced ones, shifted and stretched at each level until
these two integrals give the site's own means.
"""

from dataclasses import dataclass

import numpy as np

from policies.line.totes import Totes
from policies.site import Site
from policies.tables.grid import Floats

__all__ = ["Floats", "Transit", "transit_model"]

# The derived layout, in units of the gap between its nearest and its farthest zone. It is a
# choice: neighbouring zones overlap, and the whole is still far wider than any one of them.
_OFFSETS = np.linspace(0.0, 1.0, 6)
_SCALE = 0.25
_AREAS = ("near", "near", "middle", "middle", "far", "far")
# Dead time: in the derived layout nothing arrives within this share of the mean time-to-chute.
_DEAD_SHARE = 0.25
# Where every order is one tote, dwell cannot say how wide the layout is. It is then this share of
# the time-to-chute.
_ONE_TOTE_WIDTH = 0.5

# The integrals are taken once for a site, so their grid can afford to be fine.
_GRID_POINTS = 4000
# A Gumbel has no mass to speak of outside this many scales below and above its location.
_SCALES_BELOW, _SCALES_ABOVE = 4.0, 20.0


@dataclass(frozen=True)
class Transit:
    """Gumbel transit times in minutes. Two-dimensional arrays are indexed [zone, level]."""

    zones: tuple[str, ...]
    areas: tuple[str | None, ...]
    totes: Totes
    location: Floats
    scale: Floats
    earliest: Floats

    @property
    def shares(self) -> Floats:
        """Each zone's share of the items."""
        return self.totes.zone_shares

    @property
    def mean_minutes(self) -> Floats:
        """E[T] by zone and level."""
        lowest = np.maximum(self.earliest, self.location - _SCALES_BELOW * self.scale)
        highest = np.maximum(lowest, self.location + _SCALES_ABOVE * self.scale)
        times = np.linspace(lowest, highest, _GRID_POINTS)
        on_the_way = 1 - _gumbel_cdf(times, self.location, self.scale)
        means: Floats = lowest + _integral_from(times, on_the_way)[0]
        return means

    def quantiles(self, shares: Floats, level: int) -> Floats:
        """The minutes by which these shares of all items have arrived, at this level."""
        times, arrived = self._arrivals(level)
        minutes: Floats = np.interp(shares, arrived @ self.shares, times)
        return minutes

    def by_zone(self, shares: Floats, level: int) -> Floats:
        """[share, zone]: the share of each zone's items that are among the first so many of all."""
        zones = len(self.zones)
        arrived = np.vstack([np.zeros(zones), self._arrivals(level)[1], np.ones(zones)])
        overall = arrived @ self.shares
        return np.column_stack([np.interp(shares, overall, zone) for zone in arrived.T])

    def order_means(self, level: int) -> tuple[float, float]:
        """The mean time-to-chute and dwell at this level, of an order that is not held."""
        times, arrived = self._arrivals(level)
        to_chute, dwell = _order_integrals(self.totes, times, arrived)
        return float(times[0] + to_chute[0]), float(dwell[0])

    def _arrivals(self, level: int) -> tuple[Floats, Floats]:
        return _arrivals(self.location[:, level], self.scale[:, level], float(self.earliest[level]))


def transit_model(site: Site) -> Transit:
    """The site's own zones, or a layout that reproduces its means if it lists none."""
    if not site.zones:
        return _derive(site)
    return Transit(
        zones=tuple(zone.name for zone in site.zones),
        areas=tuple(zone.area for zone in site.zones),
        totes=_totes(site, np.array([zone.share for zone in site.zones])),
        location=np.array([zone.location_minutes for zone in site.zones], dtype=float),
        scale=np.array([zone.scale_minutes for zone in site.zones], dtype=float),
        earliest=np.zeros(len(site.congestion)),
    )


def _totes(site: Site, zone_weights: Floats) -> Totes:
    orders = site.orders
    return Totes.of(orders.totes, zone_weights / zone_weights.sum(), orders.same_zone_share)


def _derive(site: Site) -> Transit:
    to_chute = np.array([level.time_to_chute_minutes for level in site.congestion], dtype=float)
    dwell = np.array([site.travel_dwell(level) for level in range(len(to_chute))])
    earliest = _DEAD_SHARE * to_chute
    totes, scales = _totes(site, np.ones(len(_OFFSETS))), np.full(len(_OFFSETS), _SCALE)
    times, arrived = _arrivals(_OFFSETS, scales, -np.inf)
    cuts, waits, ranges = (each[:-1] for each in (times, *_order_integrals(totes, times, arrived)))
    if totes.count_shares.get(1) == 1:
        ranges, dwell = np.ones_like(ranges), _ONE_TOTE_WIDTH * to_chute
    # Where the dead time cuts the unit layout settles the ratio (E[A] - earliest) / E[B].
    ratio = (to_chute - earliest) / dwell
    cut = np.interp(-ratio, -waits / ranges, cuts)
    stretch = dwell / np.interp(cut, cuts, ranges)
    shift = to_chute - stretch * (cut + np.interp(cut, cuts, waits))
    return Transit(
        zones=tuple(f"zone-{number + 1}" for number in range(len(_OFFSETS))),
        areas=_AREAS,
        totes=totes,
        location=shift + np.outer(_OFFSETS, stretch),
        scale=np.outer(scales, stretch),
        earliest=earliest,
    )


def _order_integrals(totes: Totes, times: Floats, arrived: Floats) -> tuple[Floats, Floats]:
    """The integrals for E[A] and E[B], from each of the times onwards."""
    none_in, all_in = totes.all_within(1 - arrived), totes.all_within(arrived)
    return _integral_from(times, none_in), _integral_from(times, 1 - all_in - none_in)


def _arrivals(location: Floats, scale: Floats, earliest: float) -> tuple[Floats, Floats]:
    """A grid of times, and F as [time, zone]."""
    lowest = max(earliest, float(np.min(location - _SCALES_BELOW * scale)))
    highest = max(lowest, float(np.max(location + _SCALES_ABOVE * scale)))
    times = np.linspace(lowest, highest, _GRID_POINTS)
    return times, _gumbel_cdf(times[:, None], location, scale)


def _gumbel_cdf(times: Floats, location: Floats, scale: Floats) -> Floats:
    standard = np.maximum((times - location) / scale, -_SCALES_BELOW)  # keeps exp from overflowing
    return np.exp(-np.exp(-standard))


def _integral_from(times: Floats, values: Floats) -> Floats:
    """The trapezoid integral along the first axis, from each time to the last."""
    slices = np.diff(times, axis=0) * (values[1:] + values[:-1]) / 2
    tails = np.cumsum(slices[::-1], axis=0)[::-1]
    return np.concatenate([tails, np.zeros_like(tails[:1])])
