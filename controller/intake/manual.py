"""An operator's override, pause or resume: one file in the state directory, which the daemon reads.

Commands do not travel over MQTT, where a retained one would run again and anyone on the broker
could send one. The file's permissions say who may command, and it outlives a restart. A standby
keeps its file in step with the command of the daemon that is in control.
"""

import getpass
import math
import os
import secrets
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, Self

import structlog
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from controller.alarms import Alarm, Alarms
from controller.core import Override, Pause
from controller.core.inputs import MOST_NOTE_CHARACTERS
from controller.intake.ports import Clock
from policies.errors import InputError, WavelessError
from policies.files.access import read_text, write_atomically

FILE_NAME = "command.json"
# A pause feels immediate, and reading one small file this often costs next to nothing.
LOOK_SECONDS = 0.1
# A year: anything longer is a slip of the keyboard.
MOST_MINUTES = 366 * 24 * 60
# Long enough for a daemon in control that shares this file to read it, and to say so.
_NEWS_SECONDS = 2.0
_UNREADABLE = "the operator's command cannot be read"

Action = Literal["override", "pause", "resume"]
Minutes = Annotated[float, Field(gt=0, le=MOST_MINUTES)]

log = structlog.get_logger()


def _user() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"


class Command(BaseModel):
    """The latest command replaces the one before. `minutes` run from `issued`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    id: str = Field(default_factory=lambda: secrets.token_hex(6))
    site: str
    action: Action
    issued: AwareDatetime
    user: str = Field(default_factory=_user)
    batch_size: int = Field(default=0, ge=0)
    minutes: Minutes | None = None
    note: str = Field(default="", max_length=MOST_NOTE_CHARACTERS)

    @classmethod
    def issue(cls, state_dir: Path, **fields: object) -> "Command":
        """Write a command for the daemon that keeps its state in `state_dir`."""
        if not state_dir.is_dir():
            raise InputError(
                f"{state_dir}: no daemon keeps its state there. Name the daemon's directory with "
                "--state; under systemd it is in /var/lib/waveless."
            )
        try:
            command = cls.model_validate({"issued": datetime.now(UTC), **fields})
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"--{problem['loc'][0]}: {problem['msg']}.") from None
        usual = os.umask(0o022)  # the daemon runs as another user, and must be able to read it
        try:
            command.save(state_dir)
        finally:
            os.umask(usual)
        return command

    def save(self, state_dir: Path) -> None:
        write_atomically(state_dir / FILE_NAME, self.model_dump_json(indent=2) + "\n")

    def as_inputs(self, clock: Clock) -> tuple[Override | None, Pause | None]:
        """Return the command as the core takes it, or nothing once it has run out."""
        since = clock.at(self.issued.timestamp())
        until = None if self.minutes is None else since + 60 * self.minutes
        if until is not None and clock.now() >= until:
            return None, None
        if self.action == "override" and until is not None:
            return Override(self.batch_size, since, until, self.note), None
        return None, Pause(until, self.note) if self.action == "pause" else None


class CommandFile:
    """Follows the file from a thread of its own. One that cannot be read counts as a pause."""

    def __init__(self, state_dir: Path, site_name: str) -> None:
        self._path = state_dir / FILE_NAME
        self._site_name = site_name
        self._stopping = threading.Event()
        self._on_disk = self._read()
        self._adopted: tuple[Command | None] | None = None
        """The holder's command or the lack of one, which stands until the file next changes."""
        self._holders_id: object = self
        self._stand_in = Command(
            site=site_name, action="pause", issued=datetime.now(UTC), note=_UNREADABLE
        )

    @property
    def _latest(self) -> Command | str | None:
        adopted = self._adopted
        return adopted[0] if adopted else self._on_disk

    @property
    def in_force(self) -> Command | None:
        """Like `command`, but a pause if the file cannot be read."""
        return self._stand_in if isinstance(self._latest, str) else self.command

    def adopt(self, holders: Command | None) -> None:
        """Put the holder's command in place of ours, unless ours is news to the holder."""
        ours, theirs = self.in_force, holders and holders.id
        unchanged, self._holders_id = theirs == self._holders_id, theirs
        age = (datetime.now(UTC) - ours.issued).total_seconds() if ours else math.inf
        if (ours and ours.id) != theirs and not (unchanged and 0 <= age < _NEWS_SECONDS):
            log.info(
                "command_inherited", action=holders and holders.action, was=ours and ours.action
            )
            self._adopted = (holders,)

    @property
    def command(self) -> Command | None:
        latest = self._latest
        return latest if isinstance(latest, Command) else None

    def as_inputs(self, clock: Clock) -> tuple[Override | None, Pause | None]:
        command = self.in_force
        return command.as_inputs(clock) if command else (None, None)

    def alarms(self) -> Alarms:
        latest = self._latest
        if not isinstance(latest, str):
            return {}
        return Alarm.COMMAND_UNREADABLE.saying(
            f"{latest} The line is paused until `waveless resume`."
        )

    def __enter__(self) -> Self:
        threading.Thread(target=self._follow, name="commands", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()

    def _follow(self) -> None:
        saved = None
        while not self._stopping.wait(LOOK_SECONDS):
            adopted = self._adopted
            if adopted and adopted is not saved:
                saved = adopted
                self._save(*adopted)
            if (found := self._read()) != self._on_disk:
                self._on_disk = found
                if self._adopted is adopted:
                    self._adopted = None

    def _save(self, command: Command | None) -> None:
        try:
            if command:
                command.save(self._path.parent)
            else:
                self._path.unlink(missing_ok=True)
        except (OSError, WavelessError) as error:  # it holds all the same, until a restart
            log.warning("command_not_saved", cause=str(error))

    def _read(self) -> Command | str | None:
        """Return the command, or what is wrong with the file, or None if there is no file."""
        try:
            command = Command.model_validate_json(read_text(self._path))
        except InputError as error:
            absent = isinstance(error.__cause__, FileNotFoundError | NotADirectoryError)
            return None if absent else str(error)
        except ValidationError:
            return f"{self._path}: not a command that this release can read."
        if command.site != self._site_name:
            return f"{self._path}: is for the site {command.site!r}."
        return command
