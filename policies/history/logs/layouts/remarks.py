"""What reading a log has to tell the user."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Notes say what was assumed. Warnings go into the site file, and are for real doubt only."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
