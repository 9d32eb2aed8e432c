"""A site's line, and the quantities that every part of the product derives from it."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from policies.site.line import (
    Baseline,
    CongestionLevel,
    Control,
    Conveyor,
    Packing,
    Picking,
    Sorter,
    Variation,
    Waves,
    Zone,
)
from policies.site.load import Amount, level_of, load_in_orders
from policies.site.orders import Orders
from policies.site.section import Section, Whole, format_versions

FORMAT_VERSION = 1


class LineDescription(Section):
    """The part of a `Site` that stands alone. The other sections are checked against it."""

    format_version: Annotated[Whole, format_versions(FORMAT_VERSION)] = 1
    """The version of this format. A file from a later release is refused, not misread."""
    name: str = Field(min_length=1, max_length=200)
    """The site's name, on one line. Pages show it, and the MQTT topics and the daemon's state
    directory are named after it."""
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

    @cached_property
    def mean_items(self) -> float:
        """The mean number of items in an order, E[M]."""
        return sum(size * share for size, share in self.orders.size_shares.items())

    @cached_property
    def pick_dispersion(self) -> float:
        """The variance, for each order, of the number that random picks start in a given time."""
        squares = sum(share * size**2 for size, share in self.orders.size_shares.items())
        return squares / self.mean_items**2 - 1 + 1 / self.mean_items

    @property
    def level_starts(self) -> list[float]:
        """The load in items at which each congestion level starts."""
        return [level.from_items for level in self.congestion]

    def travel_dwell(self, level: int) -> float:
        """Return the mean dwell at this level of the orders that are not held."""
        return self.congestion[level].chute_dwell_minutes - self.orders.dwell_from_holds

    def load(self, in_transit: Amount, incomplete_chutes: Amount) -> Amount:
        """Return the conveyor load in items, E[M]·(X + Y/2)."""
        return self.mean_items * load_in_orders(in_transit, incomplete_chutes)

    def level(self, in_transit: float, incomplete_chutes: float) -> int:
        """Return the index in `congestion` of the level that holds at these counts."""
        return level_of(self.level_starts, self.load(in_transit, incomplete_chutes))

    def packing_capacity(self, packers: float) -> float:
        """Return the orders an hour that this many packers pack when never idle."""
        return 60 * packers / self.packing.minutes_per_order

    def with_chutes(self, chutes: int) -> Self:
        """Return the same site with a sorter of another size."""
        return self.model_copy(update={"sorter": self.sorter.model_copy(update={"chutes": chutes})})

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
        if (items := self.conveyor.max_items) is not None and items < 2 * self.mean_items:
            raise ValueError(
                f"conveyor.max_items: {items} is less than two orders. Raise or remove it"
            )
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
        for level in range(len(self.congestion)):
            if self.travel_dwell(level) <= 0:
                raise ValueError(
                    f"congestion[{level + 1}].chute_dwell_minutes: it includes the "
                    f"{self.orders.dwell_from_holds:g} minutes of orders.held_share × "
                    "orders.held_minutes, so it must be more than that"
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
