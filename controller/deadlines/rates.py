"""The site's policy, looked up for all the futures at once."""

import numpy as np

from controller.core.outlook import Outlook
from controller.core.policy import Policy
from policies.tables.grid import Floats


class PolicyInBulk(Policy):
    def rates(self, x: Floats, y: Floats, z: Floats, outlook: Outlook) -> Floats:
        """As `rate`, but tables for the chain are read without their corrections."""
        site = self._site
        chutes, share = self._solved_size(outlook.fewest_packers, outlook.chutes_out)
        rates = share * self._looked_up((x / share, y / share, z / share), outlook, chutes)
        if share < 1:
            rates = rates.clip(max=self.open_loop_rate(outlook.fewest_packers, outlook.chutes_out))
        has_room = y + z < site.sorter.chutes - outlook.chutes_out
        return np.where(
            has_room & (site.load(x, y) < (site.conveyor.max_items or np.inf)), rates, 0
        )

    def _looked_up(
        self, counts: tuple[Floats, Floats, Floats], outlook: Outlook, chutes: int | None
    ) -> Floats:
        if self._tables is None:
            rule, scale = self._rule(outlook.packers)
            has_room = sum(counts) < scale * (rule.max_open_orders or np.inf)
            return np.where(has_room, scale * rule.orders_per_hour, 0.0)
        crews: set[int] = set()

        def note(packers: int) -> float:
            crews.add(packers)
            return 0.0

        # Ahead of a change, the rate is the least of the tables that the look-ahead asks for.
        changes = () if self._chain else outlook.changes
        self._tables.planned_rate(outlook.packers, (0, 0, 0), changes, note)
        rates: Floats = np.min([self._fit(crew, chutes).grid.rates(*counts) for crew in crews], 0)
        return rates
