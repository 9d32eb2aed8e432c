"""The counts at which nothing may be released, whatever the policy or the operator wants."""

from collections.abc import Iterable
from typing import NamedTuple

from controller.core.decision import Limit
from controller.core.inputs import Counts
from policies.site import Site


class Overload(NamedTuple):
    limit: Limit
    cause: str


def overloads(site: Site, readings: Iterable[Counts], chutes_out: int) -> dict[Counts, Overload]:
    """Return what is full, for each of these readings that shows an overloaded line."""
    found, limit = {}, site.conveyor.max_items
    for counts in readings:
        if counts.busy_chutes >= site.sorter.chutes - chutes_out:
            cause = "every chute is taken" + " or out of service" * bool(chutes_out)
            found[counts] = Overload(Limit.CHUTES, cause)
        elif limit is not None and site.load(counts.in_transit, counts.incomplete_chutes) >= limit:
            found[counts] = Overload(Limit.CONVEYORS, "the conveyors are at their limit")
    return found
