"""One MQTT connection that comes back by itself and never sends the past.

Every connection gets a new paho client and a clean session, so nothing that was published during
an outage can go out after it, and every connection subscribes afresh. Only the link's own thread
touches paho; other threads hand it messages, and never wait.
"""

import secrets
import ssl
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Self

import structlog

from controller.intake.mailbox import Message
from controller.mqtt.broker import Broker
from controller.mqtt.connection import GOODBYE_SECONDS, Connection, Outgoing

# The wait doubles from one to the other: a hitch costs little, and a dead broker is not hammered.
FIRST_RETRY_SECONDS = 0.1
LAST_RETRY_SECONDS = 3.0

log = structlog.get_logger()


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
        self._subscriptions = tuple(dict.fromkeys(subscriptions))
        self._on_message = on_message
        self._on_connect = on_connect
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
        self._connection: Connection | None = None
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
        life_seconds: float | None = None,
    ) -> bool:
        """Hand a message to the present connection. False, and gone for good, if there is none.

        One with `life_seconds` goes only once the broker has shown that it is listening, and is
        dropped if half its life has passed by then.
        """
        connection = self._connection
        if connection is None or not self.connected.is_set():
            return False
        connection.send(Outgoing(topic, payload, qos, retain, life_seconds, time.monotonic()))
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
            with closing(self._new_connection()) as connection:
                self._connection = connection
                if self._stopping.is_set():
                    return "stopped"
                return connection.serve()
        except ssl.SSLCertVerificationError as error:
            return f"its certificate is not trusted ({error.verify_message}); check mqtt.ca_file"
        except ssl.SSLError as error:
            return f"TLS failed ({error.reason}); check the port and mqtt.cert_file"
        except Exception as error:  # whatever went wrong, the cure is a new connection
            return str(error) or type(error).__name__
        finally:
            self.connected.clear()
            self._connection = None

    def _new_connection(self) -> Connection:
        return Connection(
            self.broker, self.client_id, self.will, self._subscriptions, self._ready, self._deliver
        )

    def _ready(self, refused: tuple[str, ...]) -> None:
        self.refused, self.problem = refused, None
        self.connections += 1
        self.connected.set()
        log.info("broker_connected", broker=self.broker.url, client=self.client_id)
        try:
            self._on_connect()
        except Exception:
            log.exception("handler_failed")

    def _deliver(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            self._on_message(Message(topic, payload, retained))
        except Exception:
            log.exception("handler_failed")
