"""A test's own MQTT client: it publishes, and waits for messages without sleeping."""

import json
import threading
from collections import defaultdict

from controller.mqtt import Broker, Link
from tests.support.mosquitto import PATIENCE_SECONDS


class Listener:
    """`with Listener(port) as client:` hears `topics`; `options` go to `Broker`."""

    def __init__(self, port, topics=("#",), **options):
        self.heard = defaultdict(list)
        self._taken = defaultdict(int)
        self._arrival = threading.Condition()
        self.link = Link(
            Broker("127.0.0.1", port, **options),
            name="listener",
            subscriptions=topics,
            on_message=self._keep,
        )

    def publish(self, topic, payload, retain=False):
        """Anything but text or bytes is sent as JSON."""
        text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        assert self.link.connected.wait(PATIENCE_SECONDS)
        assert self.link.publish(topic, text, retain=retain)

    def next(self, topic, where=None, **fields):
        """The next JSON message not yet taken that has these fields and passes `where`."""
        with self._arrival:
            found = self._arrival.wait_for(
                lambda: self._take(topic, where, fields), PATIENCE_SECONDS
            )
        assert found, f"nothing on {topic} with {fields}; last heard: {self.heard[topic][-3:]}"
        return found[0]

    def skip(self, topic):
        """Make `next` pass over all that has been heard so far."""
        with self._arrival:
            self._taken[topic] = len(self.heard[topic])

    def __enter__(self):
        self.link.start()
        assert self.link.connected.wait(PATIENCE_SECONDS), self.link.problem
        return self

    def __exit__(self, *_):
        self.link.stop()

    def _keep(self, message):
        with self._arrival:
            self.heard[message.topic].append(message)
            self._arrival.notify_all()

    def _take(self, topic, where, fields):
        for message in self.heard[topic][self._taken[topic] :]:
            self._taken[topic] += 1
            body = json.loads(message.payload)
            if all(body[k] == v for k, v in fields.items()) and (not where or where(body)):
                return [body]
        return None
