"""The site values that tables depend on, kept with them so that a mismatch can be named."""

import math

from policies.site import Site

SiteValues = dict[str, float | None]


def site_values(site: Site) -> SiteValues:
    """Return every value that the solver reads, by its key in the site file."""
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


def differences(built_from: SiteValues, now: SiteValues) -> list[str]:
    """Describe each value that is not what the tables were built from."""
    return [
        f"{key} is {_show(now.get(key))} but was {_show(built_from.get(key))}"
        for key in built_from | now
        if not _same(built_from.get(key), now.get(key))
    ]


def _same(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=1e-9)


def _show(value: float | None) -> str:
    return "not set" if value is None else f"{value:.10g}"
