"""Requests that the solver refuses at once, rather than after minutes or gigabytes."""

from collections.abc import Collection, Sequence
from numbers import Integral

from policies.errors import InputError
from policies.site import Site
from policies.site.line import LEAST_GRIDLOCK_RISK, MOST_GRIDLOCK_RISK, MOST_PACKERS

MOST_CHUTES, MOST_PASSAGE_PERIODS = 50_000, 600
"""Time and memory grow with both. Past these, a slip in the site file is the likelier cause."""


def check_request(site: Site, packers: Sequence[int] | None, risk: float | None) -> None:
    """Raise InputError, saying what to change, if this cannot be solved."""
    if risk is not None and not LEAST_GRIDLOCK_RISK <= risk <= MOST_GRIDLOCK_RISK:
        raise InputError(
            f"The risk (--risk) should be from {LEAST_GRIDLOCK_RISK:g} to {MOST_GRIDLOCK_RISK:g}, "
            f"such as 1e-6, but is {risk:g}."
        )
    if packers is not None:
        _check_staffing(packers)
    if site.sorter.chutes > MOST_CHUTES:
        raise InputError(
            f"sorter.chutes: {site.sorter.chutes:,} is past the solver's limit of {MOST_CHUTES:,}. "
            "Give each sorter a site file of its own."
        )
    for number, level in enumerate(site.congestion, start=1):
        minutes = level.time_to_chute_minutes + level.chute_dwell_minutes
        if minutes > MOST_PASSAGE_PERIODS * site.control.period_minutes:
            raise InputError(
                f"congestion[{number}]: an order takes {minutes:g} minutes, past the solver's "
                f"limit of {MOST_PASSAGE_PERIODS} periods. Check that the times are in minutes, or "
                "raise control.period_minutes."
            )


def _check_staffing(packers: object) -> None:
    if not isinstance(packers, Collection):
        raise InputError(f"packers should be a list, such as [12, 16], but is {packers!r}.")
    for count in packers:
        if not isinstance(count, Integral) or not 1 <= int(count) <= MOST_PACKERS:
            raise InputError(
                f"Each packer count (--packers) should be a whole number from 1 to "
                f"{MOST_PACKERS:,}, but one is {count!r}."
            )
