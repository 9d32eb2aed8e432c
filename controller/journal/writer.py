"""Appends records from a thread of its own, so that a full or slow disk costs only records.

Each run starts a new file and never touches an older one, so a line torn by a crash harms nothing.
"""

from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Self

from controller.alarms import Alarms
from controller.journal.record import Record, segment_path, segments
from controller.metrics import Metrics
from controller.spool import Spool

FILE_BYTES = 16 << 20
KEPT_BYTES = 512 << 20
KEPT_FILES = 1000


class JournalWriter:
    def __init__(
        self,
        folder: Path,
        metrics: Metrics,
        file_bytes: int = FILE_BYTES,
        kept_bytes: int = KEPT_BYTES,
    ) -> None:
        self._folder = folder
        self._metrics = metrics
        self._file_bytes = file_bytes
        self._kept_bytes = kept_bytes
        self._spool = Spool("journal", self._write)
        self._file: FileIO | None = None
        self._torn = False
        self._problem: str | None = None

    def append(self, record: Record) -> None:
        if not self._spool.put(record):
            self._fail("the disk is not keeping up")

    def alarms(self) -> Alarms:
        if problem := self._problem:
            sentence = f"Decisions are not being journalled in {self._folder}: {problem}."
            return {"journal_failing": f"{sentence} Control goes on."}
        return {}

    def __enter__(self) -> Self:
        self._spool.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.__exit__()
        self._close()

    def _write(self, record: Record) -> None:
        try:
            file = self._current_file()
            line = b"\n" * self._torn + record.model_dump_json().encode() + b"\n"
            while line:
                written = file.write(line)
                self._torn = not line[:written].endswith(b"\n")
                line = line[written:]
        except OSError as error:
            self._fail(error.strerror or str(error))
        else:
            self._problem = None

    def _current_file(self) -> FileIO:
        # Somebody making room on a full disk may well have deleted the open file.
        file = self._file
        if file and file.tell() < self._file_bytes and Path(str(file.name)).exists():
            return file
        self._close()
        self._folder.mkdir(parents=True, exist_ok=True)
        older = segments(self._folder)
        self._file = FileIO(segment_path(self._folder, max(older, default=0) + 1), "x")
        self._torn = False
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
        self._metrics.journal_errors.inc()
