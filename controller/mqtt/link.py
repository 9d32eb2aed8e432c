"""One MQTT connection that comes back by itself and never sends the past.

Every connection gets a new paho client and a clean session, so nothing that was published during
an outage can go out after it, and every connection subscribes afresh. Only the link's own thread
touches paho; other threads hand it messages, and never wait.
"""

import secrets
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from typing import Any, NamedTuple, Self

import paho.mqtt.client as paho
import structlog
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from controller.mqtt.broker import Broker

FIRST_RETRY_SECONDS = 0.1
LAST_RETRY_SECONDS = 3.0
GOODBYE_SECONDS = 1.0
OUTBOX_MESSAGES = 1000

log = structlog.get_logger()


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


class _Outgoing(NamedTuple):
    topic: str
    payload: str | bytes
    qos: int
    retain: bool
    expiry_seconds: int | None


class Link:
    """`on_connect` runs each time the subscriptions are in place. Callbacks run on the link's
    thread, and one that raises is logged and harms nothing else."""

    def __init__(
        self,
        broker: Broker,
        *,
        name: str,
        subscriptions: Iterable[str] = (),
        on_message: Callable[[Message], object] = lambda _: None,
        on_connect: Callable[[], object] = lambda: None,
        will: Message | None = None,
    ) -> None:
        self.broker = broker
        self.subscriptions = tuple(dict.fromkeys(subscriptions))
        self.on_message = on_message
        self.on_connect = on_connect
        self.will = will
        # Unique, or two processes would evict each other; a broker need only accept 23 bytes.
        self.client_id = f"{name[:10]}-{secrets.token_hex(6)}"
        self.connected = threading.Event()
        self.connections = 0
        self.problem: str | None = None
        """Why the last connection failed or ended; None while connected and before the first."""
        self.refused: tuple[str, ...] = ()
        """The subscriptions that the broker turned down openly."""
        self._stopping = threading.Event()
        self._connection: _Connection | None = None
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Send what is waiting and say goodbye, within a bounded time."""
        self._stopping.set()
        if connection := self._connection:
            connection.finish()
        self._thread.join(2 * GOODBYE_SECONDS)

    def publish(
        self,
        topic: str,
        payload: str | bytes,
        qos: int = 0,
        retain: bool = False,
        expiry_seconds: int | None = None,
    ) -> bool:
        """Hand a message to the present connection. False, and gone for good, if there is none."""
        connection = self._connection
        if connection is None or not self.connected.is_set():
            return False
        connection.send(_Outgoing(topic, payload, qos, retain, expiry_seconds))
        return True

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _keep_connected(self) -> None:
        delay = FIRST_RETRY_SECONDS
        while not self._stopping.is_set():
            started = time.monotonic()
            problem = self._serve_one_connection()
            if self._stopping.is_set():
                return
            if problem != self.problem:
                log.warning("broker_unreachable", broker=self.broker.url, cause=problem)
            self.problem = problem
            if time.monotonic() - started > LAST_RETRY_SECONDS:
                delay = FIRST_RETRY_SECONDS
            self._stopping.wait(delay)
            delay = min(2 * delay, LAST_RETRY_SECONDS)

    def _serve_one_connection(self) -> str:
        try:
            with closing(_Connection(self)) as connection:
                self._connection = connection
                if self._stopping.is_set():
                    return "stopped"
                return connection.serve()
        except ssl.SSLCertVerificationError as error:
            return f"its certificate is not trusted ({error.verify_message}); check mqtt.ca_file"
        except Exception as error:  # whatever went wrong, the cure is a new connection
            return str(error) or type(error).__name__
        finally:
            self.connected.clear()
            self._connection = None


class _Connection:
    """One paho client, from connecting until the connection ends."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._outbox: deque[_Outgoing] = deque(maxlen=OUTBOX_MESSAGES)
        self._finish_by: float | None = None
        self._problem: str | None = None
        self._accepted = False
        self._client = _new_client(link)
        self._client.on_connect = self._on_connack
        self._client.on_subscribe = self._on_suback
        self._client.on_message = self._on_message
        self._bell, self._bell_pull = socket.socketpair()
        self._bell_pull.setblocking(False)

    def send(self, message: _Outgoing) -> None:
        self._outbox.append(message)
        self._ring()

    def finish(self) -> None:
        self._finish_by = time.monotonic() + GOODBYE_SECONDS
        self._ring()

    def serve(self) -> str:
        """Move packets until the connection ends, and say why it did."""
        broker, client = self._link.broker, self._client
        client.connect(broker.host, broker.port, broker.keepalive_seconds)
        wire = client.socket()
        if isinstance(wire, socket.socket):
            _tune(wire, broker.keepalive_seconds)
            self._pump(wire)
        if self._problem or self._accepted:
            return self._problem or "the connection was lost"
        return "it hung up before accepting us; check mqtt:// or mqtts://, and mqtt.cert_file"

    def close(self) -> None:
        for end in (self._client.socket(), self._bell, self._bell_pull):
            if end is not None:
                end.close()

    def _pump(self, wire: socket.socket) -> None:
        client, leaving = self._client, False
        with selectors.DefaultSelector() as selector:
            selector.register(wire, selectors.EVENT_READ)
            selector.register(self._bell, selectors.EVENT_READ)
            while client.loop_misc() == paho.MQTT_ERR_SUCCESS:
                writing = selectors.EVENT_WRITE if client.want_write() else 0
                selector.modify(wire, selectors.EVENT_READ | writing)
                decrypted = isinstance(wire, ssl.SSLSocket) and wire.pending()
                for key, _ in selector.select(0 if decrypted else GOODBYE_SECONDS / 4):
                    if key.fileobj is self._bell:
                        self._bell.recv(4096)
                client.loop_read()
                finish_by = self._finish_by  # read first, so that all sent before it goes out
                self._flush_outbox()
                if finish_by is not None:
                    if time.monotonic() > finish_by:
                        return
                    if not leaving:
                        leaving = True
                        client.disconnect()

    def _flush_outbox(self) -> None:
        while self._outbox:
            topic, payload, qos, retain, expiry_seconds = self._outbox.popleft()
            properties = None
            if expiry_seconds and self._link.broker.protocol == "5":
                properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
                properties.MessageExpiryInterval = expiry_seconds
            self._client.publish(topic, payload, qos, retain, properties)
        if self._client.want_write():
            self._client.loop_write()

    def _ring(self) -> None:
        with suppress(OSError):  # already ringing, or the connection has just ended
            self._bell_pull.send(b"!")

    def _on_connack(
        self, client: paho.Client, _data: Any, _flags: Any, code: ReasonCode, _properties: Any
    ) -> None:
        self._accepted = not code.is_failure
        if code.is_failure:
            self._problem = f"it refused us ({code}); check the user, password and mqtt.protocol"
        elif self._link.subscriptions:
            client.subscribe([(topic, 1) for topic in self._link.subscriptions])
        else:
            self._become_ready()

    def _on_suback(
        self, _client: paho.Client, _data: Any, _id: int, codes: list[ReasonCode], _properties: Any
    ) -> None:
        answers = zip(self._link.subscriptions, codes, strict=True)
        self._link.refused = tuple(topic for topic, code in answers if code.is_failure)
        self._become_ready()

    def _become_ready(self) -> None:
        self._link.problem = None
        self._link.connections += 1
        self._link.connected.set()
        log.info("broker_connected", broker=self._link.broker.url, client=self._link.client_id)
        try:
            self._link.on_connect()
        except Exception:
            log.exception("handler_failed")

    def _on_message(self, _client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        try:
            self._link.on_message(
                Message(message.topic, bytes(message.payload), bool(message.retain))
            )
        except Exception:
            log.exception("handler_failed")


def _new_client(link: Link) -> paho.Client:
    broker = link.broker
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        link.client_id,
        protocol=paho.MQTTv5 if broker.protocol == "5" else paho.MQTTv311,
        reconnect_on_failure=False,
    )
    client.max_queued_messages_set(OUTBOX_MESSAGES)
    if broker.tls:
        client.tls_set_context(broker.tls)
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if link.will:
        client.will_set(link.will.topic, link.will.payload, qos=1, retain=link.will.retained)
    return client


def _tune(wire: socket.socket, keepalive_seconds: int) -> None:
    wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Else the kernel goes on retransmitting into a cut cable, and delivers when it is mended.
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, keepalive_seconds * 1000)
