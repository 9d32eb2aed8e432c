"""Makes a journal's decisions again, each from the inputs and memory that were recorded with it.

With the same site file and tables every decision comes out the same. With others, each shows what
they would have done at that moment; the line's own answer to that is not simulated.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from controller.core import Decision
from controller.journal import Record
from controller.setup import Setup
from policies.errors import InputError

MOST_EXAMPLES = 10


@dataclass(frozen=True)
class Difference:
    time: datetime
    sequence: int
    recorded: Decision
    replayed: Decision


@dataclass
class Replay:
    tables: str
    recorded_tables: list[str] = field(default_factory=list)
    decisions: int = 0
    different: int = 0
    unexplained: int = 0
    """Decisions that differ although they were made with these very tables."""
    recorded_orders_per_hour: float = 0.0
    replayed_orders_per_hour: float = 0.0
    """Both are means over the decisions."""
    first_differences: list[Difference] = field(default_factory=list)

    def add(self, record: Record, replayed: Decision) -> None:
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
        if replayed != recorded:
            self.different += 1
            self.unexplained += record.tables == self.tables
            if len(self.first_differences) < MOST_EXAMPLES:
                difference = Difference(record.time, record.sequence, recorded, replayed)
                self.first_differences.append(difference)


def replay(setup: Setup, records: Iterable[Record]) -> Replay:
    outcome = Replay(setup.policy_id)
    for record in records:
        if record.site != setup.site.name:
            raise InputError(
                f"The journal is of the site {record.site!r}, but the site file is of "
                f"{setup.site.name!r}. Name that site's own file."
            )
        outcome.add(record, setup.decide(record.memory, record.inputs)[0])
    return outcome
