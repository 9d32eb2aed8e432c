"""From a site file to the arrays that the engine draws from."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincinv, ndtri

from policies.errors import InputError
from policies.line.holds import hold_factors
from policies.line.packing import cycle_variability
from policies.line.totes import Totes
from policies.line.transit import Transit, transit_model
from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from policies.site.load import load_in_orders
from sim_harness.plant.layout import (
    DELAY,
    DRAW_BITS,
    EARLIEST,
    GUMBEL,
    LOCATION,
    PACKING_CYCLE,
    SCALE,
    WANDER_SECONDS,
    Physics,
)

# The recirculation loop holds this many items for each chute. That is assumed, not measured, and
# affects only what a gridlock costs once it has begun.
_LOOP_ITEMS_A_CHUTE = 0.5
# Longer is a slip of units, and would make a timing wheel of millions of slots.
_LONGEST_TRANSIT_DAYS = 10
_QUANTILES = (np.arange(1 << DRAW_BITS) + 0.5) / (1 << DRAW_BITS)


def physics_of(site: Site, delays: ArrayLike | None) -> Physics:
    """Tabulate a site. `delays` holds minutes by [zone, level]."""
    transit = transit_model(site)
    orders = site.orders
    kept = math.exp(-WANDER_SECONDS / (60 * site.variation.memory_minutes))
    return Physics(
        chutes=site.sorter.chutes,
        loop_items=max(1, round(_LOOP_ITEMS_A_CHUTE * site.sorter.chutes)),
        delays=delays is not None,
        wander_kept=kept,
        wander_shock=site.variation.pace_sd * math.sqrt(1 - kept**2),
        sizes=np.array(list(orders.size_shares), np.int64),
        size_cdf=_cdf(orders.size_shares),
        totes=np.array(list(orders.totes), np.int64),
        tote_cdf=_cdf(orders.totes),
        level_starts=level_starts(site, transit),
        zone_draws=_zone_draws(transit.totes),
        transit=_transit_seconds(transit, delays),
        draws=_draws(math.sqrt(cycle_variability(site)), orders.held_cv),
    )


def level_starts(site: Site, transit: Transit) -> NDArray[np.float64]:
    """The true item count at which each level starts.

    A site file gives the starts as loads. By Little's law a steady flow's load is to its true
    count as the load of one order a minute is to E[T], taken at the level just below the start.
    """
    item_minutes = transit.shares @ transit.mean_minutes
    starts = [0.0]
    for level, start in enumerate(site.level_starts[1:]):
        to_chute, dwell = transit.order_means(level)
        load = load_in_orders(to_chute, dwell + site.orders.dwell_from_holds)
        starts.append(start * item_minutes[level] / load)
    return np.sort(starts)


def wheel_slots(site: Site, physics: Physics) -> int:
    """A power of two of seconds, longer than anything that has to be scheduled."""
    columns = physics.transit
    latest = columns[..., LOCATION] + columns[..., SCALE] * physics.draws[GUMBEL, -1]
    transit = float(np.max(np.maximum(latest, columns[..., EARLIEST]) + columns[..., DELAY]))
    if transit > _LONGEST_TRANSIT_DAYS * DAY_MINUTES * 60:
        raise InputError(
            f"Items would take over {_LONGEST_TRANSIT_DAYS} days to reach the sorter. "
            "Check that the zones' times are in minutes."
        )
    packing = 60 * site.packing.minutes_per_order * float(physics.draws[PACKING_CYCLE, -1])
    # The factors leave room for a scenario and the wander to slow packing and picking.
    return 1 << int(max(transit, 4 * packing, 8 * site.picking.seconds_per_item) + 2).bit_length()


def _cdf(shares: Mapping[int, float]) -> NDArray[np.float64]:
    total = np.cumsum(list(shares.values()))
    return np.asarray(total / total[-1])


def _zone_draws(totes: Totes) -> NDArray[np.int16]:
    first = totes.zone_shares
    further = [first] * len(first) if totes.further_zones is None else totes.further_zones
    rows = [np.searchsorted(np.cumsum(shares), _QUANTILES) for shares in (first, *further)]
    return np.array(rows, np.int16)


def _transit_seconds(transit: Transit, delays: ArrayLike | None) -> NDArray[np.float64]:
    shape = transit.location.shape
    held = np.zeros(shape) if delays is None else np.asarray(delays, dtype=float)
    if held.shape != shape or not np.all((held >= 0) & np.isfinite(held)):
        raise ValueError(f"delays must be minutes, none negative, in a {shape} zone by level array")
    columns = (transit.location, transit.scale, np.broadcast_to(transit.earliest, shape), held)
    return np.ascontiguousarray(60 * np.transpose(columns, (2, 1, 0)))


def _draws(cycle_cv: float, held_cv: float) -> NDArray[np.float32]:
    gumbel = -np.log(-np.log(_QUANTILES))
    exponential = -np.log1p(-_QUANTILES)
    # A gamma with hardly any spread is a fixed time, and its shape would overflow.
    cycle = gammaincinv(cycle_cv**-2, _QUANTILES) if cycle_cv > 1e-3 else np.ones_like(_QUANTILES)
    normal = ndtri(_QUANTILES)
    # The quantiles miss the far tail, so put each mean, and the normal's spread, back in place.
    gumbel += np.euler_gamma - gumbel.mean()
    rows = [gumbel, exponential / exponential.mean(), cycle / cycle.mean(), normal / normal.std()]
    return np.array([*rows, hold_factors(held_cv, len(_QUANTILES))], np.float32)
