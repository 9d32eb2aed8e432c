"""From a site to certified tables. The dynamic program here serves both models."""

from policies.solver.solving import solve

__all__ = ["solve"]
