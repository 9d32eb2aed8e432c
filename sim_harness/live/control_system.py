"""The rules by which a warehouse control system takes setpoints off MQTT."""

from datetime import datetime
from typing import Literal, NamedTuple

from pydantic import AwareDatetime, BaseModel, Field, StrictBool, TypeAdapter, ValidationError

from policies.site.section import Whole

# Both are far beyond any real setpoint, and bound what a faulty publisher can cost the plant.
_MOST_BYTES = 65_536
_MOST_BATCH_SIZE = 10_000_000


class _Setpoint(BaseModel):
    batch_size: Whole = Field(ge=0, le=_MOST_BATCH_SIZE)
    time: AwareDatetime | None = None
    valid_until: AwareDatetime | None = None


class _Status(BaseModel):
    online: StrictBool


_BARE_NUMBER: TypeAdapter[int] = TypeAdapter(Whole)


class Accepted(NamedTuple):
    batch_size: int
    valid_seconds: float
    """On the wall clock."""


Refusal = Literal["unreadable", "outdated"]


class SetpointGate:
    """Lets through a setpoint that has not expired and is no older than the one in force.

    One that names no expiry lasts `default_valid_seconds`.
    """

    def __init__(self, default_valid_seconds: float) -> None:
        self._default_valid_seconds = default_valid_seconds
        self._offline = False
        self._in_force: tuple[datetime, float] | None = None

    def goes_offline(self, status: bytes) -> bool:
        """Take a status message, and tell whether it says that the controller is gone."""
        try:
            self._offline = not _Status.model_validate_json(status[:_MOST_BYTES]).online
        except ValidationError:
            return False
        return self._offline

    def judge(self, payload: bytes, retained: bool, now: datetime) -> Accepted | Refusal:
        setpoint = _parse(payload[:_MOST_BYTES])
        if setpoint is None:
            return "unreadable"
        if retained and (self._offline or setpoint.valid_until is None):
            return "outdated"
        valid_seconds = self._default_valid_seconds
        if setpoint.valid_until is not None:
            valid_seconds = (setpoint.valid_until - now).total_seconds()
        if valid_seconds <= 0 or self._overtaken(setpoint, now):
            return "outdated"
        if setpoint.time is not None:
            self._in_force = setpoint.time, now.timestamp() + valid_seconds
        return Accepted(setpoint.batch_size, valid_seconds)

    def _overtaken(self, setpoint: _Setpoint, now: datetime) -> bool:
        if setpoint.time is None or self._in_force is None:
            return False
        decided, expires = self._in_force
        return setpoint.time < decided and now.timestamp() < expires


def _parse(payload: bytes) -> _Setpoint | None:
    try:
        if payload.lstrip().startswith(b"{"):
            return _Setpoint.model_validate_json(payload)
        return _Setpoint(batch_size=_BARE_NUMBER.validate_json(payload))
    except ValidationError:
        return None
