"""From MQTT messages, in whatever shape a gateway sends them, to the core's inputs."""

from controller.intake.intake import Intake
from controller.intake.mailbox import Mailbox

__all__ = ["Intake", "Mailbox"]
