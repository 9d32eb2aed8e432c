"""Reads a journal a line at a time, passing over damaged lines and saying which."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from pydantic import ValidationError

from controller.journal.format_1 import read_format_1
from controller.journal.record import FOLDER, SHADOW_FOLDER, VERSION, Record, segments
from policies.errors import InputError
from policies.files.access import marked_encoding

# Far longer than any record. It keeps a file that is no journal from being read as one line.
LONGEST_LINE = 1 << 20
# Enough to hold several whole records, even with checkpoints.
_TAIL_BYTES = 1 << 16
# Damaged lines to name, so that the note stays one sentence.
_MOST_NAMED = 5
_VERSION_MARK = re.compile(r'"journal"\s*:\s*(\d{1,9})')


class JournalReader:
    """Iterates over the records of one file, a journal's folder, or a daemon's state directory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._skipped = 0
        self._named: list[str] = []

    def __iter__(self) -> Iterator[Record]:
        self._skipped, self._named, found = 0, [], False
        try:
            for file in _files(self._path):
                for record in self._records(file):
                    found = True
                    yield record
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{error.filename or self._path}: cannot be read: {cause}.") from None
        if not found:
            raise InputError(
                f"{self._path}: holds no decisions. Name the daemon's state directory, its "
                f"{FOLDER}/ folder, or one of the decisions-*.jsonl files there."
            )

    @property
    def notes(self) -> list[str]:
        """After reading: what was passed over."""
        if not self._skipped:
            return []
        more = ", ..." if self._skipped > len(self._named) else ""
        return [f"Passed over {self._skipped} damaged line(s): {', '.join(self._named)}{more}."]

    def _records(self, file: Path) -> Iterator[Record]:
        number = 0
        try:
            with _open_text(file) as text:
                for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1):
                    if record := _parse(line, file):
                        yield record
                    elif line.strip():
                        self._skip(file, number)
        except (EOFError, zlib.error):  # a compressed copy that was cut short
            self._skip(file, number + 1)

    def _skip(self, file: Path, line_number: int) -> None:
        self._skipped += 1
        if len(self._named) < _MOST_NAMED:
            self._named.append(f"{file.name} line {line_number}")


def is_journal(path: Path) -> bool:
    """Tell a journal from other kinds of history, without reading all of it."""
    with suppress(OSError, EOFError, zlib.error):
        for file in _files(path):
            with _open_text(file) as text:
                if _VERSION_MARK.search(text.read(_TAIL_BYTES)):
                    return True
    return False


def last_record(folder: Path) -> Record | None:
    """Return the newest whole record, if there is one. It never raises."""
    with suppress(OSError, InputError):
        for file in reversed(segments(folder).values()):
            with file.open("rb") as data:
                data.seek(max(0, file.stat().st_size - _TAIL_BYTES))
                lines = data.read(_TAIL_BYTES).decode(errors="replace").split("\n")
            if record := next(filter(None, (_parse(line, file) for line in lines[::-1])), None):
                return record
    return None


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    for folder in (path, path / FOLDER, path / SHADOW_FOLDER):
        if folder.is_dir() and (found := segments(folder)):
            return list(found.values())
    return []


@contextmanager
def _open_text(file: Path) -> Iterator[TextIO]:
    """Open a file that may have been compressed, or saved again in another encoding."""
    with file.open("rb") as raw:
        data = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        encoding = marked_encoding(data.peek(256)) or "utf-8"
        with io.TextIOWrapper(data, encoding, errors="surrogateescape") as text:
            yield text


def _parse(line: str, file: Path) -> Record | None:
    mark = _VERSION_MARK.search(line)
    version = int(mark[1]) if mark else VERSION
    if version > VERSION:
        raise InputError(
            f"{file}: is a journal of version {version}, and this release reads up to "
            f"{VERSION}. Upgrade waveless."
        )
    read = read_format_1 if version == 1 else Record.model_validate_json
    try:
        return read(line.lstrip("\ufeff"))
    except ValidationError:
        return None
