"""The standard disruptions. Each starts from the steady state, and the policy is not told."""

from dataclasses import dataclass

WATCH_MINUTES = 2 * 24 * 60
"""A run counts as lost if it gridlocks within this time of the disruption's start.

It far outlasts every disruption, since a line that one has congested may gridlock hours later.
"""


@dataclass(frozen=True)
class Disruption:
    """A passing change to the line, as factors on its normal values."""

    name: str
    minutes: float
    time_to_chute_factor: float = 1.0
    chute_dwell_factor: float = 1.0
    packers_factor: float = 1.0


# These define what `control.disruption_risk` promises, so a change alters every certificate.
STANDARD_DISRUPTIONS = (
    Disruption("conveyor-speedup", minutes=360, time_to_chute_factor=0.8),
    Disruption("zone-shutdown", minutes=60, chute_dwell_factor=1.5),
    Disruption("downstream-choke", minutes=10, packers_factor=0.5),
)
