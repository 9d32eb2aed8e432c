"""The release rate for counts that are taken as true: from the tables, or by a simple rule."""

from controller.core.inputs import Counts
from controller.core.outlook import Outlook
from controller.core.physics import overload
from policies.errors import InputError
from policies.site import Site
from policies.tables import Tables


class Policy:
    """The policy that the site file chooses."""

    def __init__(self, site: Site, tables: Tables | None) -> None:
        if site.daemon.policy == "optimal" and tables is None:
            raise InputError("The optimal policy needs tables. Build them with `waveless solve`.")
        self._site = site
        self._tables = tables if site.daemon.policy == "optimal" else None

    @property
    def horizon_minutes(self) -> float:
        return self._tables.look_ahead_minutes if self._tables else 0.0

    def rate(self, counts: Counts, outlook: Outlook) -> float:
        if outlook.packers == 0 or overload(self._site, counts):
            return 0.0
        if self._tables is None:
            return self._rule_rate(counts, outlook.packers)
        if outlook.changes:
            return float(self._tables.rate_ahead(outlook.packers, *counts.stages, outlook.changes))
        return float(self._tables.rate(outlook.packers, *counts.stages))

    def _rule_rate(self, counts: Counts, packers: int) -> float:
        """Follow the largest rule that the packers can serve, or scale the smallest down."""
        rules = self._site.daemon.rules
        rule = next((rule for rule in reversed(rules) if rule.packers <= packers), rules[0])
        scale = min(1.0, packers / rule.packers)
        if rule.max_open_orders and sum(counts.stages) >= scale * rule.max_open_orders:
            return 0.0
        return scale * rule.orders_per_hour
