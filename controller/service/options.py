"""How one daemon is run, as opposed to what its site is."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from policies.errors import InputError
from policies.site import Site

DEFAULT_HTTP = "127.0.0.1:9470"
# Wider than any simulation needs. They keep out zero, infinity and slips of the keyboard.
SLOWEST, FASTEST = 0.01, 1_000_000


@dataclass(frozen=True)
class Options:
    broker: str | None = None
    """In place of the site file's."""
    http: str = DEFAULT_HTTP
    speed: float = 1.0
    shadow: bool = False
    state_dir: Path | None = None
    standby: bool = False
    client_id: str | None = None
    """In place of the site file's."""

    def __post_init__(self) -> None:
        if not SLOWEST <= self.speed <= FASTEST:
            raise InputError(f"--speed must be from {SLOWEST} to {FASTEST:,}, not {self.speed:g}.")
        if self.shadow and self.standby:
            raise InputError("--shadow never commands and --standby may, so give only one of them.")


def state_directory(site: Site, chosen: Path | None) -> Path:
    """Where the journal and the operator's command are kept."""
    if chosen:
        return chosen
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    base = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    # Most file systems allow a name of 255 bytes.
    return Path(base, "waveless", quote(site.name, safe="").replace(".", "%2E")[:240])
