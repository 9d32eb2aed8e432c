"""How daemons know of each other: by the holder's status, and a standby's presence."""

import os
import secrets
import socket
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, Self

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from controller.core.inputs import MOST_NOTE_CHARACTERS, MOST_ORDERS
from controller.intake.manual import Action, Minutes

_Count = Annotated[int, Field(ge=0, lt=2**62)]
_Text = Annotated[str, Field(max_length=300)]
_Time = Annotated[
    AwareDatetime, Field(gt=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(9000, 1, 1, tzinfo=UTC))
]


def timestamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds")


class _Payload(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class LastSetpoint(_Payload):
    sequence: _Count
    batch_size: int = Field(ge=0, le=MOST_ORDERS)
    orders_per_hour: float = Field(ge=0, le=MOST_ORDERS)
    """As allowed, whatever the backlog."""
    time: _Time
    valid_until: _Time
    curve_correction: float = Field(1.0, gt=0)


class ManualCommand(_Payload):
    """An operator's command, without the operator's name."""

    id: _Text
    action: Action
    issued: _Time
    batch_size: int = Field(0, ge=0, le=MOST_ORDERS)
    minutes: Minutes | None = None
    note: str = Field("", max_length=MOST_NOTE_CHARACTERS)


class Handover(_Payload):
    """What a daemon that takes over needs to know of the one before."""

    setpoint: LastSetpoint | None = None
    command: ManualCommand | None = None


class _FromADaemon(_Payload):
    """Of all but `online`, a field that cannot be read counts as absent."""

    online: StrictBool
    instance: _Text | None = None
    host: _Text | None = None
    pid: _Count | None = None

    @classmethod
    def read(cls, payload: bytes) -> Self | None:
        with suppress(ValidationError):
            return cls.model_validate_json(payload)
        return None

    @property
    def who(self) -> str:
        return f"process {self.pid} on host {self.host!a:.80}"

    def written(self) -> str:
        return self.model_dump_json(exclude_none=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _absent_if_unreadable(
        cls, value: Any, read: ValidatorFunctionWrapHandler, about: Any
    ) -> Any:
        try:
            return read(value)
        except ValidationError:
            if about.field_name == "online":
                raise
            return None


class Status(_FromADaemon):
    connection: _Count | None = None
    since: _Text | None = None
    time: _Text | None = None
    term: _Count | None = None
    claim: bool | None = None
    lease_seconds: float | None = None
    handover: Handover | None = None


class Presence(_FromADaemon):
    time: _Text | None = None
    ready: bool | None = None
    problem: _Text | None = None
    wants_births: bool | None = None


def this_process() -> dict[str, Any]:
    """Return the fields that say who is speaking, with a new instance."""
    return {"instance": secrets.token_hex(6), "host": socket.gethostname(), "pid": os.getpid()}
