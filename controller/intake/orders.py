"""The backlog by deadline: {"time": ..., "due": [{"by": ..., "orders": ..., "name": ...}, ...]}.

A message that cannot be used takes the last good one with it, so that an old backlog never passes
for the present one.
"""

import math
import time
import unicodedata
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

from controller.core.inputs import MOST_ORDERS
from controller.intake.decoding.json_text import parse_json
from controller.intake.decoding.times import epoch_seconds
from controller.intake.decoding.values import (
    Garbled,
    JunkError,
    as_object,
    as_objects,
    whole_number,
)
from controller.intake.mailbox import Tray
from controller.intake.ports import Clock, MessageCounter
from policies.site.mqtt import Mqtt

# Every carrier's trucks for a week fit.
MOST_ENTRIES = 1000
# A longer name is cut, since it goes into sentences and the labels of metrics.
MOST_NAME_CHARACTERS = 100
# A deadline further off than this, either way, is a placeholder or a slip of units.
_FURTHEST_DAYS = 366
# Control characters, line breaks and the halves of surrogate pairs, which UTF-8 cannot carry.
_UNWRITABLE = ("Cc", "Cs", "Zl", "Zp")


class Due(NamedTuple):
    """A deadline."""

    by: float
    name: str


class Orders(NamedTuple):
    """One message. Times are in wall-clock seconds as decoded, and line seconds once taken in."""

    time: float
    """Minus infinity if it names none."""
    backlogs: dict[Due, int]
    """The earliest deadline first."""
    zone: tzinfo = UTC
    """The offset in which the deadlines were written."""


def decode_orders(payload: bytes, now: float, zone: tzinfo | None = None) -> Orders:
    """Raise JunkError if any of it is malformed or absurd. Equal deadlines are added up."""
    body = as_object(parse_json(payload, whole=True), "it")
    entries = as_objects(body.get("due"), "due")
    if len(entries) > MOST_ENTRIES:
        raise JunkError(f"it has {len(entries):,} deadlines, and the limit is {MOST_ENTRIES:,}")
    backlogs: Counter[Due] = Counter()
    for entry in entries:
        due = Due(epoch_seconds(entry.get("by"), zone, now), _name(entry.get("name")))
        if abs(due.by - now) > _FURTHEST_DAYS * 86_400:
            raise JunkError("one of its deadlines is more than a year away")
        backlogs[due] += whole_number(entry.get("orders"), "orders", 0, MOST_ORDERS)
    if backlogs.total() > MOST_ORDERS:
        raise JunkError(f"its orders add up to more than {MOST_ORDERS:,}")
    stamp = -math.inf if body.get("time") is None else epoch_seconds(body["time"], zone, now)
    return Orders(stamp, dict(sorted(backlogs.items())), _zone(entries) or zone or UTC)


def _name(value: object) -> str:
    if isinstance(value, list | dict):
        raise JunkError("a name is a list or an object, not text")
    text = "" if value is None or isinstance(value, Garbled) else str(value)[:MOST_NAME_CHARACTERS]
    return "".join(" " if unicodedata.category(c) in _UNWRITABLE else c for c in text).strip()


def _zone(entries: list[dict[str, Any]]) -> tzinfo | None:
    with suppress(IndexError, ValueError):
        return datetime.fromisoformat(str(entries[0]["by"]).strip().upper()).tzinfo
    return None


class OrdersInbox:
    """The latest message on the `orders` topic, for as long as it can be believed."""

    def __init__(self, settings: Mqtt, clock: Clock, counter: MessageCounter) -> None:
        self._settings = settings
        self._clock = clock
        self._counter = counter
        self._latest: Orders | None = None
        self._problem: str | None = None
        self._floor = -math.inf
        """A message stamped before this is out of order."""

    @property
    def orders(self) -> Orders | None:
        latest = self._latest
        return latest if latest and not self._is_stale(latest.time) else None

    def problem(self, listening_since: float = -math.inf) -> str | None:
        """Say why a message that has come is of no use. Silence counts from `listening_since`."""
        if self._latest and self._is_stale(max(self._latest.time, listening_since)):
            return self._too_old()
        return self._problem

    def read(self, tray: Tray) -> None:
        """Only the newest message counts, so a flood costs one."""
        try:
            if tray.too_large:
                raise JunkError("it is larger than mqtt.max_message_bytes")
            if tray.messages:
                self._take(tray.messages[-1].payload, tray.messages[-1].retained)
        except JunkError as error:
            self._counter.dropped("junk", not tray.too_large)
            self._latest, self._problem = None, str(error)

    def forget(self) -> None:
        self._latest, self._problem, self._floor = None, None, -math.inf

    def _take(self, payload: bytes, retained: bool) -> None:
        if not payload.strip():  # how MQTT deletes a retained message
            self.forget()
            return
        wall = time.time()
        stamp, backlogs, zone = decode_orders(payload, wall, self._settings.zone)
        if not self._settings.use_timestamps:
            stamp = wall
        if -math.inf < stamp < self._floor and self.orders:
            self._counter.dropped("late")
            return
        tolerance = self._settings.clock_tolerance_seconds
        if -math.inf < stamp <= wall + tolerance:
            # At a high --speed, the delay on the way would be minutes of the line's time.
            just_sent = not retained and stamp >= wall - tolerance
            taken = self._clock.now() if just_sent else self._clock.at(min(stamp, wall))
        elif retained:
            raise JunkError("it is retained, and its time is missing or in the future")
        elif stamp > wall + 60 * self._settings.orders_stale_minutes:
            raise JunkError(f"its time is {(stamp - wall) / 60:,.0f} minutes in the future")
        else:
            taken, stamp = self._clock.now(), -math.inf
        if self._is_stale(taken):
            raise JunkError(self._too_old())
        on_line = {Due(self._clock.at(by), name): n for (by, name), n in backlogs.items()}
        self._latest, self._problem = Orders(taken, on_line, zone), None
        self._floor = min(stamp, wall)

    def _is_stale(self, line_time: float) -> bool:
        return self._clock.now() - line_time > 60 * self._settings.orders_stale_minutes

    def _too_old(self) -> str:
        return (
            f"it is older than mqtt.orders_stale_minutes ({self._settings.orders_stale_minutes:g})"
        )
