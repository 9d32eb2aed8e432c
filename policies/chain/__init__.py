"""The exact integer chain: simulating a release rule on it, and certifying the result."""

from policies.chain.certification import certify
from policies.chain.rules import Conwip, Rule
from policies.chain.simulation import Paths, Simulation
from policies.chain.splitting import Risk, gridlock_risk

__all__ = [
    "Conwip",
    "Paths",
    "Risk",
    "Rule",
    "Simulation",
    "certify",
    "gridlock_risk",
]
