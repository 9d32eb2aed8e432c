"""Transit times of single items, from their order's release to the chute.

An item comes from zone z with that zone's share, and at congestion level g takes

    T = max(earliest[g], Gumbel(location[z, g], scale[z, g]))

independently of its order's other items. An order's time-to-chute is the least T of its items
and its dwell is their range. With F the distribution of T and G the generating function of the
order size,

    E[A] = integral of G(1 - F)          E[B] = integral of 1 - G(F) - G(1 - F)

A site that lists no zones gets six evenly spaced ones, shifted and stretched at each level until
these two integrals give the site's own means.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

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

# The integrals are taken once for a site, so their grid can afford to be fine.
_GRID_POINTS = 4000
# A Gumbel has no mass to speak of outside this many scales below and above its location.
_SCALES_BELOW, _SCALES_ABOVE = 4.0, 20.0


@dataclass(frozen=True)
class Transit:
    """Gumbel transit times in minutes. Two-dimensional arrays are indexed [zone, level]."""

    zones: tuple[str, ...]
    areas: tuple[str | None, ...]
    shares: Floats
    location: Floats
    scale: Floats
    earliest: Floats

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
        times, arrived = _arrivals(
            self.shares, self.location[:, level], self.scale[:, level], float(self.earliest[level])
        )
        minutes: Floats = np.interp(shares, arrived, times)
        return minutes

    def order_means(self, size_shares: Mapping[int, float], level: int) -> tuple[float, float]:
        """An order's mean time-to-chute and mean chute dwell at this level."""
        times, to_chute, dwell = _order_integrals(
            self.shares,
            self.location[:, level],
            self.scale[:, level],
            size_shares,
            earliest=float(self.earliest[level]),
        )
        return float(times[0] + to_chute[0]), float(dwell[0])


def transit_model(site: Site) -> Transit:
    """The site's own zones, or a layout that reproduces its means if it lists none."""
    if not site.zones:
        return _derive(site)
    shares = np.array([zone.share for zone in site.zones])
    return Transit(
        zones=tuple(zone.name for zone in site.zones),
        areas=tuple(zone.area for zone in site.zones),
        shares=shares / shares.sum(),
        location=np.array([zone.location_minutes for zone in site.zones], dtype=float),
        scale=np.array([zone.scale_minutes for zone in site.zones], dtype=float),
        earliest=np.zeros(len(site.congestion)),
    )


def _derive(site: Site) -> Transit:
    to_chute = np.array([level.time_to_chute_minutes for level in site.congestion], dtype=float)
    dwell = np.array([level.chute_dwell_minutes for level in site.congestion], dtype=float)
    earliest = _DEAD_SHARE * to_chute
    shares = np.full(len(_OFFSETS), 1 / len(_OFFSETS))
    scales = np.full(len(_OFFSETS), _SCALE)
    cuts, waits, ranges = (
        values[:-1]
        for values in _order_integrals(shares, _OFFSETS, scales, site.orders.size_shares)
    )
    # Where the dead time cuts the unit layout settles the ratio (E[A] - earliest) / E[B].
    ratio = (to_chute - earliest) / dwell
    cut = np.interp(-ratio, -waits / ranges, cuts)
    stretch = dwell / np.interp(cut, cuts, ranges)
    shift = to_chute - stretch * (cut + np.interp(cut, cuts, waits))
    return Transit(
        zones=tuple(f"zone-{number + 1}" for number in range(len(_OFFSETS))),
        areas=_AREAS,
        shares=shares,
        location=shift + np.outer(_OFFSETS, stretch),
        scale=np.outer(scales, stretch),
        earliest=earliest,
    )


def _order_integrals(
    shares: Floats,
    location: Floats,
    scale: Floats,
    size_shares: Mapping[int, float],
    earliest: float = -np.inf,
) -> tuple[Floats, Floats, Floats]:
    """A grid of times, and the integrals for E[A] and E[B] from each of them onwards."""
    times, arrived = _arrivals(shares, location, scale, earliest)
    sizes = np.array(list(size_shares))
    weights = np.array(list(size_shares.values())) / sum(size_shares.values())
    none_in = (1 - arrived[:, None]) ** sizes @ weights
    all_in = arrived[:, None] ** sizes @ weights
    return times, _integral_from(times, none_in), _integral_from(times, 1 - all_in - none_in)


def _arrivals(
    shares: Floats, location: Floats, scale: Floats, earliest: float
) -> tuple[Floats, Floats]:
    """A grid of times, and F at each of them."""
    lowest = max(earliest, float(np.min(location - _SCALES_BELOW * scale)))
    highest = max(lowest, float(np.max(location + _SCALES_ABOVE * scale)))
    times = np.linspace(lowest, highest, _GRID_POINTS)
    return times, np.minimum(_gumbel_cdf(times[:, None], location, scale) @ shares, 1.0)


def _gumbel_cdf(times: Floats, location: Floats, scale: Floats) -> Floats:
    standard = np.maximum((times - location) / scale, -_SCALES_BELOW)  # keeps exp from overflowing
    return np.exp(-np.exp(-standard))


def _integral_from(times: Floats, values: Floats) -> Floats:
    """The trapezoid integral along the first axis, from each time to the last."""
    slices = np.diff(times, axis=0) * (values[1:] + values[:-1]) / 2
    tails = np.cumsum(slices[::-1], axis=0)[::-1]
    return np.concatenate([tails, np.zeros_like(tails[:1])])
