"""What the daemon tells its page and its metrics after each decision, and its page in between."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol

from controller.alarms import Alarms
from controller.core import Decision, Inputs, Memory
from controller.core.policy import lacks_tables
from controller.deadlines import DeadlineForecast
from controller.web.server import Routes
from policies.site import Site
from policies.tables import Tables


@dataclass(frozen=True)
class Charge:
    """How this daemon stands to the other of a pair."""

    standing_by: bool = False
    other_host: str | None = None
    """The holder's while standing by, and otherwise the standby's, if one is heard."""
    standby_ready: bool = False
    expects_standby: bool = False


@dataclass(frozen=True)
class Snapshot:
    """Nothing in it changes once it is made, so any thread may read it."""

    site: Site
    tables: Tables | None
    time: datetime
    speed: float
    shadow: bool
    in_control: bool
    connected: bool
    alarms: Alarms
    """The core's and the shell's."""
    inputs: Inputs
    decision: Decision
    state: Memory
    """The core's memory after the decision."""
    charge: Charge = field(default_factory=Charge)

    @property
    def is_recording(self) -> bool:
        return lacks_tables(self.site, self.tables)


@dataclass(frozen=True)
class Notice:
    """What has changed since the last snapshot, and should not wait a period to be seen."""

    alarms: Alarms
    in_control: bool
    charge: Charge = field(default_factory=Charge)


class Viewer(Protocol):
    """A page. No method is ever called on the control thread."""

    def observe(self, snapshot: Snapshot) -> None: ...

    def notice(self, notice: Notice) -> None: ...

    def deadlines(self, forecast: DeadlineForecast | None) -> None:
        """None while the site publishes no usable `orders`."""

    def routes(self) -> Routes: ...
