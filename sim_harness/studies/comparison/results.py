"""What a comparison finds."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from policies.chain.release_rules import Conwip
from policies.line.simulator.ordinary_days import DaysFigures
from policies.rivals import WaveFigures
from policies.site import Site
from policies.tables import Certificate, Tables
from policies.tables.grid import Floats
from sim_harness.studies.trials import PlantTrial

JSON_VERSION = 1
# The two risk budgets of the paper's comparison.
PAPER_BUDGETS = (1e-6, 1e-3)
WAVELESS = ("optimal", "conwip", "constant")
WAVES = ("waves", "waves-60", "waves-100", "split-sorter")
UNDISTURBED = "undisturbed"


@dataclass(frozen=True, kw_only=True)
class Result:
    """One policy's figures on one model. They mean what they do in a Certificate."""

    policy: str
    packers: int
    risk_budget: float | None
    orders_per_hour: float
    orders_per_hour_error: float
    packer_use: float
    sorter_use: float
    cycle_minutes: float
    gridlock_risk: float
    gridlock_risk_upper: float
    model: str
    setting: dict[str, float]

    @classmethod
    def of(
        cls,
        policy: str,
        packers: int,
        budget: float | None,
        figures: Certificate | WaveFigures,
        setting: Mapping[str, float],
    ) -> Self:
        return cls(
            policy=policy,
            packers=packers,
            risk_budget=budget,
            orders_per_hour=figures.orders_per_hour,
            orders_per_hour_error=figures.orders_per_hour_error,
            packer_use=figures.packer_use,
            sorter_use=figures.sorter_use,
            cycle_minutes=figures.cycle_minutes,
            gridlock_risk=figures.gridlock_risk,
            gridlock_risk_upper=figures.gridlock_risk_upper,
            model=figures.model if isinstance(figures, Certificate) else "waves",
            setting=dict(setting),
        )


def lead(first: Result | PlantTrial, second: Result | PlantTrial) -> float:
    """Return how much more the first packs, as a share: zero where noise could explain it."""
    gain = first.orders_per_hour - second.orders_per_hour
    noise = math.hypot(first.orders_per_hour_error or 0, second.orders_per_hour_error or 0)
    return gain / max(second.orders_per_hour, 1) if abs(gain) > noise else 0.0


def setting_of(rule: Conwip) -> dict[str, float]:
    """Describe a constant rate or a CONWIP rule."""
    rate = {"orders_per_hour": rule.orders_per_hour}
    return rate | {"limit": rule.limit} if math.isfinite(rule.limit) else rate


@dataclass(frozen=True, kw_only=True)
class DisruptionResponse:
    """The course of one policy's runs through one disruption, on the line."""

    policy: str
    disruption: str
    hours: Floats
    busy_mean: Floats
    busy_deviation: Floats
    rate_mean: Floats


@dataclass(frozen=True, kw_only=True)
class Disrupted:
    """How many of a waveless policy's runs gridlock, by the name of the disruption."""

    policy: str
    orders_per_hour: float
    runs: int
    hours: float
    """How long each run is watched."""
    gridlocked: dict[str, int]
    pushed_risk: float | None = None
    """Only for a rule pushed to the table's throughput, whatever the budget: the share of
    undisturbed periods in gridlock, by plain counting."""


@dataclass(frozen=True)
class WaveCycles:
    """A few cycles of one run of a wave policy."""

    policy: str
    minutes: Floats
    busy_chutes: NDArray[np.int64]


@dataclass(frozen=True)
class OnPlant:
    """A waveless policy's figures on the item-level plant."""

    policy: str
    setting: dict[str, float]
    trial: PlantTrial


@dataclass(frozen=True)
class UnderDemand:
    """A waveless policy's figures on the line, when orders come as the site's `[demand]` says."""

    policy: str
    setting: dict[str, float]
    figures: DaysFigures


@dataclass(frozen=True, kw_only=True)
class PapersPart:
    """One packer count as the paper has it: on the chain and the wave models."""

    results: list[Result]
    disrupted: list[Disrupted]
    wave_cycles: list[WaveCycles]


@dataclass(frozen=True, kw_only=True)
class StaffingResults:
    """Everything found for one packer count. All but `paper` is at the site's own budget."""

    packers: int
    budget: float
    on_line: list[Result]
    with_one_more: Result
    disrupted: list[Disrupted]
    responses: list[DisruptionResponse]
    on_plant: list[OnPlant]
    under_demand: list[UnderDemand]
    """Empty if the site states no demand."""
    paper: PapersPart

    def within_budget(self, *policies: str) -> list[Result]:
        """Return these policies' results that meet the site's budget, the fastest first.

        Waves cannot run on the line, so theirs come from their own model.
        """
        waves = (
            result
            for result in self.paper.results
            if result.policy in WAVES
            and (
                result.risk_budget == self.budget
                or (result.risk_budget is None and result.gridlock_risk_upper <= self.budget)
            )
        )
        met = (result for result in (*self.on_line, *waves) if result.policy in policies)
        return sorted(met, key=lambda result: -result.orders_per_hour)

    def best(self, *policies: str) -> Result:
        return self.within_budget(*policies)[0]

    def plant_trial(self, policy: str) -> PlantTrial:
        return next(run.trial for run in self.on_plant if run.policy == policy)

    def worst_disruption_risk(self, policy: str) -> float:
        disrupted = next(each for each in self.disrupted if each.policy == policy)
        return max(disrupted.gridlocked.values()) / disrupted.runs


@dataclass(frozen=True)
class Comparison:
    site: Site
    tables: Tables
    """Solved for the line."""
    staffings: list[StaffingResults]
    left_out: list[str]
    """A sentence for each part of the paper's comparison that is missing."""

    def as_json(self) -> dict[str, Any]:
        """Return the figures of each part of the comparison, under a key of its own."""
        return {
            "format_version": JSON_VERSION,
            "site": self.site.name,
            "line": [asdict(r) for staffing in self.staffings for r in staffing.on_line],
            "results": [asdict(r) for staffing in self.staffings for r in staffing.paper.results],
            "plant": [
                {"policy": run.policy, "setting": run.setting, **asdict(run.trial)}
                for staffing in self.staffings
                for run in staffing.on_plant
            ],
            "demand": [
                {
                    "policy": run.policy,
                    "packers": staffing.packers,
                    "model": "line",
                    "setting": run.setting,
                    **asdict(run.figures),
                }
                for staffing in self.staffings
                for run in staffing.under_demand
            ],
            "left_out": self.left_out,
        }
