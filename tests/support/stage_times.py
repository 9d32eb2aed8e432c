"""A site whose line is faster or slower than its file says."""

from policies.site import Site


def with_times(
    site: Site, conveyors: float = 1.0, dwell: float = 1.0, packing: float = 1.0
) -> Site:
    """The site with each stage's mean times multiplied by a factor."""
    described = site.model_dump(exclude_defaults=True)
    described["packing"]["minutes_per_order"] *= packing
    for level in described["congestion"]:
        level["time_to_chute_minutes"] *= conveyors
        level["chute_dwell_minutes"] *= dwell
    return Site.model_validate(described)
