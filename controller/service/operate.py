"""The operator's side of a command: check it, leave it for the daemon, and see it take effect."""

import time
from pathlib import Path

from controller.intake.manual import LOOK_SECONDS, Action, Command, CommandFile
from controller.journal import Record, last_record
from controller.journal.record import FOLDER
from controller.service.options import state_directory
from policies.errors import WavelessError
from policies.site import Site

# A running daemon sees a command and decides within about a second. The rest is for a busy host.
ANSWER_SECONDS = 5.0


def send(
    site: Site,
    state_dir: Path | None,
    action: Action,
    *,
    batch_size: int = 0,
    minutes: float | None = None,
    note: str = "",
) -> Record:
    """Return the first decision that the daemon published under this command."""
    if action == "override":
        site.daemon.check_override(site, batch_size, minutes or 0)
    else:
        site.daemon.check_pause()
    folder = state_directory(site, state_dir)
    command = Command.issue(
        folder, site=site.name, action=action, batch_size=batch_size, minutes=minutes, note=note
    )
    deadline = time.monotonic() + ANSWER_SECONDS
    cause = (
        "no daemon has journalled it. Check that one is running with that state directory, "
        "with manual_control loaded, and without --shadow"
    )
    while time.monotonic() < deadline:
        time.sleep(LOOK_SECONDS)
        saved = CommandFile(folder, site.name).command
        if saved is None or saved.id != command.id:
            raise WavelessError(
                f"The {action} has been replaced by another command. If this host is standing by, "
                "give it on the host that is in control, which the page names."
            )
        record = last_record(folder / FOLDER)
        if record and record.command and record.command.id == command.id:
            if record.published:
                return record
            cause = "the daemon is cut off from the broker, or not in control. See its alarms"
    raise WavelessError(
        f"The {action} is saved in {folder} and applies as soon as it can, but it has not "
        f"reached the line: {cause}."
    )
