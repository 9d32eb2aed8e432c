"""One client, from connecting until its connection ends, driven by the calling thread."""

import math
import selectors
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from controller.intake.mailbox import Message
from controller.mqtt import failures
from controller.mqtt.broker import Broker
from controller.mqtt.client import Client
from controller.mqtt.habits import Attempt, Habits
from controller.mqtt.wire import Wire

# Time for the last status to go out, without a dead broker holding up a stop.
GOODBYE_SECONDS = 1.0
# Only a stalled connection comes near this. It bounds the memory that one can take.
OUTBOX_MESSAGES = 1000
# Well within the shortest keepalive, whose pings paho sends only when it is called.
LONGEST_WAIT_SECONDS = 0.1
# A broker that checks its access rules in the background hangs up a moment later.
_TRIAL_SECONDS = 0.1


class Perishable(NamedTuple):
    """The times of a message that must not arrive late, in monotonic seconds."""

    send_by: float
    expires: float


class Outgoing(NamedTuple):
    topic: str
    payload: str | bytes
    qos: int = 0
    retain: bool = False
    optional: bool = False
    """Whether to do without it, if the broker hangs up on it."""
    perishable: Perishable | None = None
    handed_over: float = 0.0


class Connection:
    """One thread calls `serve` and `close`. Any may call the rest, which never wait."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        habits: Habits,
        will: Message | None = None,
        subscriptions: Iterable[str] = (),
        on_ready: Callable[[], object] = lambda: None,
        on_message: Callable[[str, bytes, bool], None] = lambda *_: None,
    ) -> None:
        self.accepted = False
        self._broker = broker
        self._habits = habits
        self._to_subscribe = deque(Attempt(topic, reading=True) for topic in subscriptions)
        self._refused: list[str] = []
        self._subscribed_at: float | None = None
        self._on_ready = on_ready
        self._outbox: deque[Outgoing] = deque(maxlen=OUTBOX_MESSAGES)
        self._held_back: deque[Outgoing] = deque(maxlen=OUTBOX_MESSAGES)
        self._trials: dict[Attempt, float] = {}
        """Each passes when the broker answers a ping that was sent after its time."""
        self._tried: set[str] = set()
        self._unacknowledged: dict[int, str] = {}
        self._ask_since = self._awake = -math.inf
        self._finish_by: float | None = None
        self._abandoned = self._told_to_go = False
        self._ending = failures.HUNG_UP
        self._client = client = Client(broker, client_id)
        client.max_queued_messages_set(OUTBOX_MESSAGES)
        if will:
            client.will_set(will.topic, will.payload, habits.most_qos, will.retained)
        client.on_connect, client.on_disconnect = self._on_connack, self._on_disconnect
        client.on_subscribe, client.on_publish = self._on_suback, self._on_puback
        client.on_message = lambda _client, _data, message: on_message(
            message.topic, bytes(message.payload), bool(message.retain)
        )
        self._bell, self._bell_pull = socket.socketpair()
        self._bell_pull.setblocking(False)

    @property
    def turned_away(self) -> bool:
        """Whether the broker was reached, and did not accept us."""
        return self._client.wire is not None and not self.accepted

    @property
    def thrown_out(self) -> bool:
        wire, ours = self._client.wire, self._finish_by is not None
        return self.accepted and not ours and (self._told_to_go or bool(wire and wire.hung_up))

    @property
    def on_trial(self) -> Attempt | None:
        """The likeliest cause of a hang-up, of what the broker has not yet been seen to take."""
        return max(reversed(self._trials), key=lambda attempt: attempt.optional, default=None)

    def send(self, message: Outgoing) -> None:
        self._outbox.append(message._replace(handed_over=time.monotonic()))
        self._ring()

    def has_answered_since(self, moment: float) -> bool:
        """If the broker has not, have it asked."""
        if not (answered := self._client.answered >= moment) and self._ask_since != moment:
            self._ask_since = moment
            self._ring()
        return answered

    def finish(self) -> None:
        """Send what is waiting, and say goodbye."""
        self._finish_by = time.monotonic() + GOODBYE_SECONDS
        self._ring()

    def abandon(self) -> None:
        """Say goodbye, and send nothing else."""
        self._abandoned = True
        self.finish()

    def serve(self) -> str:
        """Move packets until the connection ends, and say why it did."""
        wire = self._client.open()
        self._awake = time.monotonic()
        if self._client.socket():
            self._pump(wire)
        return failures.FROZEN if self._was_frozen() else self._ending

    def close(self) -> None:
        for end in (self._client.socket(), self._bell, self._bell_pull):
            if end is not None:
                end.close()

    def _pump(self, wire: Wire) -> None:
        client, leaving = self._client, False
        with selectors.DefaultSelector() as selector:
            selector.register(wire, selectors.EVENT_READ)
            selector.register(self._bell, selectors.EVENT_READ)
            while client.loop_misc() == paho.MQTT_ERR_SUCCESS:
                if not wire.pending():
                    self._wait(selector, wire)
                if self._was_frozen():
                    return  # what piled up meanwhile would pass for new
                self._awake = time.monotonic()
                client.loop_read()
                finish_by = self._finish_by  # read first, so that all sent before it goes out
                if self.accepted and not self._abandoned:
                    self._follow_pings()
                    self._flush_outbox()
                if client.want_write():
                    client.loop_write()
                if finish_by is not None and time.monotonic() > finish_by:
                    return
                if finish_by is not None and not leaving:
                    leaving = True
                    client.disconnect()

    def _was_frozen(self) -> bool:
        return time.monotonic() - self._awake > self._broker.keepalive_seconds

    def _wait(self, selector: selectors.BaseSelector, wire: Wire) -> None:
        writing = selectors.EVENT_WRITE if self._client.want_write() else 0
        selector.modify(wire, selectors.EVENT_READ | writing)
        if any(key.fileobj is self._bell for key, _ in selector.select(LONGEST_WAIT_SECONDS)):
            self._bell.recv(4096)

    def _follow_pings(self) -> None:
        self._client.has_answered_since(self._ask_since)
        # What it has retained comes before this answer, unless it looks that up in the background.
        if self._subscribed_at and self._client.has_answered_since(self._subscribed_at):
            self._subscribed_at, self._habits.unreadable = None, tuple(self._refused)
            self._on_ready()
        for attempt, due in list(self._trials.items()):
            if self._client.has_answered_since(due):
                self._pass(attempt)

    def _pass(self, attempt: Attempt) -> None:
        del self._trials[attempt]
        self._habits.passed(attempt)

    def _flush_outbox(self) -> None:
        for _ in range(len(self._outbox)):
            self._held_back.append(self._outbox.popleft())
        for _ in range(len(self._held_back)):
            if self._must_wait(message := self._held_back.popleft()):
                self._held_back.append(message)
            else:
                self._publish(message)

    def _must_wait(self, message: Outgoing) -> bool:
        """A perishable one waits for a sign of life, since a socket cannot be made to forget."""
        if message.perishable and not self._client.has_answered_since(message.handed_over):
            return time.monotonic() < message.perishable.send_by
        if not message.optional or message.topic in self._tried:
            return False
        # One new topic at a time, so that a hang-up has one suspect and costs no setpoint.
        return bool(self._trials) or any(not other.optional for other in self._held_back)

    def _publish(self, message: Outgoing) -> None:
        topic, habits, now, expiry = message.topic, self._habits, time.monotonic(), None
        attempt = Attempt(topic, retained=message.retain, optional=message.optional)
        if habits.shuns(attempt) or (message.perishable and now >= message.perishable.send_by):
            return
        if message.perishable:
            seconds = math.ceil(message.perishable.expires - now)
            expiry = self._client.properties(PacketTypes.PUBLISH, MessageExpiryInterval=seconds)
        qos, retain = min(message.qos, habits.most_qos), message.retain and habits.retains
        sent = self._client.publish(topic, message.payload, qos, retain, expiry)
        if qos and sent.rc == paho.MQTT_ERR_SUCCESS:
            self._unacknowledged[sent.mid] = topic
        if topic not in self._tried:
            self._tried.add(topic)
            self._trials[attempt] = time.monotonic() + _TRIAL_SECONDS * message.optional
            self._client.has_answered_since(self._trials[attempt])

    def _subscribe_to_the_next(self) -> None:
        """One at a time, as some brokers take only a few at once, or hang up on a refused one."""
        while self._to_subscribe and self._habits.shuns(self._to_subscribe[0]):
            self._refused.append(self._to_subscribe.popleft().topic)
        if self._to_subscribe:
            self._trials[self._to_subscribe[0]] = math.inf
            self._client.subscribe(self._to_subscribe[0].topic, self._habits.most_qos)
        else:
            self._subscribed_at = time.monotonic()

    def _ring(self) -> None:
        with suppress(OSError):  # already ringing, or the connection has just ended
            self._bell_pull.send(b"!")

    def _on_connack(self, _: Any, _data: Any, _flags: Any, code: ReasonCode, offered: Any) -> None:
        if code.is_failure:
            self._ending = failures.refusal(code)
            return
        self.accepted, self._ending = True, failures.LOST
        retain = getattr(offered, "RetainAvailable", None)
        self._habits.offers(
            retain if retain is None else bool(retain), getattr(offered, "MaximumQoS", 1)
        )
        self._subscribe_to_the_next()

    def _on_suback(self, _: Any, _data: Any, _id: int, codes: list[ReasonCode], _more: Any) -> None:
        self._pass(attempt := self._to_subscribe.popleft())
        if codes[0].is_failure:
            self._refused.append(attempt.topic)
        else:
            self._habits.offers(qos=codes[0].value)
        self._subscribe_to_the_next()

    def _on_puback(self, _: Any, _data: Any, number: int, code: ReasonCode, _more: Any) -> None:
        if topic := self._unacknowledged.pop(number, None):
            self._habits.answered(topic, str(code) if code.is_failure else None)

    def _on_disconnect(self, _: Any, _data: Any, flags: Any, code: ReasonCode, _more: Any) -> None:
        if flags.is_disconnect_packet_from_server and self.accepted:
            self._told_to_go, self._ending = True, f"it ended the connection ({code})"
