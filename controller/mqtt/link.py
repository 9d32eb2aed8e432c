"""One MQTT connection that comes back by itself and never sends the past.

Every connection gets a new paho client and a clean session, so nothing that was published during
an outage can go out after it, and every connection subscribes afresh. Only the link's own thread
touches paho; other threads hand it messages, and never wait.
"""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from typing import NamedTuple, Self

import structlog

from controller.intake.mailbox import Message
from controller.mqtt import failures
from controller.mqtt.broker import Broker
from controller.mqtt.connection import GOODBYE_SECONDS, Connection, Outgoing, Perishable
from controller.mqtt.dotted_topics import DottedTopics
from controller.mqtt.habits import Habits
from controller.mqtt.identity import Identity

# The wait doubles from one to the other: a hitch costs little, and a dead broker is not hammered.
FIRST_RETRY_SECONDS = 0.1
LAST_RETRY_SECONDS = 3.0

log = structlog.get_logger()


class Session(NamedTuple):
    """A connection whose subscriptions are in place. Times are monotonic seconds."""

    began: float
    ready: float
    has_will: bool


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
    ) -> None:
        self.broker = broker
        self.identity = Identity(name, broker.client_id)
        self.client_id = self.identity.own
        """That of the latest connection."""
        self.habits = Habits()
        self.connected = threading.Event()
        self.session: Session | None = None
        self.connections = 0
        self.problem: str | None = None
        """Why the last connection failed or ended; None while connected and before the first."""
        self.is_learning = False
        """Whether the last connection ended in a way that the next may avoid."""
        self._subscriptions = tuple(dict.fromkeys(subscriptions))
        self._dotted = DottedTopics(self._subscriptions)
        self._on_message = on_message
        self._on_connect = on_connect
        self._stopping = threading.Event()
        self._connection: Connection | None = None
        self._next_will: tuple[Message | None] | None = None
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Send what is waiting and say goodbye, within a bounded time."""
        self._stopping.set()
        if connection := self._connection:
            connection.finish()
        self._thread.join(2 * GOODBYE_SECONDS)

    def reconnect(self, session: Session, will: Message | None = None) -> None:
        """Replace this session, unless it has ended, and send nothing more in it.

        A will lasts for one connection. Whoever loses that must listen before commanding again.
        """
        connection = self._connection
        if connection and self.session is session:
            self._next_will, self.session = (will,), None
            self.connected.clear()
            connection.abandon()

    def has_answered_since(self, moment: float) -> bool:
        """Tell whether we have heard all that the broker had for us by then. If not, find out."""
        connection = self._connection
        return connection is not None and connection.has_answered_since(moment)

    def publish(
        self,
        topic: str,
        payload: str | bytes,
        qos: int = 0,
        retain: bool = False,
        *,
        optional: bool = False,
        perishable: Perishable | None = None,
        session: Session | None = None,
    ) -> bool:
        """Hand a message to the present connection. False, and gone for good, if there is none or
        it is no longer that of `session`."""
        connection, present = self._connection, self.session
        if connection is None or present is None or present is not (session or present):
            return False
        connection.send(Outgoing(topic, payload, qos, retain, optional, perishable))
        return True

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _keep_connected(self) -> None:
        delay = FIRST_RETRY_SECONDS
        while not self._stopping.is_set():
            started, asked, self._next_will = time.monotonic(), self._next_will, None
            problem = self._serve_with(asked[0] if asked else None)
            if self._stopping.is_set() or self._next_will:
                continue
            if problem != self.problem:
                log.warning("broker_unreachable", broker=self.broker.url, cause=problem)
            self.problem = problem
            if self.is_learning or time.monotonic() - started > LAST_RETRY_SECONDS:
                delay = FIRST_RETRY_SECONDS
            self._stopping.wait(max(delay, self.identity.pause_seconds))
            delay = min(2 * delay, LAST_RETRY_SECONDS)

    def _serve_with(self, will: Message | None) -> str:
        """A broker of MQTT 3.1.1 that retains nothing may say so only by turning the will away."""
        retaining = (True, True, False) if will and self.habits.retains else (False,)
        for retained in retaining:
            problem, turned_away = self._serve(will and will._replace(retained=retained))
            if not turned_away:
                break
        return problem

    def _serve(self, will: Message | None) -> tuple[str, bool]:
        """Return why the connection ended, and whether the broker turned it away."""
        began, self.client_id = time.monotonic(), self.identity.next_id(will is not None)
        ready, connection = partial(self._ready, began, will), None
        try:
            connection = self._connection = Connection(
                self.broker,
                self.client_id,
                self.habits,
                will,
                self._subscriptions,
                ready,
                self._deliver,
            )
            with closing(connection):
                problem = "stopped" if self._stopping.is_set() else connection.serve()
        except Exception as error:  # whatever went wrong, the cure is a new connection
            problem = failures.explain(error)
        self.connected.clear()
        self._connection = self.session = None
        if connection:
            self._learn_from(connection, time.monotonic() - began)
        return problem, bool(connection and connection.turned_away)

    def _learn_from(self, connection: Connection, seconds: float) -> None:
        suspect = connection.on_trial if connection.thrown_out else None
        if suspect:
            self.habits.hung_up_on(suspect)
        if connection.turned_away:
            self.identity.turned_away()
        if connection.accepted:
            self.identity.admitted(self.client_id)
        may_be_the_id = connection.turned_away and self.identity.has_another
        self.is_learning = may_be_the_id or bool(suspect and suspect.optional)
        if not self._next_will:
            thrown_out = connection.thrown_out and not suspect
            self.identity.ended(self.client_id, seconds, thrown_out=thrown_out)

    def _ready(self, began: float, will: Message | None) -> None:
        if will and not will.retained:
            self.habits.offers(retain=False)
        self.problem, self.session = None, Session(began, time.monotonic(), will is not None)
        self.connections += 1
        self.connected.set()
        log.info("broker_connected", broker=self.broker.url, client=self.client_id)
        try:
            self._on_connect()
        except Exception:
            log.exception("handler_failed")

    def _deliver(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            self._on_message(Message(self._dotted.as_sent(topic), payload, retained))
        except Exception:
            log.exception("handler_failed")
