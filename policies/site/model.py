"""A whole site, and the quantities that every part of the product derives from it."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from policies.site.calendar import Calendar
from policies.site.daemon_settings import DaemonSettings
from policies.site.line import (
    Baseline,
    CongestionLevel,
    Control,
    Conveyor,
    Orders,
    Packing,
    Picking,
    Sorter,
    Variation,
    Waves,
    Zone,
)
from policies.site.load import level_of, load_in_orders
from policies.site.mqtt import Mqtt
from policies.site.scans import Scans
from policies.site.section import Section, Whole, format_versions

FORMAT_VERSION = 1


class Site(Section):
    """One sorter and the line around it. Attributes mirror the site file."""

    format_version: Annotated[Whole, format_versions(FORMAT_VERSION)] = 1
    name: str = Field(min_length=1, max_length=200)
    sorter: Sorter
    control: Control
    packing: Packing
    picking: Picking
    orders: Orders
    congestion: tuple[CongestionLevel, ...] = Field(min_length=1, max_length=20)
    conveyor: Conveyor = Conveyor()
    variation: Variation = Variation()
    waves: Waves | None = None
    baseline: Baseline | None = None
    zones: tuple[Zone, ...] = ()
    calendar: Calendar | None = None
    daemon: DaemonSettings = DaemonSettings()
    mqtt: Mqtt = Mqtt()
    scans: Scans = Scans()

    @cached_property
    def mean_items(self) -> float:
        """The mean number of items in an order, E[M]."""
        return sum(size * share for size, share in self.orders.size_shares.items())

    @property
    def level_starts(self) -> list[float]:
        """The load in items at which each congestion level starts."""
        return [level.from_items for level in self.congestion]

    def load(self, in_transit: float, incomplete_chutes: float) -> float:
        """Return the conveyor load in items, E[M]·(X + Y/2)."""
        return self.mean_items * load_in_orders(in_transit, incomplete_chutes)

    def level(self, in_transit: float, incomplete_chutes: float) -> int:
        """Return the index in `congestion` of the level that holds at these counts."""
        return level_of(self.level_starts, self.load(in_transit, incomplete_chutes))

    def packing_capacity(self, packers: float) -> float:
        """Return the orders an hour that this many packers pack when never idle."""
        return 60 * packers / self.packing.minutes_per_order

    @property
    def staffing_levels(self) -> tuple[int, ...]:
        """The packer counts that the site file names, in its calendar too."""
        planned = self.calendar.staffing_levels() if self.calendar else ()
        return tuple(sorted({*self.packing.packers, *planned} - {0}))

    @field_validator("name")
    @classmethod
    def _one_line_of_text(cls, name: str) -> str:
        if not name.strip() or any(ord(c) < 0x20 or 0x7F <= ord(c) < 0xA0 for c in name):
            raise ValueError("should be one line of text, without control characters")
        return name

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        self._check_levels()
        self._check_zones()
        for _, section in list(self):
            if isinstance(section, Section):
                section.check_within(self)
        return self

    def _check_levels(self) -> None:
        if self.congestion[0].from_items != 0:
            raise ValueError("congestion[1].from_items: the first level must start at 0")
        for number, (lower, upper) in enumerate(pairwise(self.congestion), start=2):
            if upper.from_items <= lower.from_items:
                raise ValueError(
                    f"congestion[{number}].from_items: {upper.from_items:g} is not above the "
                    f"previous level's {lower.from_items:g}. List the levels by rising load"
                )

    def _check_zones(self) -> None:
        levels, names = len(self.congestion), set()
        for number, zone in enumerate(self.zones, start=1):
            if not len(zone.location_minutes) == len(zone.scale_minutes) == levels:
                raise ValueError(
                    f"zones[{number}]: location_minutes and scale_minutes need {levels} values "
                    "each, one for every congestion level"
                )
            if zone.name in names:
                raise ValueError(f"zones[{number}].name: {zone.name!r} is used twice")
            names.add(zone.name)
