"""paho's client over our own wire, and with pings that can be waited for.

Every use of paho's private names is in this file.
"""

import math
import socket
import time
from collections import deque
from typing import Any, cast

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from controller.mqtt.broker import Broker
from controller.mqtt.wire import Stream, Wire


class Client(paho.Client):
    def __init__(self, broker: Broker, client_id: str) -> None:
        self.wire: Wire | None = None
        self.answered = -math.inf
        """When the last ping that has been answered was sent. The broker had by then dealt with all
        that we sent before it, and we have read all that it sent before its answer."""
        self._broker = broker
        self._pings: deque[float] = deque()
        protocol = paho.MQTTv5 if broker.protocol == "5" else paho.MQTTv311
        super().__init__(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        if broker.tls:
            self.tls_set_context(broker.tls)
        if broker.username:
            self.username_pw_set(broker.username, broker.password)

    def open(self) -> Wire:
        broker = self._broker
        limit = self.properties(PacketTypes.CONNECT, MaximumPacketSize=broker.most_packet_bytes)
        self.connect(broker.host, broker.port, broker.keepalive_seconds, properties=limit)
        return cast(Wire, self.wire)

    def properties(self, packet: int, **values: int) -> Properties | None:
        """Only MQTT 5 has any."""
        if self._broker.protocol != "5":
            return None
        properties = Properties(packet)  # type: ignore[no-untyped-call]
        for name, value in values.items():
            setattr(properties, name, value)
        return properties

    def has_answered_since(self, moment: float) -> bool:
        """If it has not, and that moment has come, ask it to."""
        if self.answered < moment <= time.monotonic() and not self._pings:
            self._send_pingreq()
        return self.answered >= moment

    def _send_pingreq(self) -> MQTTErrorCode:
        self._pings.append(time.monotonic())
        return super()._send_pingreq()

    def _handle_pingresp(self) -> MQTTErrorCode:
        if self._pings:
            self.answered = self._pings.popleft()
        return super()._handle_pingresp()

    def _create_socket(self) -> Any:
        broker, plain = self._broker, cast(socket.socket, super()._create_socket())
        try:
            _tune(plain, broker.keepalive_seconds)
            self.wire = Wire(_stream(plain, broker), broker.most_packet_bytes)
        except OSError:
            plain.close()
            raise
        return self.wire


def _stream(plain: socket.socket, broker: Broker) -> Stream:
    if broker.websocket_path is None:
        return plain
    from controller.mqtt.websocket import WebSocket  # which other sites need not load

    return WebSocket(plain, broker.authority, broker.websocket_path)


def _tune(plain: socket.socket, keepalive_seconds: int) -> None:
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Else the kernel goes on retransmitting into a cut cable, and delivers when it is mended.
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, keepalive_seconds * 1000)
