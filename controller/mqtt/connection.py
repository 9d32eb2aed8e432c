"""One paho client, from connecting until its connection ends, driven by the calling thread."""

import math
import selectors
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from controller.mqtt.broker import Broker

# Time for the last status to go out, without a dead broker holding up a stop.
GOODBYE_SECONDS = 1.0
# Only a stalled connection comes near this. It bounds the memory that one can take.
OUTBOX_MESSAGES = 1000
# Well within the shortest keepalive, whose pings paho sends only when it is called.
LONGEST_WAIT_SECONDS = 0.25


class Outgoing(NamedTuple):
    topic: str
    payload: str | bytes
    qos: int
    retain: bool
    life_seconds: float | None
    made: float


class Connection:
    """`send` and `finish` may be called from any thread, and never wait."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        will: tuple[str, bytes, bool] | None,
        subscriptions: tuple[str, ...],
        on_ready: Callable[[tuple[str, ...]], None],
        on_message: Callable[[str, bytes, bool], None],
    ) -> None:
        """`on_ready` is given the subscriptions that the broker refused."""
        self._broker = broker
        self._subscriptions = subscriptions
        self._on_ready = on_ready
        self._outbox: deque[Outgoing] = deque(maxlen=OUTBOX_MESSAGES)
        self._finish_by: float | None = None
        self._pinged = False
        self._ending = "it hung up before accepting us; check mqtt(s):// and mqtt.cert_file"
        self._client = _new_client(broker, client_id, will)
        self._client.on_connect = self._on_connack
        self._client.on_subscribe = self._on_suback
        self._client.on_message = lambda _client, _data, message: on_message(
            message.topic, bytes(message.payload), bool(message.retain)
        )
        self._bell, self._bell_pull = socket.socketpair()
        self._bell_pull.setblocking(False)

    def send(self, message: Outgoing) -> None:
        self._outbox.append(message)
        self._ring()

    def finish(self) -> None:
        self._finish_by = time.monotonic() + GOODBYE_SECONDS
        self._ring()

    def serve(self) -> str:
        """Move packets until the connection ends, and say why it did."""
        broker = self._broker
        self._client.connect(broker.host, broker.port, broker.keepalive_seconds)
        wire = self._client.socket()
        if isinstance(wire, socket.socket):
            _tune(wire, broker.keepalive_seconds)
            self._pump(wire)
        return self._ending

    def close(self) -> None:
        for end in (self._client.socket(), self._bell, self._bell_pull):
            if end is not None:
                end.close()

    def _pump(self, wire: socket.socket) -> None:
        client, leaving, awake = self._client, False, time.monotonic()
        with selectors.DefaultSelector() as selector:
            selector.register(wire, selectors.EVENT_READ)
            selector.register(self._bell, selectors.EVENT_READ)
            while client.loop_misc() == paho.MQTT_ERR_SUCCESS:
                heard = self._wait(selector, wire)
                if time.monotonic() - awake > self._broker.keepalive_seconds:
                    # What piled up meanwhile would pass for new.
                    self._ending = "this process was frozen for longer than the keepalive"
                    return
                awake = time.monotonic()
                client.loop_read()
                finish_by = self._finish_by  # read first, so that all sent before it goes out
                if finish_by is not None or self._may_send(heard):
                    self._flush_outbox()
                if client.want_write():
                    client.loop_write()
                if finish_by is not None and time.monotonic() > finish_by:
                    return
                if finish_by is not None and not leaving:
                    leaving = True
                    client.disconnect()

    def _wait(self, selector: selectors.BaseSelector, wire: socket.socket) -> bool:
        """Wait for something to do. Return whether the broker has sent anything."""
        if isinstance(wire, ssl.SSLSocket) and wire.pending():
            return True
        writing = selectors.EVENT_WRITE if self._client.want_write() else 0
        selector.modify(wire, selectors.EVENT_READ | writing)
        ready = {key.fileobj: events for key, events in selector.select(LONGEST_WAIT_SECONDS)}
        if self._bell in ready:
            self._bell.recv(4096)
        return bool(ready.get(wire, 0) & selectors.EVENT_READ)

    def _may_send(self, heard: bool) -> bool:
        """Perishable messages wait for a sign of life, since a socket cannot be made to forget."""
        if self._pinged:
            self._pinged = not heard
        elif not self._outbox:
            return False
        elif any(message.life_seconds is not None for message in self._outbox.copy()):
            self._pinged = True
            self._client._send_pingreq()  # paho has no public way to ping
        return not self._pinged

    def _flush_outbox(self) -> None:
        for _ in range(len(self._outbox)):
            topic, payload, qos, retain, life_seconds, made = self._outbox.popleft()
            if life_seconds is None:
                self._client.publish(topic, payload, qos, retain)
            elif time.monotonic() - made < life_seconds / 2:
                self._client.publish(topic, payload, qos, retain, self._expiry(life_seconds))

    def _expiry(self, seconds: float) -> Properties | None:
        if self._broker.protocol != "5":
            return None
        properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        properties.MessageExpiryInterval = math.ceil(seconds)
        return properties

    def _ring(self) -> None:
        with suppress(OSError):  # already ringing, or the connection has just ended
            self._bell_pull.send(b"!")

    def _on_connack(
        self, client: paho.Client, _data: Any, _flags: Any, code: ReasonCode, _properties: Any
    ) -> None:
        if code.is_failure:
            self._ending = f"it refused us ({code}); check the user, password and mqtt.protocol"
            return
        self._ending = "the connection was lost"
        if self._subscriptions:
            client.subscribe([(topic, 1) for topic in self._subscriptions])
        else:
            self._on_ready(())

    def _on_suback(
        self, _client: paho.Client, _data: Any, _id: int, codes: list[ReasonCode], _properties: Any
    ) -> None:
        answers = zip(self._subscriptions, codes, strict=True)
        self._on_ready(tuple(topic for topic, code in answers if code.is_failure))


def _new_client(
    broker: Broker, client_id: str, will: tuple[str, bytes, bool] | None
) -> paho.Client:
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        protocol=paho.MQTTv5 if broker.protocol == "5" else paho.MQTTv311,
        reconnect_on_failure=False,
    )
    client.max_queued_messages_set(OUTBOX_MESSAGES)
    if broker.tls:
        client.tls_set_context(broker.tls)
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if will:
        topic, payload, retain = will
        client.will_set(topic, payload, qos=1, retain=retain)
    return client


def _tune(wire: socket.socket, keepalive_seconds: int) -> None:
    wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Else the kernel goes on retransmitting into a cut cable, and delivers when it is mended.
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, keepalive_seconds * 1000)
