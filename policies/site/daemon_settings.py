"""The [daemon] section: which policy runs, when counts are trusted, and what operators may do."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from policies.errors import InputError
from policies.site.batch_curve import BatchCurve
from policies.site.line import MOST_PACKERS, Rate
from policies.site.line_description import LineDescription
from policies.site.section import Number, Section, Whole

_BatchSize = Annotated[Whole, Field(ge=1, le=1_000_000)]


class Rule(Section):
    """The constant or CONWIP rule for one packer count. `waveless compare` tunes the values.

    The daemon follows the rule with the most packers that those at work can serve. With fewer
    packers than any rule, it scales the smallest rule down in proportion.
    """

    packers: Whole = Field(ge=1, le=MOST_PACKERS)
    """The packer count that this rule is for. Each count may have one rule."""
    orders_per_hour: Rate
    """The release rate. It may not exceed `control.max_orders_per_hour`, and a constant rate may
    not exceed what the packers can pack."""
    max_open_orders: Whole | None = Field(default=None, ge=1, le=10**9)
    """Orders are released only while the open orders (the sum of the three counts) are fewer
    than this. CONWIP requires it, and the constant policy refuses it."""


class Drift(Section):
    """How the daemon treats drift: a lasting difference between the line and the site file."""

    alarm_at: Number = Field(default=0.2, ge=0.05, le=1)
    """The drift in a stage's time, as a share of that time, which promptly raises an alarm. A
    third of it is let pass."""
    trim_limit: Number = Field(default=0.3, ge=0, le=0.5)
    """The largest curve correction, as a share either way. The daemon corrects the batch-size
    curve to the pick rate that it observes. With 0 it leaves the curve as it is."""
    held_share: Number = Field(default=0.01, ge=0, le=0.05)
    """The share of orders that may keep a chute for hours over a missing item without raising
    `drift_dwell`, `orders.held_share` included. With 0, a dwell that creeps up slowly is flagged
    sooner."""


class DaemonSettings(Section):
    """How the daemon decides, when it trusts the counts, and what operators may do.

    Most durations are in control periods, so that the defaults suit any site. Raise them with care:
    the longer a setpoint or a count is believed, the longer a high rate can run after a fault.
    """

    policy: Literal["optimal", "constant", "conwip"] = "optimal"
    """What chooses the release rate. `"optimal"` uses the solved tables. The other two need no
    tables, and follow `[[daemon.rules]]`."""
    rules: tuple[Rule, ...] = ()

    valid_periods: Number = Field(default=2, ge=1.2, le=10)
    """How long a setpoint lasts before it expires."""
    stale_periods: Number = Field(default=2, ge=1.2, le=10)
    """The age at which counts are no longer trusted, so that the fallback takes over."""
    recover_periods: Whole = Field(default=2, ge=1, le=60)
    """How long readings must be sound after a fault before they are trusted again."""
    frozen_periods: Whole = Field(default=10, ge=3, le=100_000)
    """How long a count on a busy line may stand still before it is taken to be frozen. It must
    be above `stale_periods` and `recover_periods`."""
    fallback_share: Number = Field(default=0.8, ge=0, le=1)
    """The fallback's top rate, as a share of the highest rate that is safe without any counts.
    With 0, nothing is released while the counts are not trusted."""
    wind_down_minutes: Number | None = Field(default=None, gt=0, le=480)
    """The time without trusted counts over which the fallback's rate falls to 0. It must be
    longer than `stale_periods`. If it is not set, it is the first congestion level's time to
    chute plus its dwell, and at least twice `stale_periods`."""

    min_batch_size: _BatchSize = 1
    """Every batch is either 0 or at least this large. In `optimal` mode a smaller batch goes to
    whichever of the two is nearer, and otherwise to 0."""
    max_batch_size: _BatchSize | None = None
    """The largest batch. Set it if lowering the batch size does not make your control system
    withdraw the orders that nobody has started."""
    max_batch_rise: _BatchSize | None = None
    """The most that the batch may grow in one period, though 0 may always go to
    `min_batch_size`. A fall is never limited."""

    manual_control: StrictBool = False
    """Whether operators may use `waveless override`, `pause` and `resume`."""
    override_max_minutes: Number = Field(default=60, gt=0, le=1440)
    """The longest that an override may last."""
    override_max_batch_size: _BatchSize | None = None
    """The largest batch that an override may set. If it is not set, it is the batch that gives
    `control.max_orders_per_hour`, within the batch limits."""

    arrive_late_minutes: Number = Field(default=5, ge=0, le=60)
    """How late the extra packers of a planned rise may be at their stations."""
    leave_early_minutes: Number = Field(default=5, ge=0, le=60)
    """How early the packers who go at a planned fall may leave their stations."""
    restart_periods: Whole = Field(default=2, ge=0, le=60)
    """How long the rate is held down after a full stop."""

    drift: Drift = Drift()

    def stale_seconds(self, site: LineDescription) -> float:
        """Counts of this age are no longer used."""
        return 60 * self.stale_periods * site.control.period_minutes

    def valid_seconds(self, site: LineDescription) -> float:
        """A setpoint expires after this long."""
        return 60 * self.valid_periods * site.control.period_minutes

    def wind_down_seconds(self, site: LineDescription) -> float:
        """Without trusted counts for this long, the fallback releases nothing."""
        if self.wind_down_minutes is not None:
            return 60 * self.wind_down_minutes
        clear = site.congestion[0]
        passage = 60 * (clear.time_to_chute_minutes + clear.chute_dwell_minutes)
        # Twice, so that the fallback has some time to act after the counts have gone stale.
        return max(passage, 2 * self.stale_seconds(site))

    def largest_override(self, site: LineDescription) -> int:
        """The largest batch an operator may set. By default, the one for the site's top rate."""
        if self.override_max_batch_size is not None:
            return self.override_max_batch_size
        top = BatchCurve(site).batch_size(site.control.max_orders_per_hour, site.picking.pickers)
        return max(self.min_batch_size, min(top, self.max_batch_size or top))

    def check_pause(self) -> None:
        """Raise InputError unless operators may pause, resume and override."""
        if not self.manual_control:
            raise InputError(
                "Manual control is off. Set manual_control = true under [daemon] in the site "
                "file, and reload the daemon."
            )

    def check_override(self, site: LineDescription, batch_size: int, minutes: float) -> None:
        """Raise InputError unless this override is allowed."""
        self.check_pause()
        largest = self.largest_override(site)
        if batch_size != 0 and not self.min_batch_size <= batch_size <= largest:
            raise InputError(
                f"An override's batch size must be 0 or from {self.min_batch_size} to {largest}, "
                f"not {batch_size}. The bounds are daemon.min_batch_size and "
                "daemon.override_max_batch_size."
            )
        if not 0 < minutes <= self.override_max_minutes:
            raise InputError(
                f"An override must last more than 0 and at most {self.override_max_minutes:g} "
                f"minutes, not {minutes:g}. The bound is daemon.override_max_minutes."
            )

    @field_validator("policy", mode="before")
    @classmethod
    def _any_case(cls, policy: object) -> object:
        return policy.lower() if isinstance(policy, str) else policy

    @field_validator("rules")
    @classmethod
    def _one_rule_a_packer_count(cls, rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
        if len({rule.packers for rule in rules}) < len(rules):
            raise ValueError("two rules have the same packers. Keep one")
        return tuple(sorted(rules, key=lambda rule: rule.packers))

    @model_validator(mode="after")
    def _rules_fit_the_policy(self) -> Self:
        if self.policy == "optimal" and self.rules:
            raise ValueError('rules need policy = "constant" or "conwip". Set it, or remove them')
        if self.policy != "optimal" and not self.rules:
            raise ValueError(
                f'policy = "{self.policy}" needs a [[daemon.rules]] entry with packers and '
                "orders_per_hour. `waveless compare` tunes the values"
            )
        for rule in self.rules:
            if (rule.max_open_orders is None) == (self.policy == "conwip"):
                fix = "needs max_open_orders" if self.policy == "conwip" else "has max_open_orders"
                raise ValueError(
                    f"the rule for {rule.packers} packers {fix}, "
                    'which goes with policy = "conwip" and no other'
                )
        return self

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        for lower, upper in (
            ("min_batch_size", "max_batch_size"),
            ("min_batch_size", "override_max_batch_size"),
            ("override_max_batch_size", "max_batch_size"),
        ):
            low, high = getattr(self, lower), getattr(self, upper)
            if low is not None and high is not None and low > high:
                raise ValueError(f"{lower} ({low}) is above {upper} ({high}). Change one of them")
        if self.frozen_periods <= max(self.stale_periods, self.recover_periods):
            raise ValueError(
                f"frozen_periods ({self.frozen_periods}) must be above stale_periods "
                f"({self.stale_periods:g}) and recover_periods ({self.recover_periods}). Raise it"
            )
        return self

    def check_within(self, site: LineDescription) -> None:
        """Raise ValueError, naming the keys, if these settings contradict the rest of the site."""
        if self.wind_down_seconds(site) <= self.stale_seconds(site):
            raise ValueError(
                f"daemon.wind_down_minutes: {self.wind_down_minutes:g} would be over before counts "
                f"go stale, after {self.stale_seconds(site) / 60:g} minutes. Raise it, or set "
                "fallback_share = 0 to release nothing without trusted counts"
            )
        top_rate = site.control.max_orders_per_hour
        least_rate = BatchCurve(site).rate(self.min_batch_size, site.picking.pickers)
        if self.min_batch_size > 1 and least_rate > top_rate:
            raise ValueError(
                f"daemon.min_batch_size: {self.min_batch_size} releases {least_rate:.0f} orders an "
                f"hour, above control.max_orders_per_hour ({top_rate:g}). Lower it"
            )
        for rule in self.rules:
            self._check_rule(rule, site)

    def _check_rule(self, rule: Rule, site: LineDescription) -> None:
        limit, name = site.control.max_orders_per_hour, "control.max_orders_per_hour"
        if self.policy == "constant" and site.packing_capacity(rule.packers) < limit:
            limit, name = site.packing_capacity(rule.packers), f"what {rule.packers} packers pack"
        if rule.orders_per_hour > limit:
            raise ValueError(
                f"daemon.rules: {rule.orders_per_hour:g} orders an hour is above {name} "
                f"({limit:.0f}). Lower it"
            )
