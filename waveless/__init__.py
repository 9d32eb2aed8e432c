"""Order release for a warehouse with an automated sorter. `__all__` is the public interface."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence

    from controller.core import Controller, Setpoint
    from policies import (
        Certificate,
        InputError,
        Site,
        Tables,
        WavelessError,
        item_delays,
        load_site,
        load_tables,
    )
else:

    def __getattr__(name: str) -> object:
        """Load each name on first use: this file runs before the daemon can mind its signals."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        import policies

        if name in policies.__all__:
            return getattr(policies, name)
        from controller import core

        return getattr(core, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Certificate",
    "Controller",
    "InputError",
    "Setpoint",
    "Site",
    "Tables",
    "WavelessError",
    "item_delays",
    "load_site",
    "load_tables",
    "solve",
]


def solve(
    site: Site,
    packers: Sequence[int] | None = None,
    *,
    model: str = "line",
    risk: float | None = None,
    seed: int = 0,
    closures: bool = True,
) -> Tables:
    """Build certified tables, as `waveless solve` does.

    With `packers`, build only those packer counts, without look-ahead. `model` is "line" or
    "chain", and `risk` replaces the site's gridlock budget. The same seed gives the same tables.
    Without `closures` it is quicker, but the tables do not cover chutes out of service.
    Raise InputError for a request past the solver's limits, and WavelessError for a budget that
    cannot be met.
    """
    from policies import solver  # which loads numba and scipy
    from policies.tables.closures import MOST_SHARE_OUT

    return solver.solve(
        site, packers, model=model, risk=risk, seed=seed, closures=MOST_SHARE_OUT * closures
    )
