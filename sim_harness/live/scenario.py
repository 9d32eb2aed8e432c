"""Scenario files: what happens to the plant, and what a run must achieve to pass."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from policies.errors import InputError
from policies.files.toml_model import load_model
from policies.line.steady import settling_minutes
from policies.site import Site
from policies.site.calendar import DAY_MINUTES
from policies.site.demand import MOST_ORDERS, DeadlineName, Demand
from policies.site.disruptions import STANDARD_DISRUPTIONS
from policies.site.line import MOST_PACKERS
from policies.site.section import Number, Section, Whole, format_versions

FORMAT_VERSION = 1
# Ten years: beyond any run, and within the plant's 32-bit seconds.
MOST_MINUTES = 10 * 365 * DAY_MINUTES
DISRUPTIONS = {standard.name: standard for standard in STANDARD_DISRUPTIONS}

SensorFault = Literal["silent", "frozen", "zero", "spike", "garbled", "totals-reset"]
_Minutes = Annotated[Number, Field(ge=0, le=MOST_MINUTES)]
_Packers = Annotated[Whole, Field(ge=0, le=MOST_PACKERS)]
_Pickers = Annotated[Whole, Field(ge=0, le=50_000)]
_Orders = Annotated[Whole, Field(ge=0, le=MOST_ORDERS)]
_Share = Annotated[Number, Field(ge=0, le=1)]
_Factor = Annotated[Number, Field(ge=0.1, le=10)]


class Event(Section):
    """A change from `at_minutes`, for `for_minutes` or for good. Overlapping factors multiply."""

    at_minutes: _Minutes = 0
    for_minutes: Annotated[_Minutes, Field(gt=0)] | None = None
    disruption: str | None = None

    # Published as staffing.
    packers: _Packers | None = None
    pickers: _Pickers | None = None
    stop: bool = False

    # Published with the counts, unless the scenario's [report] says not to.
    demand: Number = Field(default=1, ge=0, le=100)
    drop: _Orders = 0
    due_minutes: _Minutes | None = None
    name: DeadlineName = ""
    chutes_out: Annotated[Whole, Field(ge=0)] | None = None

    # The controller is told nothing of these.
    packer_share: _Share = 1
    cancelled_share: _Share | None = None
    held_share: _Share | None = None
    held_minutes: Annotated[Number, Field(ge=1, le=7 * DAY_MINUTES)] | None = None
    conveyor: _Factor = 1
    dwell: _Factor = 1
    packing: _Factor = 1
    picking: _Factor = 1
    sensor: SensorFault | None = None
    setpoints_lost: bool = False

    @model_validator(mode="before")
    @classmethod
    def _spell_out_disruption(cls, given: object) -> object:
        if not isinstance(given, dict) or given.get("disruption") is None:
            return given
        standard = DISRUPTIONS.get(str(given["disruption"]))
        if standard is None:
            raise ValueError(f"the disruption should be one of {', '.join(DISRUPTIONS)}")
        return {
            "for_minutes": standard.minutes,
            "conveyor": standard.time_to_chute_factor,
            "dwell": standard.chute_dwell_factor,
            "packer_share": standard.packers_factor,
        } | given

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.model_fields_set <= {"at_minutes", "for_minutes"}:
            raise ValueError("changes nothing. Add a key such as stop, packers or disruption")
        if not self.drop and (self.due_minutes is not None or self.name):
            raise ValueError("due_minutes and name describe a drop. Give its orders as drop")
        return self

    @property
    def until_minutes(self) -> float:
        return self.at_minutes + (self.for_minutes or float("inf"))


class Expect(Section):
    """What `waveless plant` needs to see for exit status 0."""

    max_gridlocks: Whole = Field(default=0, ge=0)
    min_orders_per_hour: Number | None = Field(default=None, ge=0)
    min_on_time_share: _Share | None = None
    warm_up_minutes: _Minutes | None = None


class Reported(Section):
    """Which of the optional signals the control system sends, where the scenario has them."""

    backlog: bool = True
    chutes_out_of_service: bool = True
    orders: bool = True


class Scenario(Section):
    """Without `packers`, staffing follows the site's calendar, or else its fewest packers.

    Orders never run out unless the site or the scenario has a demand, a backlog or a drop.
    """

    format_version: Annotated[Whole, format_versions(FORMAT_VERSION)] = 1
    minutes: Annotated[_Minutes, Field(gt=0)] | None = None
    start: AwareDatetime | None = None
    packers: _Packers | None = None
    pickers: _Pickers | None = None
    events: tuple[Event, ...] = Field(default=(), max_length=10_000)
    demand: Demand | None = None
    backlog: _Orders | None = None
    endless_orders: bool = False
    """Ignore the site's demand."""
    report: Reported = Reported()
    expect: Expect = Expect()

    @model_validator(mode="after")
    def _orders_are_endless_or_not(self) -> Self:
        if self.endless_orders and self._gives_orders():
            raise ValueError("endless_orders rules out [demand], backlog and drops. Remove one")
        return self

    def demand_on(self, site: Site) -> Demand | None:
        return None if self.endless_orders else self.demand or site.demand

    def has_backlog(self, site: Site) -> bool:
        return self._gives_orders() or self.demand_on(site) is not None

    def check_events(self, site: Site, events: Iterable[Event]) -> None:
        """Raise InputError for an event that cannot happen on this site, in this scenario."""
        for event in events:
            which, chutes = f"The event at minute {event.at_minutes:g}", site.sorter.chutes
            if (event.chutes_out or 0) > chutes:
                raise InputError(
                    f"{which} closes {event.chutes_out:,} chutes, but the site has {chutes:,}."
                )
            if event.demand != 1 and self.demand_on(site) is None:
                raise InputError(f"{which} scales the demand, but there is no [demand] to scale.")
            if event.drop and not self.has_backlog(site):
                raise InputError(f"{which} drops orders, but they are endless. Set a backlog.")

    def _gives_orders(self) -> bool:
        dropped = any(event.drop for event in self.events)
        return dropped or self.demand is not None or self.backlog is not None


def disruption(name: str, at_minutes: float) -> Event:
    """A standard disruption that starts at this minute."""
    return Event(disruption=name, at_minutes=at_minutes)


def load_scenario(name_or_path: str, site: Site) -> Scenario:
    """Read a scenario file, or build one that throws a standard disruption at a settled line."""
    if name_or_path in DISRUPTIONS:
        settled = settling_minutes(site)
        event = disruption(name_or_path, settled)
        return Scenario(minutes=event.until_minutes + settled, events=(event,), endless_orders=True)
    path = Path(name_or_path)
    if not path.suffix and not path.exists():
        raise InputError(
            f"{path}: no such scenario. Give a TOML file, or one of {', '.join(DISRUPTIONS)}."
        )
    scenario = load_model(path, Scenario)
    if not scenario.model_fields_set:
        raise InputError(f"{path}: is empty. A scenario needs at least `minutes` or an [[events]].")
    return scenario
