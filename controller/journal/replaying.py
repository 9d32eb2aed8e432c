"""Makes a journal's decisions again, by giving a controller the recorded inputs in order.

With the same site file, tables and release every decision comes out the same. With others, each
shows what they would have done at that moment; the line's own answer to that is not simulated.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum

from controller.core import Decision
from controller.core.decision import Commanded
from controller.journal import Record
from controller.journal.checkpoint import recall
from controller.release import RELEASE
from controller.setup import NEEDS_TABLES, Setup
from policies.errors import InputError

MOST_EXAMPLES = 10
"""Enough to see a pattern, and few enough for one screen."""


class Cause(StrEnum):
    """Why a decision may come out otherwise. The first that applies is given."""

    TABLES = "tables"
    RELEASE = "release"
    GAP = "gap"
    """Lines before it are missing, and no checkpoint has come since."""
    UNEXPLAINED = "unexplained"


@dataclass(frozen=True)
class Difference:
    time: datetime
    sequence: int
    recorded: Decision
    replayed: Decision
    cause: Cause


@dataclass
class Replay:
    tables: str
    release: str = RELEASE
    recorded_tables: list[str] = field(default_factory=list)
    recorded_releases: list[str] = field(default_factory=list)
    decisions: int = 0
    different: int = 0
    different_batches: int = 0
    """Those of them that would have sent the line another batch size."""
    unexplained: int = 0
    """Decisions that differ although these very tables and this release made them."""
    causes: dict[Cause, int] = field(default_factory=dict)
    """The decisions that differ, by cause."""
    recorded_orders_per_hour: float = 0.0
    replayed_orders_per_hour: float = 0.0
    """Both are means over the decisions."""
    first_differences: list[Difference] = field(default_factory=list)

    def add(self, record: Record, replayed: Decision, after_gap: bool) -> None:
        recorded = record.decision
        self.decisions += 1
        self.recorded_orders_per_hour += (
            recorded.orders_per_hour - self.recorded_orders_per_hour
        ) / self.decisions
        self.replayed_orders_per_hour += (
            replayed.orders_per_hour - self.replayed_orders_per_hour
        ) / self.decisions
        if record.tables not in self.recorded_tables:
            self.recorded_tables.append(record.tables)
        if record.release not in self.recorded_releases:
            self.recorded_releases.append(record.release)
        if replayed != recorded:
            cause = self._cause(record, after_gap)
            self.different += 1
            self.different_batches += replayed.batch_size != recorded.batch_size
            self.unexplained += cause is Cause.UNEXPLAINED
            self.causes[cause] = self.causes.get(cause, 0) + 1
            # However many others there are, the one that fails the replay must be seen.
            first_to_fail = cause is Cause.UNEXPLAINED and self.unexplained == 1
            if len(self.first_differences) < MOST_EXAMPLES or first_to_fail:
                difference = Difference(record.time, record.sequence, recorded, replayed, cause)
                self.first_differences.append(difference)

    def _cause(self, record: Record, after_gap: bool) -> Cause:
        if record.tables != self.tables:
            return Cause.TABLES
        if record.release != self.release:
            return Cause.RELEASE
        return Cause.GAP if after_gap else Cause.UNEXPLAINED


def replay(setup: Setup, records: Iterable[Record]) -> Replay:
    outcome, controller = Replay(setup.policy_id), setup.controller
    expected, after_gap = None, False
    for record in records:
        if record.site != setup.site.name:
            raise InputError(
                f"The journal is of the site {record.site!r}, but the site file is of "
                f"{setup.site.name!r}. Name that site's own file."
            )
        after_gap = record.checkpoint is None and (after_gap or record.sequence != expected)
        expected = record.sequence + 1
        state = record.kept if after_gap else record.checkpoint
        controller.memory = recall(controller.memory, state or {})
        replayed = _with_fields_of(record.decision, setup.decide(record.inputs))
        outcome.add(record, replayed, after_gap)
        if replayed != record.decision:
            # The next counts are the line's answer to the recorded setpoint, not to this one.
            sent = Commanded.of(record.decision, record.inputs.now)
            controller.memory = replace(controller.memory, command=sent)
    if setup.is_recording and outcome.tables not in outcome.recorded_tables:
        raise InputError(NEEDS_TABLES)
    return outcome


def _with_fields_of(recorded: Decision, replayed: Decision) -> Decision:
    """A field that an older line does not have is no difference."""
    if recorded.limit is None:
        return replace(replayed, limit=None, allowed_orders_per_hour=None)
    return replayed
