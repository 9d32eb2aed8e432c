"""What one decision has made of its inputs, before it chooses a batch."""

from dataclasses import dataclass

from controller.core.batch import PickingFloor
from controller.core.inputs import Counts, Inputs
from controller.core.memory import Stop
from controller.core.outlook import Outlook
from controller.core.policy import Allowed
from controller.core.supply import Supply
from controller.core.trust import Trust


@dataclass(frozen=True, slots=True)
class Situation:
    inputs: Inputs
    outlook: Outlook
    trust: Trust
    allowed: dict[Counts, Allowed]
    """The policy's answer to the believed and the latest counts, which trust makes the same."""
    allowed_rate: float
    """Its rate when the counts were last trusted on a running line."""
    stop: Stop | None
    picking: PickingFloor
    stage_ratios: dict[str, float]
    """Each stage's recent time over the site file's, where the monitor knows it."""
    backlog: int | None
    supply: Supply
    """As it stood before this decision."""
