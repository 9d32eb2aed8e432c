"""A proved upper bound on the throughput of any policy, from a fluid relaxation of the chain.

Under any policy let π(g) be the long-run share of periods free of gridlock at level g, and x(g)
and y(g) the mean counts in them, weighted by that share. The mean flow r a period is the same
through every stage, so that

    Σ p(g)·x(g)  and  Σ q(g)·y(g)  lie between r − s and r,

where the slack s = risk·(chutes + packing capacity) covers what moves during gridlock. Each
level's mean load lies within that level, packing r − s takes a mean Z of at least
(r − s)·max(1, C/δ), and the mean of Y + Z is at most the chutes. The largest r that these linear
constraints allow bounds every policy. It ignores noise, so it is loose where noise is the limit.
"""

import numpy as np
from scipy.optimize import linprog

from policies.chain.mean_flows import leaving_chances, packing_periods
from policies.site import Site
from policies.site.load import load_in_orders


def throughput_ceiling(site: Site, packers: int, risk: float) -> float:
    """Return orders an hour that no policy with this gridlock risk can exceed."""
    period, chutes = site.control.period_minutes, site.sorter.chutes
    capacity = site.packing_capacity(packers) * period / 60
    slack, wait = risk * (chutes + capacity), packing_periods(site)
    opening, completing = leaving_chances(site)
    starts = np.array(site.level_starts) / site.mean_items

    unknowns = np.eye(1 + 3 * len(starts))
    flow, (share, x, y) = unknowns[0], np.split(unknowns[1:], 3)
    load = load_in_orders(x, y)
    at_most = [
        (share.sum(axis=0), 1.0),
        (y.sum(axis=0) + wait * flow, chutes + wait * slack),
        *((row, 0.0) for row in starts[:, None] * share - load),
        *((row, 0.0) for row in load[:-1] - starts[1:, None] * share[:-1]),
        *((moved - flow, 0.0) for moved in (opening @ x, completing @ y)),
        *((flow - moved, slack) for moved in (opening @ x, completing @ y)),
        (flow, min(capacity, site.control.max_orders_per_hour * period / 60)),
    ]
    rows, limits = zip(*at_most, strict=True)
    return float(-linprog(-flow, A_ub=rows, b_ub=limits).fun * 60 / period)
