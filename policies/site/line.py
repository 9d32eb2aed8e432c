"""The sections that describe the physical line and what is asked of it."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field, field_validator

from policies.site.section import Number, Section, Whole

if TYPE_CHECKING:
    from policies.site.model import Site

MOST_CHUTES = 100_000
MOST_PACKERS = 2_000
LEAST_GRIDLOCK_RISK = 1e-9
MOST_GRIDLOCK_RISK = 0.1
MOST_PACE_SD = 0.2
LEAST_TIME_FACTOR = 0.4
"""No wander makes a stage take less than this share of its mean time."""

_SHARE_ROUNDING = 0.02

Rate = Annotated[Number, Field(gt=0, le=1_000_000)]
StageMinutes = Annotated[Number, Field(gt=0, le=600)]
Pickers = Annotated[Whole, Field(ge=1, le=50_000)]


class Sorter(Section):
    chutes: Whole = Field(ge=2, le=MOST_CHUTES)


class Control(Section):
    period_minutes: Number = Field(ge=0.25, le=30)
    max_orders_per_hour: Rate
    gridlock_risk: Number = Field(ge=LEAST_GRIDLOCK_RISK, le=MOST_GRIDLOCK_RISK)
    disruption_risk: Number | None = Field(default=None, ge=1e-5, lt=1)

    @field_validator("disruption_risk", mode="before")
    @classmethod
    def _zero_is_not_off(cls, risk: object) -> object:
        if risk == 0:
            raise ValueError("no table can promise 0. Use 0.001, say, or leave it out for no guard")
        return risk


class Packing(Section):
    minutes_per_order: Number = Field(ge=0.01, le=30)
    packers: tuple[Annotated[Whole, Field(ge=1, le=MOST_PACKERS)], ...] = Field(min_length=1)
    cycle_cv: Number | None = Field(default=None, ge=0, le=3)

    @field_validator("packers", mode="before")
    @classmethod
    def _one_level_needs_no_brackets(cls, packers: object) -> object:
        return [packers] if isinstance(packers, int) else packers

    @field_validator("packers")
    @classmethod
    def _ascending(cls, packers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(packers)))


class CurvePoint(Section):
    """One measured point of the batch-size curve."""

    pickers: Pickers
    batch_size: Whole = Field(ge=1, le=1_000_000)
    orders_per_hour: Rate


class Picking(Section):
    pickers: Pickers
    seconds_per_item: Number = Field(ge=1, le=3600)
    curve: tuple[CurvePoint, ...] = ()


class Orders(Section):
    size_shares: dict[int, Annotated[Number, Field(ge=0)]]

    @field_validator("size_shares", mode="before")
    @classmethod
    def _sizes_are_item_counts(cls, shares: object) -> object:
        for size in shares if isinstance(shares, dict) else ():
            if not (str(size).isdecimal() and 2 <= int(size) <= 1000):
                raise ValueError(
                    f"{repr(size)[:20]} is not an order size from 2 to 1000. "
                    "Leave out single-item orders, which bypass the sorter"
                )
        return shares

    @field_validator("size_shares")
    @classmethod
    def _shares_sum_to_one(cls, shares: dict[int, float]) -> dict[int, float]:
        total = sum(shares.values())
        if abs(total - 1) > _SHARE_ROUNDING:
            raise ValueError(f"the shares add up to {total:g}. Give fractions that add up to 1")
        return {size: share / total for size, share in sorted(shares.items())}


class Conveyor(Section):
    max_items: Whole | None = Field(default=None, ge=1, le=10**9)

    def check_within(self, site: "Site") -> None:
        if self.max_items is not None and self.max_items < 2 * site.mean_items:
            raise ValueError(
                f"conveyor.max_items: {self.max_items} is less than two orders. Raise or remove it"
            )


class Variation(Section):
    """How the pace wanders. The times of picking, time-to-chute, dwell and packing are each
    multiplied by 1 + x, with an independent first-order autoregression x for each."""

    pace_sd: Number = Field(default=0, ge=0, le=MOST_PACE_SD)
    """The standard deviation of x."""
    memory_minutes: Number = Field(default=120, ge=5, le=1440)
    """The time over which the correlation of x falls to 1/e."""


class Waves(Section):
    induction_items_per_minute: Rate


class Baseline(Section):
    orders_per_hour: Rate


class CongestionLevel(Section):
    """Mean times from a conveyor load up to the next level's."""

    from_items: Number = Field(ge=0, le=10**9)
    time_to_chute_minutes: StageMinutes
    chute_dwell_minutes: StageMinutes


class Zone(Section):
    """A pick zone, with the Gumbel transit time of its items at each congestion level."""

    name: str = Field(min_length=1)
    share: Number = Field(gt=0, le=1)
    area: str | None = None
    location_minutes: tuple[Number, ...]
    scale_minutes: tuple[StageMinutes, ...]
