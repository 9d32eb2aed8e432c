"""Tables for a sorter that has chutes out of service, down to half its size.

A *span* is one table in a range of sizes. It is certified at both ends, each on the fewest chutes
that meet the budgets there, and in between it grows in step with the chutes. A table that is safe
stays so with more chutes or more packers, so a sorter gets the best of all the spans that it fits.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from policies.tables.certificate import Certificate
from policies.tables.grid import RateGrid

MOST_SHARE_OUT = 0.5
"""With more chutes out than this, a site has a breakdown on its hands and no ordinary day."""


class Size(NamedTuple):
    """One end of a span."""

    chutes: int
    scale: float
    """The factor on the span's grid."""
    certificate: Certificate


class Fit(NamedTuple):
    """The table for one crew on one size of sorter."""

    grid: RateGrid
    orders_per_hour: float

    def scaled(self, factor: float) -> "Fit":
        grid = self.grid.scaled(factor) if factor else self.grid.stopped()
        return Fit(grid, factor * self.orders_per_hour)


@dataclass(frozen=True)
class Span:
    grid: RateGrid
    small: Size
    large: Size

    @property
    def packers(self) -> int:
        return self.small.certificate.packers

    def fit(self, chutes: int) -> Fit:
        """Return the table for a sorter that is at least as large as the small end."""
        small, large = self.small, self.large
        along = 1.0
        if chutes < large.chutes:
            along = (chutes - small.chutes) / (large.chutes - small.chutes)
        scale = small.scale + along * (large.scale - small.scale)
        low, high = small.certificate.orders_per_hour, large.certificate.orders_per_hour
        return Fit(replace(self.grid.scaled(scale), chutes=chutes), low + along * (high - low))


def fewest_chutes(all_chutes: int, share_out: float = MOST_SHARE_OUT) -> int:
    """Return the smallest sorter that is solved for."""
    return math.floor(all_chutes * (1 - share_out))


def best_fit(spans: Iterable[Span], packers: int, chutes: int) -> Fit | None:
    """Return the table that packs most, of those that need no more packers and chutes."""
    fits = (s.fit(chutes) for s in spans if s.packers <= packers and s.small.chutes <= chutes)
    return max(fits, key=lambda fit: fit.orders_per_hour, default=None)
