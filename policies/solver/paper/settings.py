"""How much work the paper's method is given."""

from dataclasses import dataclass

DISCOUNT = 0.97
"""The paper's α, a period."""


@dataclass(frozen=True, kw_only=True)
class PaperSize:
    """The defaults are the paper's size.

    That is about 22,000 states, 100 rates and 8 to 10 programs, with just enough sweeps and
    samples for a mean Bellman error within 2% of the mean value.
    """

    states: int = 22_000
    rates: int = 100
    sweeps: int = 1500
    """The most Robbins-Monro updates of each state in one evaluation."""
    samples: int = 400
    """Simulated steps from each state in one improvement."""
    improvements: int = 5
    """The most rounds of policy iteration at one price of gridlock."""
    programs: int = 9
    """Prices of gridlock tried for one table."""
    effort: float = 1.0
    """Scales the simulations that place the grid and certify the table."""
