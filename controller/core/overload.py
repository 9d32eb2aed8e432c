"""The counts at which nothing may be released, whatever the policy or the operator wants."""

from collections.abc import Iterable

from controller.core.inputs import Counts
from policies.site import Site


def overloads(site: Site, readings: Iterable[Counts]) -> dict[Counts, str]:
    """Return the cause for each of these readings that shows an overloaded line."""
    causes, limit = {}, site.conveyor.max_items
    for counts in readings:
        if counts.busy_chutes >= site.sorter.chutes:
            causes[counts] = "every chute is taken"
        elif limit is not None and site.load(counts.in_transit, counts.incomplete_chutes) >= limit:
            causes[counts] = "the conveyors are at their limit"
    return causes
