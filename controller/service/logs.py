"""Logs as JSON lines, which escape whatever a payload or a site file holds."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import structlog

from controller.spool import Spool


class _SpooledLogger:
    """What structlog prints through."""

    def __init__(self, lines: Spool[str]) -> None:
        self.debug = self.info = self.warning = self.error = self.exception = lines.put


@contextmanager
def log_to(stream: IO[str]) -> Iterator[None]:
    """Send structlog's events to a file or pipe. If that stalls or breaks, lines are lost."""

    def write(line: str) -> None:
        # Past the stream's buffer, whose lock a stalled thread would hold for ever at exit.
        unwritten = f"{line}\n".encode()
        with suppress(OSError, ValueError):
            while unwritten:
                unwritten = unwritten[os.write(stream.fileno(), unwritten) :]

    before = structlog.get_config()
    with Spool("logs", write) as lines:
        logger = _SpooledLogger(lines)
        structlog.configure(
            processors=[
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper(fmt="iso", utc=True),
                structlog.processors.format_exc_info,
                structlog.processors.JSONRenderer(),
            ],
            logger_factory=lambda *_: logger,
        )
        try:
            yield
        finally:
            structlog.configure(**before)
