"""MQTT for the daemon, the plant and the demo: where the broker is, and a link that stays up."""

from controller.intake.mailbox import Message
from controller.mqtt.broker import Broker
from controller.mqtt.link import Link

__all__ = ["Broker", "Link", "Message"]
