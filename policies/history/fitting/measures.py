"""Everything that one scan log measures about a site."""

from dataclasses import dataclass

import numpy as np

from policies.history.fitting.congestion import Level, TimedOrders, find_levels
from policies.history.fitting.coverage import COVERED_QUANTILES
from policies.history.fitting.holds import FittedHolds, fit_holds
from policies.history.fitting.margin import pace_margin
from policies.history.fitting.order_shapes import fit_order_shapes
from policies.history.fitting.packing_cycle import PackingCycle, fit_packing
from policies.history.fitting.variation import FittedVariation, fit_variation
from policies.history.fitting.zones import DwellCheck, FittedZone, ZoneTimes, has_zones
from policies.history.logs.scan_log import LeftOut, ScanLog
from policies.history.logs.since import iso_time
from policies.site.line import Variation
from policies.site.load import load_in_orders


@dataclass(frozen=True)
class Measures:
    """The fitted values, with the part of the log that they rest on."""

    rows: int
    orders_used: int
    start: str
    end: str
    breaks: int
    break_minutes: float
    left_out: tuple[LeftOut, ...]
    size_shares: dict[int, float]
    mean_items: float
    tote_shares: dict[int, float] | None
    same_zone_share: float | None
    holds: FittedHolds | None
    lightest_load_items: int
    heaviest_load_items: int
    levels: tuple[Level, ...]
    zones: tuple[FittedZone, ...]
    dwell_checks: tuple[DwellCheck, ...]
    packing: PackingCycle | None
    variation: FittedVariation
    pace_margin: float


def time_orders(log: ScanLog) -> TimedOrders:
    """Return the times of the ordinary orders, and the load that each met."""
    orders = log.scanned.orders
    times = orders.released[log.ordinary]
    released, opened, completed = (
        log.clock.minutes(passage[log.ordinary])
        for passage in (orders.released, orders.opened, orders.completed)
    )
    in_transit, incomplete_chutes = log.counts(times)[:2].astype(float)
    mean_items = float(log.sizes[log.used].mean())
    return TimedOrders(
        released=released,
        time_to_chute=np.maximum(opened - released, 0),
        dwell=completed - opened,
        load=mean_items * load_in_orders(in_transit, incomplete_chutes),
        items_under_way=log.items_under_way(times).astype(float),
        mean_items=mean_items,
    )


def measure(log: ScanLog, timed: TimedOrders, stated: Variation) -> Measures:
    """Fit the orders, levels, zones, the packing cycle, and the wander against that `stated`."""
    holds, leveling = fit_holds(log), find_levels(timed)
    zone_times = ZoneTimes(log, timed, leveling) if has_zones(log) else None
    shapes = fit_order_shapes(log, zone_times.dwell_error if zone_times else None)
    lightest, heaviest = np.quantile(timed.load, COVERED_QUANTILES)
    spells = dict(zip(("time-to-chute", "dwell"), leveling.spells, strict=True))
    if packing := fit_packing(log):
        spells["packing"] = packing.spells
    levels = tuple(map(holds.added_to, leveling.levels)) if holds else leveling.levels
    variation = fit_variation(spells, stated)
    return Measures(
        rows=log.scanned.rows,
        orders_used=int(log.used.sum()),
        start=iso_time(log.start),
        end=iso_time(log.end),
        breaks=len(log.clock.breaks),
        break_minutes=float(np.diff(log.clock.breaks).sum() / 60),
        left_out=log.left_out,
        size_shares=shapes.size_shares,
        mean_items=timed.mean_items,
        tote_shares=shapes.tote_shares,
        same_zone_share=shapes.same_zone_share,
        holds=holds,
        lightest_load_items=round(lightest),
        heaviest_load_items=round(heaviest),
        levels=levels,
        zones=zone_times.fit() if zone_times else (),
        dwell_checks=zone_times.check_dwell(shapes) if zone_times else (),
        packing=packing.cycle if packing else None,
        variation=variation,
        pace_margin=pace_margin(variation, levels, stated.pace_sd),
    )
