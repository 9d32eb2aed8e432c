"""How closely the daemon holds the line to the site file."""

from pydantic import Field

from policies.site.section import Number, Section


class Drift(Section):
    """The [daemon.drift] section."""

    alarm_at: Number = Field(default=0.2, ge=0.05, le=1)
    """The drift in a stage's time that is flagged promptly. A third of it is let pass."""
    trim_limit: Number = Field(default=0.3, ge=0, le=0.5)
    """How far the batch-size curve may be trimmed either way. Zero leaves it as it is."""
