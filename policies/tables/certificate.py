"""What a table was measured to do."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """Long-run figures of one table, from simulating it on its `model` with fresh seeds.

    Uses and risks are fractions, and names ending in `_upper` are one-sided 95% bounds.
    """

    packers: int
    model: str = "chain"
    """Either "line" or "chain"."""
    orders_per_hour: float
    orders_per_hour_error: float
    """Half the width of the 95% interval around `orders_per_hour`."""
    orders_per_hour_ceiling: float
    """No policy within the risk budget can beat this: a proved bound, from a fluid relaxation."""
    orders_per_hour_lattice_ceiling: float | None = None
    """A tighter, Lagrangian bound. It holds on the solver's lattice, so it is no proof."""
    rate_standard_deviation: float
    sorter_use: float
    packer_use: float
    cycle_minutes: float
    """Mean time from an order's release until it is packed."""
    risk_budget: float
    gridlock_risk: float
    gridlock_risk_upper: float
    hours_between_gridlocks: float
    """The mean, or a lower bound on it where gridlock was too rare to be reached."""
    fewest_chutes: int | None = None
    """The line only: the smallest sorter on which these same runs show the budgets to be met."""
    start_budget: float | None = None
    start_risk_upper: float | None = None
    """The line only: the chance of gridlock while it fills from empty."""
    disruption_budget: float | None = None
    disruption_risk: dict[str, float] = field(default_factory=dict)
    disruption_risk_upper: dict[str, float] = field(default_factory=dict)
    guard_cost_orders_per_hour: float | None = None
    """Throughput given up to meet `disruption_budget`."""
    duality_gap: float | None = None
    """The paper's method only: θ·(β − c) as a share of the discounted throughput."""
    assumes: dict[str, float | str | None] = field(default_factory=dict)
    """The site values behind these figures whose change does not make the daemon refuse tables."""
    winner: str | None = None
    """The candidate that became the table: "optimal", "conwip" or "constant"."""
    candidates: dict[str, float] = field(default_factory=dict)
    """The orders an hour of each candidate, tuned to the same budgets."""
    wander_cost_orders_per_hour: float | None = None
    """Throughput given up for `[variation]`."""
    risk_cost_orders_per_hour: float | None = None
    """Throughput given up against a gridlock budget a hundred times as large."""

    @property
    def meets_budget(self) -> bool:
        """Whether every upper bound is within its budget."""
        worst_disruption = max(self.disruption_risk_upper.values(), default=0.0)
        guarded = self.disruption_budget is None or worst_disruption <= self.disruption_budget
        starts = (self.start_risk_upper or 0.0) <= (self.start_budget or 0.0)
        return guarded and starts and self.gridlock_risk_upper <= self.risk_budget


def mean_stocks(certificate: Certificate, chutes: int) -> tuple[float, float]:
    """Recover the mean orders in transit and busy chutes, by Little's law."""
    busy = certificate.sorter_use * chutes
    return max(certificate.orders_per_hour / 60 * certificate.cycle_minutes - busy, 0.0), busy
