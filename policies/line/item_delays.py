"""Item delays, which make an order's items reach its chute together.

The pick of item i, from zone r(i), waits for

    max_j E[T(r(j), g)] - E[T(r(i), g)]

where j runs over the order's items, T is the transit time and g the congestion level. That is
optimal for independent Gumbel times of equal variance (Gallien and Weber, 2008).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from policies.errors import InputError
from policies.site import Site


class DelayRow(NamedTuple):
    """One zone at one level, which holds from `from_items` of load up to `below_items`."""

    level: int
    from_items: int
    below_items: int | None
    zone: str
    mean_transit_minutes: float
    delay_minutes: float


def mean_transit_minutes(site: Site, level: int) -> dict[str, float]:
    """Return E[T] for each of the site's zones at this level."""
    if not 0 <= level < len(site.congestion):
        raise InputError(f"level {level} is not one of 0 to {len(site.congestion) - 1}.")
    return {
        zone.name: zone.location_minutes[level] + np.euler_gamma * zone.scale_minutes[level]
        for zone in site.zones
    }


def item_delays(site: Site, zones: Iterable[str], level: int) -> list[float]:
    """Return the minutes by which to delay each item of one order, given the items' zones.

    `level` is the congestion level, counted from 0, as `site.level` returns it.
    """
    means = mean_transit_minutes(site, level)
    try:
        transits = [means[zone] for zone in zones]
    except KeyError as error:
        known = f"Its zones are {list(means)}" if means else "`waveless fit` finds its zones"
        raise InputError(f"the site has no zone {error.args[0]!r}. {known}.") from None
    slowest = max(transits, default=0.0)
    return [slowest - transit for transit in transits]


def zone_delays(site: Site, level: int) -> dict[str, float]:
    """Return each zone's delay in an order that also has an item from the slowest zone.

    Any other order's delays are these, less the least of them among its own zones.
    """
    names = [zone.name for zone in site.zones]
    return dict(zip(names, item_delays(site, names, level), strict=True))


def delay_table(site: Site) -> list[DelayRow]:
    """Return `zone_delays` for every level, to a hundredth of a minute."""
    starts = [round(level.from_items) for level in site.congestion]
    rows = []
    for level, loads in enumerate(zip(starts, [*starts[1:], None], strict=True)):
        means = mean_transit_minutes(site, level)
        rows += [
            DelayRow(level, *loads, zone, round(means[zone], 2), round(delay, 2))
            for zone, delay in zone_delays(site, level).items()
        ]
    return rows
