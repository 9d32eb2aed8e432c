"""The standard disruptions in words, for the demo and the reports."""

from policies.site.disruptions import Disruption

TITLES = {
    "conveyor-speedup": "Conveyor speed-up",
    "zone-shutdown": "Zone shutdown",
    "downstream-choke": "Downstream choke",
}


def describe(disruption: Disruption) -> str:
    """For instance "Zone shutdown: chute dwell +50% for 1 h"."""
    factors = {
        "time to chute": disruption.time_to_chute_factor,
        "chute dwell": disruption.chute_dwell_factor,
        "packers": disruption.packers_factor,
    }
    changes = ", ".join(f"{what} {by - 1:+.0%}" for what, by in factors.items() if by != 1)
    hours, minutes = divmod(disruption.minutes, 60)
    span = f"{disruption.minutes:g} min" if minutes else f"{hours:g} h"
    return f"{TITLES[disruption.name]}: {changes} for {span}"
