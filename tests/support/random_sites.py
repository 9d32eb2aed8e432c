"""Seeded, made-up sites, from 50 to 5,000 chutes, for showing that nothing is tuned to one."""

import numpy as np

from policies.site import Site, example_path, load_site


def random_site(seed: int) -> Site:
    """A site with 1 to 7 congestion levels and a period of 1 to 10 minutes.

    Packing limits its lower staffing level, and the chutes its higher one.
    """
    random = np.random.default_rng(seed)
    chutes = round(50 * 100 ** random.random())
    period = int(random.integers(1, 11))
    dwell = random.uniform(max(10, 3 * period), 60)
    to_chute = dwell * random.uniform(0.7, 1.5)
    cycle = random.uniform(0.5, 2)
    shares = random.uniform(0.4, 0.8) ** np.arange(10)
    shares /= shares.sum()
    items = float(shares @ np.arange(2, 12))

    # By Little's law, the orders a minute that keep four fifths of the chutes busy.
    flow = 0.8 * chutes / (dwell + cycle + period)
    load = items * flow * (to_chute + dwell / 2)
    edges = [0.0, *np.sort(random.uniform(0.4, 1.8, random.integers(0, 7))) * load]
    slowing = np.cumprod([1.0, *random.uniform(1, 1.2, len(edges) - 1)])
    levels = [
        {
            "from_items": edge,
            "time_to_chute_minutes": to_chute * slower,
            "chute_dwell_minutes": dwell * random.uniform(0.85, 1.15),
        }
        for edge, slower in zip(edges, slowing, strict=True)
    ]
    top = flow * random.uniform(1.3, 1.8)
    return Site.model_validate(
        {
            "name": f"random-{seed}",
            "sorter": {"chutes": chutes},
            "control": {
                "period_minutes": period,
                "max_orders_per_hour": 60 * top,
                "gridlock_risk": 1e-6,
            },
            "packing": {
                "minutes_per_order": cycle,
                "packers": [max(1, int(0.75 * flow * cycle)), int(1.3 * flow * cycle) + 1],
            },
            "picking": {"pickers": int(1.5 * top * items * 22 / 60) + 2, "seconds_per_item": 22},
            "orders": {"size_shares": dict(enumerate(shares.tolist(), start=2))},
            "congestion": levels,
        }
    )


def named_site(name: str) -> Site:
    """An example site by its name, or a random one by its seed."""
    return random_site(int(name)) if name.isdecimal() else load_site(example_path(name))


def with_real_orders(site: Site, seed: int) -> Site:
    """The site with long-tailed orders that travel in totes, some held, and a 5% wander."""
    random = np.random.default_rng((seed, 1))
    sizes = np.array([2, 3, 4, 5, 7, 10, 16, 30, 100])
    shares = np.gradient(sizes) * sizes ** -random.uniform(2.2, 2.8)
    shares /= shares.sum()
    # Orders of one size have from one tote up to a power of that size.
    most = np.ceil(sizes ** random.uniform(0.5, 0.9)).astype(int)
    counts = np.arange(1, most.max() + 1)
    weights = counts**2 * (counts <= most[:, None])
    totes = shares @ (weights / weights.sum(axis=1, keepdims=True))
    held_minutes, dwell = random.uniform(150, 400), site.congestion[0].chute_dwell_minutes
    orders = {
        "size_shares": dict(zip(sizes.tolist(), shares.tolist(), strict=True)),
        "tote_shares": dict(enumerate(totes.tolist(), start=1)),
        "same_zone_share": random.uniform(0.1, 0.7),
        "held_share": random.uniform(0.05, 0.2) * dwell / held_minutes,
        "held_minutes": held_minutes,
    }
    values = site.model_dump(mode="json", exclude_unset=True)
    values |= {"orders": orders, "variation": {"pace_sd": 0.05}}
    # The loads and the pickers go with the size of an order.
    larger = float(shares @ sizes) / site.mean_items
    values["picking"]["pickers"] = round(larger * site.picking.pickers)
    for level in values["congestion"]:
        level["from_items"] *= larger
    return Site.model_validate(values)
