"""A journal's lines, and the names of its files."""

import re
from pathlib import Path
from typing import Final, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from controller.core import Decision, Inputs, Memory
from controller.manual import Command

VERSION: Final = 1
FOLDER = "journal"
SHADOW_FOLDER = "shadow-journal"

_SEGMENT = re.compile(r"decisions-(\d+)\.jsonl(\.gz)?")


class Record(BaseModel):
    """One decision. A line stands alone, so any part of a journal can be replayed."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    journal: Literal[1]
    """The format's version."""
    time: AwareDatetime
    site: str
    tables: str
    broker: str
    speed: float
    sequence: int
    published: bool
    """Whether the setpoint was sent. Never in shadow mode."""
    decision: Decision
    inputs: Inputs
    memory: Memory
    """The core's memory before the decision."""
    command: Command | None = None


def segments(folder: Path) -> dict[int, Path]:
    """Return a journal's files by number, oldest first."""
    names = (_SEGMENT.fullmatch(path.name) for path in folder.iterdir())
    return dict(sorted((int(name[1]), folder / name[0]) for name in names if name))


def segment_path(folder: Path, number: int) -> Path:
    return folder / f"decisions-{number:06d}.jsonl"
