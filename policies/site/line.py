"""The sections that describe the physical line and what is asked of it."""

from typing import Annotated

from pydantic import Field, field_validator

from policies.site.section import Number, Section, Whole

# Far beyond one sorter's, so a larger number is a slip or a corrupt message.
MOST_CHUTES = 100_000
MOST_PACKERS = 2_000
# A rarer risk takes ever longer to certify, and a commoner one is no protection.
LEAST_GRIDLOCK_RISK = 1e-9
MOST_GRIDLOCK_RISK = 0.1
MOST_PACE_SD = 0.2
"""Any more, and LEAST_TIME_FACTOR would cut the wander off within three standard deviations."""
LEAST_TIME_FACTOR = 0.4
"""No wander makes a stage take less than this share of its mean time, which keeps it positive."""

Rate = Annotated[Number, Field(gt=0, le=1_000_000)]
StageMinutes = Annotated[Number, Field(gt=0, le=600)]
Pickers = Annotated[Whole, Field(ge=1, le=50_000)]


class Sorter(Section):
    """The sorter, where each order's items gather in a chute until the order is packed."""

    chutes: Whole = Field(ge=2, le=MOST_CHUTES)
    """The number of chutes, each of which holds one order. The solver takes at most 50,000."""


class Control(Section):
    """How often the daemon decides, how fast it may release, and the risks that are accepted."""

    period_minutes: Number = Field(ge=0.25, le=30)
    """The control period: the time between two regular decisions."""
    max_orders_per_hour: Rate
    """The highest release rate that a policy may ask for."""
    gridlock_risk: Number = Field(ge=LEAST_GRIDLOCK_RISK, le=MOST_GRIDLOCK_RISK)
    """The gridlock budget: the long-run share of periods in which the chutes may be overrun at
    any moment."""
    disruption_risk: Number | None = Field(default=None, ge=1e-5, lt=1)
    """The accepted chance that one standard disruption ends in gridlock. If it is not set,
    tables are not guarded against disruptions."""

    @field_validator("disruption_risk", mode="before")
    @classmethod
    def _zero_is_not_off(cls, risk: object) -> object:
        if risk == 0:
            raise ValueError("no table can promise 0. Use 0.001, say, or leave it out for no guard")
        return risk


class Packing(Section):
    """The packers, who empty the chutes of complete orders."""

    minutes_per_order: Number = Field(ge=0.01, le=30)
    """One packer's mean cycle, from starting one order to starting the next."""
    packers: tuple[Annotated[Whole, Field(ge=1, le=MOST_PACKERS)], ...] = Field(min_length=1)
    """The usual packer counts, such as `[12, 16]`. A single count needs no brackets. A table is
    solved for every count up to the largest."""
    cycle_cv: Number | None = Field(default=None, ge=0, le=3)
    """The standard deviation of the packing cycle divided by its mean. If it is not set, it is
    taken to be 1. `waveless fit` estimates it."""

    @field_validator("packers", mode="before")
    @classmethod
    def _one_count_needs_no_brackets(cls, packers: object) -> object:
        return [packers] if isinstance(packers, int) else packers

    @field_validator("packers")
    @classmethod
    def _ascending(cls, packers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(packers)))


class CurvePoint(Section):
    """A measured point of the batch-size curve, which turns a release rate into a batch size.

    If any points are given, they replace the curve that `seconds_per_item` implies.
    """

    pickers: Pickers
    """The pickers who were at work."""
    batch_size: Whole = Field(ge=1, le=1_000_000)
    """The batch size that was in force."""
    orders_per_hour: Rate
    """The release rate that they reached with it."""


class Picking(Section):
    """The pickers, whose speed decides what release rate each batch size gives."""

    pickers: Pickers
    """The usual number of pickers. The daemon uses it until a staffing message gives another."""
    seconds_per_item: Number = Field(ge=1, le=3600)
    """The time that one picker takes for an item when work is plentiful."""
    curve: tuple[CurvePoint, ...] = ()


class Conveyor(Section):
    """A limit on the conveyor load, in the same items as the congestion levels."""

    max_items: Whole | None = Field(default=None, ge=1, le=10**9)
    """Nothing is released at or above this load. It must be at least two orders' worth. If it is
    not set, there is no limit."""


class Variation(Section):
    """How the pace wanders: the slow and fast spells that every real line has.

    The times of picking, travel to the chute, dwell and packing each wander independently around
    their means, as first-order autoregressions. `waveless fit` sets all three keys.
    """

    pace_sd: Number = Field(default=0, ge=0, le=MOST_PACE_SD)
    """The standard deviation of each stage's time, as a share of its mean. With 0 the pace is
    steady, which is true of no real line."""
    memory_minutes: Number = Field(default=120, ge=5, le=1440)
    """About how long a slow or fast spell lasts: the time over which the correlation of the pace
    falls to 1/e."""
    pace_margin: Number = Field(default=0, ge=0, le=MOST_PACE_SD)
    """What is added to `pace_sd` for tuning and certifying tables, and for the open-loop rate. It
    keeps room for the errors in a fit, so a longer history makes it smaller. The plant, the alarms
    and the forecasts ignore it."""

    @property
    def certified_sd(self) -> float:
        """The wander that whatever must be safe allows for."""
        return float(min(self.pace_sd + self.pace_margin, MOST_PACE_SD))


class Waves(Section):
    """What `waveless compare` needs in order to include releasing in waves among its policies."""

    induction_items_per_minute: Rate
    """The most items that the sorter can take in from the conveyors in a minute."""


class Baseline(Section):
    """What the site achieves today. Pages and reports show throughput against it."""

    orders_per_hour: Rate
    """The site's present throughput."""


class CongestionLevel(Section):
    """A congestion level: a range of conveyor load with its own mean times.

    The load is the mean order size × (orders in transit + half the incomplete chutes). List the
    levels by rising load; one is enough. Reports number the levels from 0, but errors count a
    file's entries from 1, so `congestion[1]` is level 0.
    """

    from_items: Number = Field(ge=0, le=10**9)
    """The load from which this level holds, up to the next level's. The first level must start
    at 0."""
    time_to_chute_minutes: StageMinutes
    """The mean time from an order's first pick to its first item in a chute."""
    chute_dwell_minutes: StageMinutes
    """The mean dwell: the time from an order's first item in its chute to its last. Held orders
    count, until their missing item comes or is given up."""


class Zone(Section):
    """A pick zone, with the time that its items take to reach the sorter.

    That transit time follows a Gumbel distribution, a bell with a long tail of late items.
    `waveless fit` writes the zones. The line model, the plant and item delays use them.
    """

    name: str = Field(min_length=1)
    """The zone's name, which no other zone may have."""
    share: Number = Field(gt=0, le=1)
    """The share of all items that are picked in this zone."""
    area: str | None = None
    """A label for a group of zones, such as a floor. `waveless fit` keeps it, and no command's
    result depends on it."""
    location_minutes: tuple[Number, ...]
    """The most likely transit time, with one value for each congestion level."""
    scale_minutes: tuple[StageMinutes, ...]
    """The spread of the transit time (the Gumbel scale), with one value for each congestion
    level."""
