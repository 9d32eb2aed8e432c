"""Puts the dots back into topics that come from RabbitMQ.

It stores a topic with dots for slashes, and on delivery turns every dot into a slash. So a message
for `waveless/hall.2/counts` arrives on `waveless/hall/2/counts`.
"""

from collections.abc import Iterable

from paho.mqtt.client import topic_matches_sub


class DottedTopics:
    def __init__(self, subscriptions: Iterable[str]) -> None:
        self._subscriptions = tuple(subscriptions)
        self._dotted = [topic for topic in self._subscriptions if "." in topic]
        # A topic that was asked for by name explains a message better than a wildcard does.
        self._dotted.sort(key=lambda topic: "+" in topic or "#" in topic)

    def as_sent(self, topic: str) -> str:
        """A dot in a level that a wildcard stands for cannot be told from a slash."""
        if not self._dotted or "." in topic or topic in self._subscriptions:
            return topic
        for subscription in self._dotted:
            if topic_matches_sub(subscription.replace(".", "/"), topic):
                parts, levels = topic.split("/"), []
                for level in subscription.removesuffix("/#").split("/"):
                    width = level.count(".") + 1
                    levels.append(".".join(parts[:width]))
                    del parts[:width]
                return "/".join(levels + parts)
        return topic
