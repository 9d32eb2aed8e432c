"""A varied week of orders for any site."""

from policies.site import Site
from tests.support.plants import changed

# Orders an hour on a day of factor 1, as shares of capacity, from midnight. They add up to 14.5.
_BY_HOUR = [0] * 5 + [0.6, 1.3, 1.7, 1.7, 1.4, 0.9, 0.6, 1.0, 1.4, 1.3, 0.9, 0.7, 0.5, 0.3, 0.2]
_BY_HOUR += [0] * 4


def ordinary_demand(site: Site, orders_per_hour_capacity: float) -> Site:
    """Idle nights, thin and heavy days, peaks above capacity, and three deadlines a day."""
    demand = {
        "orders_per_day": orders_per_hour_capacity * sum(_BY_HOUR),
        "by_hour": _BY_HOUR,
        "by_weekday": [1.3, 1.1, 1.0, 0.9, 1.0, 0.6, 0.3],
        "daily_sd": 0.15,
        "drop_minutes": 30,
        "deadlines": [
            {"name": "UPS", "time": "13:00", "cutoff": "09:00", "share": 0.35},
            {"name": "DHL", "time": "17:00", "cutoff": "12:00", "share": 0.35},
            {"name": "Post", "time": "21:00", "cutoff": "15:00", "share": 0.3},
        ],
    }
    return changed(site, demand=demand)
