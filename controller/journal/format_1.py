"""Opens the lines of format 1, which release 0.1.0 wrote, as records of today's format.

Each held the core's whole memory. All but the monitor's part was by name, and is taken as a
checkpoint. Of the monitor's, which was by position, only the curve correction is read.
"""

from typing import Literal

from pydantic import BaseModel, Field, JsonValue

from controller.journal.checkpoint import State
from controller.journal.record import VERSION, Record

_RELEASE = "0.1.0"


class _Monitor(BaseModel):
    pick_rate: tuple[float, float, JsonValue]


class _Memory(BaseModel, extra="allow"):
    monitor: _Monitor


class _Line(BaseModel, extra="allow"):
    journal: Literal[1] = Field(exclude=True)
    memory: _Memory = Field(exclude=True)


def read_format_1(line: str) -> Record:
    """Raise pydantic's ValidationError unless this is a whole line of format 1."""
    old = _Line.model_validate_json(line)
    released, promised, _ = old.memory.monitor.pick_rate
    trim: State = {"released": released, "promised": promised}
    state = old.memory.model_dump() | {"monitor": {"pick_rate": trim}}
    added = {"journal": VERSION, "release": _RELEASE, "kept": state, "checkpoint": state}
    return Record.model_validate(old.model_dump() | added)
