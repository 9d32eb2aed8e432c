"""Scenario files: what happens to the plant, and what a run must achieve to pass."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from policies.errors import InputError
from policies.files.toml_model import load_model
from policies.line.steady import settling_minutes
from policies.site import Site
from policies.site.calendar import DAY_MINUTES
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

    # The controller is told nothing of these.
    packer_share: Number = Field(default=1, ge=0, le=1)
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
        return self

    @property
    def until_minutes(self) -> float:
        return self.at_minutes + (self.for_minutes or float("inf"))


class Expect(Section):
    """What `waveless plant` needs to see for exit status 0."""

    max_gridlocks: Whole = Field(default=0, ge=0)
    min_orders_per_hour: Number | None = Field(default=None, ge=0)
    warm_up_minutes: _Minutes | None = None


class Scenario(Section):
    """Without `packers`, staffing follows the site's calendar, or else its fewest packers."""

    format_version: Annotated[Whole, format_versions(FORMAT_VERSION)] = 1
    minutes: Annotated[_Minutes, Field(gt=0)] | None = None
    start: AwareDatetime | None = None
    packers: _Packers | None = None
    pickers: _Pickers | None = None
    events: tuple[Event, ...] = Field(default=(), max_length=10_000)
    expect: Expect = Expect()


def disruption(name: str, at_minutes: float) -> Event:
    """A standard disruption that starts at this minute."""
    return Event(disruption=name, at_minutes=at_minutes)


def load_scenario(name_or_path: str, site: Site) -> Scenario:
    """Read a scenario file, or build one that throws a standard disruption at a settled line."""
    if name_or_path in DISRUPTIONS:
        settled = settling_minutes(site)
        event = disruption(name_or_path, settled)
        return Scenario(minutes=event.until_minutes + settled, events=(event,))
    path = Path(name_or_path)
    if not path.suffix and not path.exists():
        raise InputError(
            f"{path}: no such scenario. Give a TOML file, or one of {', '.join(DISRUPTIONS)}."
        )
    scenario = load_model(path, Scenario)
    if not scenario.model_fields_set:
        raise InputError(f"{path}: is empty. A scenario needs at least `minutes` or an [[events]].")
    return scenario
