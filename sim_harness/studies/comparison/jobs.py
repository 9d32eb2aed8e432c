"""The independent jobs into which a comparison is cut, and what they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from policies.site import Site
from policies.site.disruptions import STANDARD_DISRUPTIONS, Disruption
from sim_harness.studies.comparison.results import (
    UNDISTURBED,
    Disrupted,
    DisruptionResponse,
    OnPlant,
    Result,
    UnderDemand,
    WaveCycles,
)

DISRUPTIONS = (Disruption(UNDISTURBED, minutes=0), *STANDARD_DISRUPTIONS)

Found = Result | Disrupted | DisruptionResponse | OnPlant | UnderDemand | WaveCycles | str
"""What a job yields. A sentence says what it had to leave out."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How long each kind of simulation runs."""

    tuning: float = 1.0
    """Scales the work of solving tables on the line, and of tuning their rivals on every model."""
    runs: int = 1000
    """Of each disruption, on the line and on the chain: enough to see a risk of 0.3%."""
    plant_days: int = 15
    plant_runs: int = 20
    """Of steady running, and of each disruption. The plant is slow, so it only checks the line."""
    demand_weeks: int = 4
    demand_runs: int = 16
    """Under the site's demand. Late orders come from a few heavy days, so it takes many weeks."""


class Job(NamedTuple):
    study: "Study"
    title: str
    work: Callable[[], Iterator[Found]]
    length: float
    """Roughly, against the other jobs; only their order and the progress depend on it."""


@dataclass(frozen=True, eq=False)
class Study(ABC):
    """One part of the comparison at one staffing level. Every job has seeds of its own."""

    site: Site
    packers: int
    seed: int
    effort: Effort

    @property
    def budget(self) -> float:
        return self.site.control.gridlock_risk

    @abstractmethod
    def jobs(self) -> Iterator[Job]:
        """Yield jobs that can run in any order, and in other processes."""
