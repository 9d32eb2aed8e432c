"""The site values that tables depend on, kept with them so that a mismatch can be named."""

import hashlib
import math
from collections.abc import Mapping, Sequence

from policies.site import Site

SiteValues = dict[str, float | None]
Assumptions = dict[str, float | str | None]
_Values = Mapping[str, float | str | None]


def site_values(site: Site) -> SiteValues:
    """Return the values whose change makes tables unfit for use, by their keys in the file."""
    values: SiteValues = {
        "sorter.chutes": site.sorter.chutes,
        "control.period_minutes": site.control.period_minutes,
        "control.max_orders_per_hour": site.control.max_orders_per_hour,
        "control.gridlock_risk": site.control.gridlock_risk,
        "control.disruption_risk": site.control.disruption_risk,
        "packing.minutes_per_order": site.packing.minutes_per_order,
        "orders.size_shares (mean size)": site.mean_items,
        "conveyor.max_items": site.conveyor.max_items,
    }
    for number, level in enumerate(site.congestion, start=1):
        values |= {f"congestion[{number}].{key}": value for key, value in level}
    return values


def assumptions(site: Site) -> Assumptions:
    """Return the other values that a certificate on the line rests on. Lists get a digest."""
    wanders = site.variation.certified_sd > 0
    orders, holds = site.orders, site.orders.held_share > 0
    return {
        "variation.pace_sd": site.variation.pace_sd,
        "variation.pace_margin": site.variation.pace_margin or None,
        "variation.memory_minutes": site.variation.memory_minutes if wanders else None,
        "packing.cycle_cv": site.packing.cycle_cv,
        "picking.pickers": site.picking.pickers,
        "picking.seconds_per_item": site.picking.seconds_per_item,
        "picking.curve": _digest(sorted(tuple(dict(p).values()) for p in site.picking.curve)),
        "orders.size_shares": _shares_digest(orders.size_shares),
        "orders.tote_shares": _shares_digest(orders.tote_shares or {}),
        "orders.same_zone_share": orders.same_zone_share,
        "orders.held_share": orders.held_share if holds else None,
        "orders.held_minutes": orders.held_minutes if holds else None,
        "orders.held_cv": orders.held_cv if holds else None,
        "zones": _digest(
            sorted((z.share, z.location_minutes, z.scale_minutes) for z in site.zones)
        ),
        "daemon.min_batch_size": site.daemon.min_batch_size,
        "daemon.max_batch_size": site.daemon.max_batch_size,
        "daemon.max_batch_rise": site.daemon.max_batch_rise,
    }


def differences(built_from: _Values, now: _Values) -> list[str]:
    """Describe each value that is not what the tables were built from."""
    return [
        _difference(key, built_from.get(key), now.get(key))
        for key in {**built_from, **now}
        if not _same(built_from.get(key), now.get(key))
    ]


def _shares_digest(shares: Mapping[int, float]) -> str | None:
    return _digest([(count, round(share, 9)) for count, share in shares.items() if share])


def _digest(entries: Sequence[object]) -> str | None:
    return hashlib.sha256(repr(entries).encode()).hexdigest()[:12] if entries else None


def _same(first: float | str | None, second: float | str | None) -> bool:
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=1e-9)
    return first == second


def _difference(key: str, before: float | str | None, now: float | str | None) -> str:
    if isinstance(before, str) or isinstance(now, str):
        return f"{key} has changed"
    return f"{key} is {_show(now)} but was {_show(before)}"


def _show(value: float | None) -> str:
    return "not set" if value is None else f"{value:.10g}"
