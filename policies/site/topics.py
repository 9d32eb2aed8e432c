"""MQTT topics in a site file: what makes one valid, and the product's own."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from policies.site.section import Section

TopicName = Literal[
    "counts", "staffing", "plan", "orders", "setpoint", "status", "delays", "forecast", "standby"
]
OUTPUTS: tuple[TopicName, ...] = ("setpoint", "status", "delays", "forecast", "standby")


def _topic_filter(topic: str) -> str:
    levels = topic.split("/")
    if not topic.isprintable() or not 0 < len(topic.encode()) <= 1000:
        raise ValueError("should be a topic: one line of text, of 1 to 1,000 bytes")
    if "#" in levels[:-1] or any(re.search("[+#]", level) for level in levels if len(level) > 1):
        raise ValueError("a + must be a whole level of the topic, and a # its whole last level")
    return topic


def _topic(topic: str) -> str:
    if re.search("[+#]", topic):
        raise ValueError("should be one topic, without the wildcards + and #")
    return _topic_filter(topic)


Topic = Annotated[str, AfterValidator(_topic)]
TopicFilter = Annotated[str, AfterValidator(_topic_filter)]


class Topics(Section):
    """Whole topics, in place of the standard ones under the prefix. No two may be alike."""

    counts: Topic | None = None
    """Where the site publishes the three counts, and the optional numbers that go with them."""
    staffing: Topic | None = None
    """Where the site publishes the packers and pickers at work."""
    plan: Topic | None = None
    """Where the site publishes the coming staffing."""
    orders: Topic | None = None
    """Where the site publishes its backlog by deadline."""
    setpoint: Topic | None = None
    """Where the daemon publishes the batch size."""
    status: Topic | None = None
    """Where the daemon says whether it is online."""
    delays: Topic | None = None
    """Where the daemon publishes item delays, if the site has zones."""
    forecast: Topic | None = None
    """Where the daemon publishes when each deadline's orders will be packed."""
    standby: Topic | None = None
    """Where a daemon that stands by says that it is there."""
