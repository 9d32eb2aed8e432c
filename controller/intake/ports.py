"""What intake needs from the running service: the line's time, and somewhere to count messages."""

from typing import Literal, Protocol

Drop = Literal["junk", "size", "rate", "retained", "late"]


class Clock(Protocol):
    def now(self) -> float: ...

    def at(self, wall_seconds: float) -> float: ...


class MessageCounter(Protocol):
    def received(self, messages: int) -> None: ...

    def dropped(self, reason: Drop, messages: int = 1) -> None: ...
