"""Appends records from a thread of its own, so that a full or slow disk costs only records.

Each run starts a new file and never touches an older one, so a line torn by a crash harms nothing.
A line gets a checkpoint of the core's memory wherever the lines before it, in the same file, would
not lead a replay to that memory.
"""

from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple, Self

from controller.alarms import Alarm, Alarms
from controller.core import Memory
from controller.journal.record import Record, segment_path, segments
from controller.spool import Spool

# Small enough to send with a report, and to prune in small steps.
FILE_BYTES = 16 << 20
# A long history that still cannot fill a small disk.
KEPT_BYTES = 512 << 20
# Each start begins a file, so a daemon that keeps restarting needs a bound of its own.
KEPT_FILES = 1000
CHECKPOINT_EVERY = 20
"""Lines. It bounds how many decisions one damaged line leaves unchecked, for little space."""


class _Entry(NamedTuple):
    record: Record
    memory: Memory
    afresh: bool


class JournalWriter:
    def __init__(
        self,
        folder: Path,
        on_loss: Callable[[], object] = lambda: None,
        file_bytes: int = FILE_BYTES,
        kept_bytes: int = KEPT_BYTES,
    ) -> None:
        self._folder = folder
        self._on_loss = on_loss
        self._file_bytes = file_bytes
        self._kept_bytes = kept_bytes
        self._spool = Spool("journal", self._write)
        self._file: FileIO | None = None
        self._torn = False
        self._problem: str | None = None
        self._next_sequence: int | None = None
        """Of the record that would follow on from the open file's last whole line."""

    def append(self, record: Record, memory: Memory, *, afresh: bool = False) -> None:
        """`memory` is from before the decision; `afresh`, that more than deciding has shaped it."""
        if not self._spool.put(_Entry(record, memory, afresh)):
            self._fail("the disk is not keeping up")

    def alarms(self) -> Alarms:
        if problem := self._problem:
            sentence = f"Decisions are not being journalled in {self._folder}: {problem}."
            return Alarm.JOURNAL_FAILING.saying(f"{sentence} Control goes on.")
        return {}

    def __enter__(self) -> Self:
        self._spool.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.__exit__()
        self._close()

    def _write(self, entry: _Entry) -> None:
        sequence = entry.record.sequence
        try:
            file = self._current_file()
            follows = sequence == self._next_sequence and not entry.afresh
            whole = not follows or sequence % CHECKPOINT_EVERY == 0
            record = entry.record.remembering(entry.memory, whole=whole)
            line = b"\n" * self._torn + record.model_dump_json().encode() + b"\n"
            while line:
                written = file.write(line)
                self._torn = not line[:written].endswith(b"\n")
                line = line[written:]
        except OSError as error:
            self._fail(error.strerror or str(error))
        else:
            self._problem, self._next_sequence = None, sequence + 1

    def _current_file(self) -> FileIO:
        # Somebody making room on a full disk may well have deleted the open file.
        file = self._file
        if file and file.tell() < self._file_bytes and Path(str(file.name)).exists():
            return file
        self._close()
        self._folder.mkdir(parents=True, exist_ok=True)
        older = segments(self._folder)
        self._file = FileIO(segment_path(self._folder, max(older, default=0) + 1), "x")
        self._torn, self._next_sequence = False, None
        self._prune(list(older.values()))
        return self._file

    def _prune(self, older: list[Path]) -> None:
        kept_bytes = self._file_bytes
        for kept_files, path in enumerate(reversed(older), start=2):
            with suppress(OSError):
                kept_bytes += path.stat().st_size
                if kept_bytes > self._kept_bytes or kept_files > KEPT_FILES:
                    path.unlink()

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()

    def _fail(self, problem: str) -> None:
        self._problem = problem
        self._on_loss()
