"""Asks a broker, on a brief connection of MQTT 5, what MQTT 3.1.1 gives it no way to say."""

import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

from controller.mqtt.broker import Broker
from controller.mqtt.connection import Connection, Outgoing
from controller.mqtt.habits import Habits
from controller.mqtt.identity import Identity

# Many round trips to a broker.
_LONGEST_SECONDS = 2.0


def ask(broker: Broker, message: Callable[[], Outgoing] | None = None) -> Habits | None:
    """Block, and return what it offers and how it took the message. None if it would not say."""

    def ready() -> None:
        if message:
            connection.send(message())
        else:
            connection.finish()

    habits, client_id = Habits(), Identity("waveless", broker.client_id).own
    connection = Connection(replace(broker, protocol="5"), client_id, habits, on_ready=ready)
    timer = threading.Timer(_LONGEST_SECONDS, connection.finish)
    timer.daemon = True
    timer.start()
    with suppress(Exception), closing(connection):
        connection.serve()
    timer.cancel()
    return habits if connection.accepted else None
