"""Which of an order's items travel together, and which zones they come from.

A *tote* is any set of an order's items that arrive at one time: the units of a line, or lines that
share a container. The first tote comes from zone h with that zone's share s[h]. Each further one
comes from zone z with the chance N[h, z], and given their zones all travel independently. So if a
tote from zone z arrives within some span with the chance w[z], a whole order does with the chance

    Σ_h s[h] · w[h] · Σ_k p[k] · (N·w)[h]^(k − 1)

where p[k] is the share of orders that have k totes. Where zones are left to chance, every row of N
is s, and this is the generating function of k at s·w.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from policies.tables.grid import Floats

# Enough to bring the zones' shares back to within a thousandth, if they can be met at all.
_SCALINGS = 200
# Keeps every pair of zones possible, so that no scaling divides by zero.
_TINY = 1e-9


@dataclass(frozen=True)
class Totes:
    count_shares: Mapping[int, float]
    """p: the share of orders with each number of totes."""
    zone_shares: Floats
    further_zones: Floats | None
    """N, or None where zones are left to chance."""

    @classmethod
    def of(
        cls, count_shares: Mapping[int, float], zone_shares: Floats, same_zone_share: float | None
    ) -> Self:
        if same_zone_share is None:
            return cls(count_shares, zone_shares, None)
        return cls(count_shares, zone_shares, further_zones(zone_shares, same_zone_share))

    def all_within(self, chances: Floats) -> Floats:
        """Return the chance for a whole order, given that for one tote as [..., zone]."""
        if self.further_zones is None:
            one = chances @ self.zone_shares
            return np.asarray(sum(share * one**k for k, share in self.count_shares.items()))
        further = chances @ self.further_zones.T
        rest = sum(share * further ** (k - 1) for k, share in self.count_shares.items())
        return np.asarray((chances * rest) @ self.zone_shares)


def further_zones(shares: Floats, same_zone_share: float) -> Floats:
    """Return the N of most entropy that keeps the zones' shares, by iterative scaling."""
    pairs, alike = np.outer(shares, shares), np.eye(len(shares), dtype=bool)
    wanted = min(max(same_zone_share, _TINY), 1 - _TINY)
    for _ in range(_SCALINGS):
        pairs[alike] *= wanted / pairs[alike].sum()
        pairs[~alike] *= (1 - wanted) / max(pairs[~alike].sum(), _TINY**2)
        shortfall = np.sqrt(shares / pairs.sum(axis=1))
        pairs *= np.outer(shortfall, shortfall)
    return np.asarray(pairs / pairs.sum(axis=1, keepdims=True))
