"""A whole site: its line, calendar and demand, and the settings of the programs that serve it."""

from typing import Self
from zoneinfo import ZoneInfo

from pydantic import model_validator

from policies.files.toml_model import check_model
from policies.site.calendar import Calendar
from policies.site.daemon_settings import DaemonSettings
from policies.site.demand import Demand
from policies.site.line_description import LineDescription
from policies.site.mqtt import Mqtt
from policies.site.scans import Scans


class Site(LineDescription):
    """One sorter and the line around it. Attributes mirror the site file."""

    calendar: Calendar | None = None
    demand: Demand | None = None
    daemon: DaemonSettings = DaemonSettings()
    mqtt: Mqtt = Mqtt()
    scans: Scans = Scans()

    @property
    def staffing_levels(self) -> tuple[int, ...]:
        """The packer counts that the site file names, in its calendar too."""
        planned = self.calendar.staffing_levels() if self.calendar else ()
        return tuple(sorted({*self.packing.packers, *planned} - {0}))

    @property
    def demand_zone(self) -> ZoneInfo:
        """The zone on whose wall clock orders arrive and fall due."""
        named = (section.time_zone for section in (self.demand, self.calendar) if section)
        return ZoneInfo(next(filter(None, named), "UTC"))

    def scans_with(self, **flags: str | None) -> Scans:
        """Return [scans] under the flags that were given. The zone defaults to the calendar's."""
        local = {"time_zone": self.calendar.time_zone} if self.calendar else {}
        given = {key: value for key, value in flags.items() if value is not None}
        settings = local | self.scans.model_dump(exclude_none=True) | given
        return check_model(settings, Scans, "command line")

    @model_validator(mode="after")
    def _settings_fit_the_line(self) -> Self:
        self.daemon.check_within(self)
        self.mqtt.check_topics(self.name)
        return self
