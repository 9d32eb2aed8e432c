"""Small changes to a site, and steady runs of the plant on it."""

import numpy as np

from policies.site import Site
from sim_harness.plant import Conditions


def changed(site, **sections):
    """The site with some keys of a section replaced, or with a whole new list."""
    values = site.model_dump(exclude_unset=True)
    for name, new in sections.items():
        values[name] = values.get(name, {}) | new if isinstance(new, dict) else new
    return Site.model_validate(values)


def one_level(site, to_chute=18, dwell=16, **sections):
    level = {"from_items": 0, "time_to_chute_minutes": to_chute, "chute_dwell_minutes": dwell}
    return changed(site, congestion=[level], **sections)


def sampled(plant, minutes, batch_size, conditions: Conditions, every=5):
    """Run on, and return the counts as columns: X, Y, Z, released, packed."""
    rows = []
    for _ in range(round(minutes / every)):
        plant.advance(every, batch_size, conditions)
        rows.append(plant.counts)
    return np.array(rows).T


def order_times(plant):
    """Release, first item, last item and packing of each packed order, in minutes."""
    items, orders = plant.scans()
    starts = np.flatnonzero(np.diff(items["order"], prepend=-1))
    times = (
        np.minimum.reduceat(items["released_at"], starts),
        np.minimum.reduceat(items["chute_at"], starts),
        np.maximum.reduceat(items["chute_at"], starts),
        orders["packed_at"],
    )
    return np.array(times)[:, orders["packed_at"] >= 0] / 60
