"""The release rate for counts that are taken as true: from the tables, or by a simple rule."""

from collections.abc import Collection
from typing import NamedTuple

from controller.core.chain_tables import ChainReading
from controller.core.inputs import Counts
from controller.core.outlook import Outlook
from controller.core.overload import overloads
from policies.errors import InputError
from policies.site import Site
from policies.tables import Tables


class Allowed(NamedTuple):
    """What the policy makes of one reading."""

    orders_per_hour: float
    overload: str | None
    """Why nothing may be released under any policy, if that is so."""


class Policy:
    """The policy that the site file chooses. Line tables are looked up as they were certified."""

    def __init__(self, site: Site, tables: Tables | None) -> None:
        self._site = site
        self._tables: Tables | None = None
        self._chain: ChainReading | None = None
        self.horizon_minutes = 0.0
        if site.daemon.policy == "optimal":
            if tables is None:
                raise InputError("The optimal policy needs tables. Run `waveless solve`.")
            self._tables = tables
            self._chain = None if tables.model == "line" else ChainReading(site, tables)
            self.horizon_minutes = tables.look_ahead_minutes

    def allows(
        self, readings: Collection[Counts], outlook: Outlook, live: bool
    ) -> dict[Counts, Allowed]:
        """`live` says that the counts have been seen to move. Only chain tables wait for that."""
        causes = overloads(self._site, readings)
        return {
            counts: Allowed(
                0.0 if counts in causes else self._look_up(counts, outlook, live),
                causes.get(counts),
            )
            for counts in readings
        }

    def rate(self, counts: Counts, outlook: Outlook, live: bool) -> float:
        """Return the orders an hour that one reading allows."""
        return self.allows([counts], outlook, live)[counts].orders_per_hour

    def _look_up(self, counts: Counts, outlook: Outlook, live: bool) -> float:
        if outlook.packers == 0:
            return 0.0
        if self._tables is None:
            return self._rule_rate(counts, outlook.packers)
        if self._chain and live:
            return float(self._chain.rate(counts, outlook))
        return float(self._tables.rate_ahead(outlook.packers, *counts.stages, outlook.changes))

    def _rule_rate(self, counts: Counts, packers: int) -> float:
        """Follow the largest rule that the packers can serve, or scale the smallest down."""
        rules = self._site.daemon.rules
        rule = next((rule for rule in reversed(rules) if rule.packers <= packers), rules[0])
        scale = min(1.0, packers / rule.packers)
        if rule.max_open_orders and sum(counts.stages) >= scale * rule.max_open_orders:
            return 0.0
        return scale * rule.orders_per_hour
