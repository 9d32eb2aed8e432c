"""The release rate for counts that are taken as true: from the tables, or by a simple rule."""

from functools import lru_cache

from controller.core.inputs import Counts
from controller.core.outlook import Outlook
from controller.core.physics import overload
from policies.errors import InputError
from policies.site import Site
from policies.tables import Tables
from policies.tables.dead_time import LineLimits, line_limits


class TablePolicy:
    """The solved tables, read with the allowance that a real line's dead time calls for."""

    def __init__(self, site: Site, tables: Tables) -> None:
        @lru_cache(maxsize=512)
        def limits(packers: int) -> LineLimits:
            return line_limits(site, packers, tables.policy(packers))

        self._site, self._tables, self._limits = site, tables, limits
        # Each takes milliseconds, which a decision should not have to spend.
        planned = site.calendar.staffing_levels() if site.calendar else ()
        for packers in (*site.packing.packers, *planned):
            limits(packers)

    def rate(self, counts: Counts, outlook: Outlook, live: bool) -> float:
        """Counts that have never moved are no real line's, and get the table's own rate."""
        if not live:
            return self._look_up(*counts.stages, outlook)
        x, y, z = self._limits(outlook.packers).as_on_chain(*counts.stages)
        rate = self._look_up(x, y, z, outlook)
        return min(rate, self._limits(self._packers_served(counts, outlook)).most_orders_per_hour)

    def _packers_served(self, counts: Counts, outlook: Outlook) -> int:
        """Return the staffing whose ceiling applies to orders released now."""
        if not outlook.changes:
            return outlook.packers
        level = self._site.congestion[self._site.level(*counts.stages[:2])]
        on_arrival = outlook.packers_in(level.time_to_chute_minutes + level.chute_dwell_minutes)
        if on_arrival < outlook.packers:
            return on_arrival
        # Before a rise, the table itself decides when to start filling.
        return max(outlook.packers, outlook.changes[0][1])

    def _look_up(self, x: float, y: float, z: float, outlook: Outlook) -> float:
        if outlook.changes:
            return float(self._tables.rate_ahead(outlook.packers, x, y, z, outlook.changes))
        return float(self._tables.rate(outlook.packers, x, y, z))


class Policy:
    """The policy that the site file chooses."""

    def __init__(self, site: Site, tables: Tables | None) -> None:
        self._site = site
        self._tables: TablePolicy | None = None
        self.horizon_minutes = 0.0
        if site.daemon.policy == "optimal":
            if tables is None:
                raise InputError("The optimal policy needs tables. Run `waveless solve`.")
            self._tables = TablePolicy(site, tables)
            self.horizon_minutes = tables.look_ahead_minutes

    def rate(self, counts: Counts, outlook: Outlook, live: bool) -> float:
        """`live` says that the counts have been seen to move."""
        if outlook.packers == 0 or overload(self._site, counts):
            return 0.0
        if self._tables is None:
            return self._rule_rate(counts, outlook.packers)
        return self._tables.rate(counts, outlook, live)

    def _rule_rate(self, counts: Counts, packers: int) -> float:
        """Follow the largest rule that the packers can serve, or scale the smallest down."""
        rules = self._site.daemon.rules
        rule = next((rule for rule in reversed(rules) if rule.packers <= packers), rules[0])
        scale = min(1.0, packers / rule.packers)
        if rule.max_open_orders and sum(counts.stages) >= scale * rule.max_open_orders:
            return 0.0
        return scale * rule.orders_per_hour
