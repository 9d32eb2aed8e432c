"""Work handed to a thread of its own, so that a slow disk, pipe or page never holds up control."""

import queue
import threading
from collections.abc import Callable
from typing import Generic, Self, TypeVar

import structlog

Item = TypeVar("Item")

# At a stop, time to finish what is waiting, without a hung disk holding the process for ever.
DRAIN_SECONDS = 3.0

log = structlog.get_logger()


class Spool(Generic[Item]):
    """Calls `handle` on each item, in order. When `capacity` items wait, new ones are lost."""

    def __init__(self, name: str, handle: Callable[[Item], object], capacity: int = 1000) -> None:
        self._handle = handle
        self._capacity = capacity
        self._waiting: queue.SimpleQueue[tuple[Item] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def put(self, item: Item) -> bool:
        """Return at once: False if the item was lost."""
        has_room = self._waiting.qsize() < self._capacity
        if has_room:
            self._waiting.put((item,))
        return has_room

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._waiting.put(None)
        self._thread.join(DRAIN_SECONDS)

    def _work(self) -> None:
        while entry := self._waiting.get():
            try:
                self._handle(*entry)
            except Exception:
                log.exception("spool_failed", spool=self._thread.name)
