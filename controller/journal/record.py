"""A journal's lines, and the names of its files."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Final, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from controller.core import Decision, Inputs, Memory
from controller.core.reports import Closure
from controller.core.trust import Fault
from controller.intake.manual import Command
from controller.journal.checkpoint import State, by_name, recall

VERSION: Final = 2
FOLDER = "journal"
SHADOW_FOLDER = "shadow-journal"

_SEGMENT = re.compile(r"decisions-(\d+)\.jsonl(\.gz)?")


class Record(BaseModel):
    """One decision. Whatever `kept` and `checkpoint` hold, the rest of the line opens."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    journal: Literal[2]
    """The format's version."""
    release: str
    """The release of waveless that decided."""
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
    command: Command | None = None
    kept: State = {}
    """The little of the core's memory before the decision that would survive a restart."""
    checkpoint: State | None = None
    """All of that memory, on a line from which a replay can start."""

    def remembering(self, memory: Memory, *, whole: bool) -> "Record":
        """Return this record with what is kept of `memory`, and if `whole` with a checkpoint."""
        kept = by_name(memory.after_restart(), unless_as_in=Memory())
        checkpoint = by_name(memory) if whole else None
        return self.model_copy(update={"kept": kept, "checkpoint": checkpoint})

    def memory_after_restart(self) -> Memory:
        # What this very decision first heard of is not yet in `kept`.
        memory, counts = recall(Memory(), self.kept).after_restart(), self.inputs.counts
        doubtful = {Fault.BAD_QUALITY, Fault.IMPLAUSIBLE} & self.decision.alarms.keys()
        if counts:
            left_at = counts if counts.good and not doubtful else None
            memory = replace(memory, trust=replace(memory.trust, before_restart=left_at))
        return replace(memory, closure=Closure(self.decision.chutes_out))


def segments(folder: Path) -> dict[int, Path]:
    """Return a journal's files by number, oldest first."""
    names = (_SEGMENT.fullmatch(path.name) for path in folder.iterdir())
    return dict(sorted((int(name[1]), folder / name[0]) for name in names if name))


def segment_path(folder: Path, number: int) -> Path:
    return folder / f"decisions-{number:06d}.jsonl"
