"""The dynamic program: most long-run average reward on the lattice chain.

In orders, the reward of a period is

    packed − holding·(X + Y + Z) − swing·(release − usual)² − θ·1{Y + Z > n} − guard(Y + Z).

θ prices gridlock. Many policies tie on throughput, so a small holding cost picks the one with the
least work in progress, and a small swing cost the one that keeps the pickers' work steady. The
guard is a quadratic cost on busy chutes past a threshold, which keeps room for disruptions. The
reward counts orders packed, not released, and a period on one of the lattice's far faces forfeits
it, so that no policy gains from the orders that are lost there.

It is solved by relative value iteration (Puterman, 1994, §8.5). The least and the greatest change
of a sweep bracket the best average reward, and iteration stops when they agree.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from policies.compiled import in_parallel, thread_count
from policies.errors import WavelessError
from policies.site import Site
from policies.solver.lattice import Lattice
from policies.solver.monotone import lowered, pressing_on
from policies.solver.operating_point import OperatingPoint
from policies.solver.sweep import Rewards, Values, blank_values, sweep, workspaces
from policies.solver.transitions import transitions_on
from policies.tables import RateGrid

_TOLERANCE = 2e-4
"""The width of the bracket, as a share of the flow."""
_ROUNDING = 2e-5
"""A change this small against a state's own value is ignored: crowded states' values are huge."""
_SWEEPS_A_CHECK = 8
"""A check takes several passes over the values, so it is not made after every sweep."""
_MOST_PASSAGES = 600
"""Values that have not settled in so many passages are caught between two congestion levels."""
_NO_POLICY: Values = np.empty((0, 0, 0), np.float32)


@dataclass(frozen=True)
class Prices:
    """The costs in the reward. All but that of gridlock are scaled to the site by `Program`."""

    gridlock: float
    guard_from: float = math.inf
    guard: float = 0.02
    holding: float = 5e-4
    swing: float = 1.1e-5
    """These three only shape the policy: small against the flow, so they cost little throughput."""


def risk_elasticity(site: Site) -> float:
    """Return about the share of throughput that e times the risk buys, if chutes are the limit."""
    # It frees about 1/z deviations of √chutes each, with z near 5, and not all of that is gained.
    return 0.15 / math.sqrt(site.sorter.chutes)


def first_prices(site: Site, point: OperatingPoint, budget: float) -> Prices:
    """Return a first guess at the price of gridlock that meets `budget`."""
    return Prices(gridlock=risk_elasticity(site) * point.flow / budget)


class Program:
    """The lattice chain of one packer count. Each solve starts from the last one's values."""

    def __init__(
        self,
        site: Site,
        packers: int,
        lattice: Lattice,
        point: OperatingPoint,
        press_on: bool = False,
    ) -> None:
        self._press_on = press_on
        self.site = site
        self.lattice = lattice
        self.point = point
        self.transitions, self._packed = transitions_on(lattice, site, packers)
        self._values = blank_values(self.transitions)
        self._spare = self._values.copy()
        self._workspaces = workspaces(self.transitions, thread_count())
        self._releases = np.array(lattice.releases, np.float32)

    @property
    def values(self) -> Values:
        """The relative value of each node, indexed [x, y, z]."""
        return self._inside(self._values).transpose(1, 0, 2)

    def start_from(self, values: Values) -> None:
        """Take over the values of another program on the same lattice."""
        inside = values.transpose(1, 0, 2)
        padding = [(0, a - b) for a, b in zip(self._values.shape, inside.shape, strict=True)]
        self._values[:] = np.pad(inside, padding, mode="edge")

    def solve(self, prices: Prices, tolerance: float = _TOLERANCE) -> float:
        """Iterate to convergence, and return the top of the bracket in orders an hour."""
        rewards, flow = self.rewards(prices), self.point.flow * self.lattice.periods
        most_sweeps = _MOST_PASSAGES * self.point.passage_periods / self.lattice.periods
        for _ in range(math.ceil(most_sweeps / _SWEEPS_A_CHECK)):
            self.iterate(rewards, _SWEEPS_A_CHECK)
            new = self._inside(self._values)
            change, noise = new - self._inside(self._spare), _ROUNDING * np.abs(new)
            low, high = float((change + noise).min()), float((change - noise).max())
            self._values -= new.max()
            if high - low <= tolerance * flow:
                return max(low, high) * self._steps_an_hour
        raise WavelessError(
            f"The solver did not converge in {most_sweeps:.0f} sweeps. Two congestion levels "
            "may give almost the same throughput: merge them, or set conveyor.max_items at the "
            "start of the higher one."
        )

    def iterate(self, rewards: Rewards, sweeps: int, policy: Values = _NO_POLICY) -> None:
        """Look `sweeps` steps further back in time."""
        for _ in range(sweeps):
            arrays = self._releases, self._values.ravel(), self._spare, policy
            in_parallel(partial(sweep, self.transitions, rewards, *arrays), self._workspaces)
            self._values, self._spare = self._spare, self._values

    def next_grid(self, rewards: Rewards, precision: float = 1e-4) -> RateGrid:
        """Take one more sweep, and return its best rates, rounded to this share of the flow."""
        policy = np.empty(self.lattice.shape, np.float32)
        self.iterate(rewards, 1, policy)
        if self._press_on:
            policy = pressing_on(policy, self.transitions.levels < self.point.level)
        else:
            policy = lowered(policy)
        unit = precision * self.point.flow * self.lattice.periods
        rates = np.rint(policy / unit) * (unit * self._steps_an_hour)
        return RateGrid.from_rates(self.site, self.lattice.nodes, rates)

    def best_grid(self, prices: Prices) -> RateGrid:
        """Solve, and return the policy."""
        self.solve(prices)
        return self.next_grid(self.rewards(prices))

    def rewards(self, prices: Prices) -> Rewards:
        """Return the rewards of one lattice step."""
        point, periods, spacing = self.point, self.lattice.periods, self.lattice.spacing
        x, y, z = self.lattice.nodes
        busy, chutes = y[:, None] + z, self.site.sorter.chutes
        # Scaled so, either cost takes about the same share of throughput on a line of any size.
        holding = prices.holding * point.flow / math.sqrt(point.orders)
        # Where chutes are scarce quick corrections are worth more, so swings must cost less.
        room = (chutes - point.incomplete_chutes - point.complete_chutes) / math.sqrt(chutes)
        swing = prices.swing * point.passage_periods * min(max(room, 2), 12)
        crowding = np.maximum(busy - prices.guard_from, 0) ** 2 / point.incomplete_chutes
        gridlocked = np.clip((busy - chutes - 0.5) / spacing + 0.5, 0, 1)
        crowding = prices.guard * crowding + ((y == y[-1])[:, None] | (z == z[-1]))

        cost_x = holding * x + point.flow * (x == x[-1])
        cost_yz = holding * busy + prices.gridlock * gridlocked + point.flow * crowding
        cost_action = swing * (self._releases / periods - point.flow) ** 2
        parts = -periods * cost_x, self._packed - periods * cost_yz, -periods * cost_action
        return Rewards(*(part.astype(np.float32) for part in parts))

    @property
    def _steps_an_hour(self) -> float:
        return 60 / (self.site.control.period_minutes * self.lattice.periods)

    def _inside(self, values: Values) -> Values:
        nx, ny, nz = self.lattice.shape
        return values[:ny, :nx, :nz]
