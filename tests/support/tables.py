"""Made-up tables, for tests that need a policy but not a good one."""

import numpy as np

from policies.tables import Certificate, RateGrid, Table, Tables
from policies.tables.site_values import assumptions, site_values


def ramp_grid(site, packers):
    """Release less as work in progress grows, settling near 60% of the chutes."""
    level = site.congestion[0]
    stay = level.chute_dwell_minutes + site.control.period_minutes
    rate = min(site.packing_capacity(packers), 0.6 * site.sorter.chutes / stay * 60)
    wip = rate / 60 * (level.time_to_chute_minutes + stay)
    axes = [np.linspace(0, top, 41) for top in (3 * wip, site.sorter.chutes, site.sorter.chutes)]
    x, y, z = np.meshgrid(*axes, indexing="ij")
    return RateGrid.from_rates(site, axes, rate * np.clip(5 - 4 * (x + y + z) / wip, 0, 1.3))


def made_up_certificate(site, packers, **changes):
    figures = {
        "packers": packers,
        "orders_per_hour": 0.9 * site.packing_capacity(packers),
        "orders_per_hour_error": 0.1,
        "orders_per_hour_ceiling": site.packing_capacity(packers),
        "rate_standard_deviation": 10.0,
        "sorter_use": 0.6,
        "packer_use": 0.9,
        "cycle_minutes": 60.0,
        "risk_budget": site.control.gridlock_risk,
        "gridlock_risk": site.control.gridlock_risk / 4,
        "gridlock_risk_upper": site.control.gridlock_risk / 2,
        "hours_between_gridlocks": 1e6,
    }
    return Certificate(**figures | changes)


def ramp_tables(site, **certificate_changes):
    return Tables(
        site_name=site.name,
        built_from=site_values(site),
        method="lattice",
        by_packers={
            w: Table(ramp_grid(site, w), made_up_certificate(site, w, **certificate_changes))
            for w in site.packing.packers
        },
    )


def line_tables(site):
    """The same rates, as if they had been certified on the line."""
    return ramp_tables(site, model="line", assumes=assumptions(site))
