"""All the tables of one site, and the rate that they give for any staffing."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from os import PathLike
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from policies.errors import InputError
from policies.site import Site
from policies.tables.certificate import Certificate
from policies.tables.closures import Fit, Span, best_fit
from policies.tables.grid import Floats, RateGrid
from policies.tables.look_ahead import LeadTimes, LookAhead
from policies.tables.site_values import SiteValues, assumptions, differences, site_values

_Counts = float | Sequence[float] | NDArray[Any]


@dataclass(frozen=True)
class Table:
    """The policy for one packer count, and what it was measured to do."""

    grid: RateGrid
    certificate: Certificate


@dataclass(frozen=True, kw_only=True, repr=False)
class Tables:
    """Release rates for a site. Get one from `load_tables`."""

    site_name: str
    built_from: SiteValues
    method: str
    by_packers: Mapping[int, Table]
    look_ahead: LeadTimes | LookAhead | None = None
    spans: tuple[Span, ...] = ()
    """The tables for a sorter with chutes out of service."""
    _stand_ins: dict[int, RateGrid] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def id(self) -> str:
        """A short name that changes whenever any rate does."""
        grids = [table.grid for _, table in sorted(self.by_packers.items())]
        digest = hashlib.sha256(repr(self.certified).encode())
        if isinstance(self.look_ahead, LeadTimes):
            digest.update(repr(self.look_ahead).encode())
        elif self.look_ahead:
            grids += [g for _, stages in sorted(self.look_ahead.grids.items()) for g in stages]
        for span in self.spans:
            grids.append(span.grid)
            digest.update(repr((span.packers, span.small[:2], span.large[:2])).encode())
        for grid in grids:
            digest.update(repr((float(grid.top_rate), [axis[-1] for axis in grid.axes])).encode())
            digest.update(grid.packed_steps)
            if grid.is_slanted:  # Other grids keep the id by which old journals know them.
                digest.update(repr((grid.axes, grid.weights)).encode())
        return digest.hexdigest()[:12]

    @cached_property
    def certified(self) -> tuple[int, ...]:
        """The packer counts that have a table and a certificate of their own."""
        return tuple(sorted(self.by_packers))

    @property
    def model(self) -> str:
        """The model for which they were solved: "line" or "chain"."""
        return self.certificate(self.certified[0]).model

    @property
    def look_ahead_minutes(self) -> float:
        """How long before a change of staffing the rate starts to allow for it."""
        return self.look_ahead.horizon_minutes if self.look_ahead else 0.0

    @overload
    def rate(  # type: ignore[overload-overlap]
        self, packers: int, in_transit: float, incomplete_chutes: float, complete_chutes: float
    ) -> float: ...

    @overload
    def rate(
        self,
        packers: int,
        in_transit: _Counts,
        incomplete_chutes: _Counts,
        complete_chutes: _Counts,
    ) -> Floats: ...

    def rate(
        self, packers: int, in_transit: Any, incomplete_chutes: Any, complete_chutes: Any
    ) -> float | Floats:
        """Return the orders an hour to release. The counts may be arrays."""
        rate: float | Floats = self.policy(packers).at(
            in_transit, incomplete_chutes, complete_chutes
        )
        return rate

    def rate_ahead(
        self,
        packers: int,
        in_transit: float,
        incomplete_chutes: float,
        complete_chutes: float,
        changes: Sequence[tuple[float, int]],
    ) -> float:
        """Like `rate`, given the coming `changes` as (working minutes from now, packers).

        Each change is planned for as if it were to last. The line is filled only for the next
        one, and only as far as every later one allows.
        """
        counts = in_transit, incomplete_chutes, complete_chutes
        rate = self.planned_rate(packers, counts, changes, lambda crew: self.rate(crew, *counts))
        return float(rate)

    def planned_rate(
        self,
        packers: int,
        counts: tuple[float, float, float],
        changes: Sequence[tuple[float, int]],
        steady_rate: Callable[[int], Any],
    ) -> Any:
        """Do `rate_ahead`'s work, given each crew's rate. For the line it may be an array."""
        near = [change for change in sorted(changes) if change[0] < self.look_ahead_minutes]
        if self.look_ahead is None or packers < self.look_ahead.levels[0]:
            return steady_rate(packers)
        rates: list[float] = []
        previous = packers
        for minutes, after in near:
            if after < previous or (after > previous and not rates):
                rates.append(self.look_ahead.rate(packers, after, minutes, counts, steady_rate))
            previous = after
        return reduce(np.minimum, rates) if rates else steady_rate(packers)

    def policy(self, packers: int) -> RateGrid:
        """Return the rates for any staffing.

        More packers than any table was built for get the largest table. A smaller count without
        a table of its own gets the next larger one, scaled down in proportion.
        """
        if packers in self.by_packers:
            return self.by_packers[packers].grid
        if not packers >= 0:
            raise InputError(f"packers should be 0 or more, but is {packers}.")
        if packers > self.certified[-1]:
            return self.by_packers[self.certified[-1]].grid
        if packers not in self._stand_ins:
            self._stand_ins[packers] = self.fit(packers).grid
        return self._stand_ins[packers]

    def fit(self, packers: int, chutes: int | None = None) -> Fit:
        """Return `policy` and its throughput, or those for a smaller sorter, from the spans."""
        crew = self._nearest_crew(packers)
        table = self.by_packers[crew]
        fit = Fit(table.grid, table.certificate.orders_per_hour)
        if chutes is not None:
            fit = best_fit(self.spans, crew, chutes) or fit.scaled(0)
        return fit.scaled(packers / crew) if packers < crew else fit

    def fewest_chutes(self, packers: int) -> int | None:
        """Return the smallest sorter for which `fit` has a table, if there are spans."""
        crew = self._nearest_crew(packers)
        return min((span.small.chutes for span in self.spans if span.packers <= crew), default=None)

    def _nearest_crew(self, packers: int) -> int:
        return next((count for count in self.certified if count >= packers), self.certified[-1])

    def certificate(self, packers: int) -> Certificate:
        """Return what the table for this staffing was measured to do."""
        if packers not in self.by_packers:
            raise InputError(
                f"These tables have no certificate for {packers} packers. "
                f"Solve again for every packer count, or for this one too (--packers {packers})."
            )
        return self.by_packers[packers].certificate

    def check_site(self, site: Site) -> None:
        """Raise InputError, naming what differs, unless the tables were built for these values."""
        if changed := differences(self.built_from, site_values(site)):
            raise InputError(
                f"The tables were built for other site values: {'; '.join(changed)}. "
                "Run `waveless solve` again."
            )

    def changed_assumptions(self, site: Site) -> list[str]:
        """Describe each value that the certificates assume and `site` no longer has."""
        assumed = self.certificate(self.certified[0]).assumes
        return differences(assumed, assumptions(site)) if assumed else []

    def save(self, directory: str | PathLike[str]) -> None:
        """Write the tables. Until that has succeeded, any earlier ones there stay whole."""
        from policies.tables.storage import write_tables  # which imports this module

        write_tables(self, directory)

    def check_commandable(self) -> None:
        """Raise InputError unless every table is certified within the site's own budgets."""
        budget = self.built_from["control.gridlock_risk"] or 0.0
        for packers in self.certified:
            certificate = self.certificate(packers)
            if not certificate.meets_budget or certificate.gridlock_risk_upper > budget:
                raise InputError(
                    f"The table for {packers} packers misses the site's risk budget (its gridlock "
                    f"risk may be {certificate.gridlock_risk_upper:.1e}, control.gridlock_risk is "
                    f"{budget:g}), so it must not command a line. "
                    "Solve again by the default method, with no looser --risk than the site's."
                )

    def __repr__(self) -> str:
        return f"<Tables {self.id} for {self.site_name!r}>"
