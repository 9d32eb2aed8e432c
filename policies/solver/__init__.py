"""The lattice solver: from a site to certified tables."""

from policies.solver.site_tables import solve

__all__ = ["solve"]
