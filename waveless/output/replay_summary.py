"""What `waveless replay` prints."""

from dataclasses import asdict

from rich.table import Table

from controller.core import Decision
from controller.core.recorder import NO_TABLES
from controller.journal.replaying import Cause, Difference, Replay
from waveless.output.terminal import out


def print_summary(outcome: Replay) -> None:
    tables = _named(outcome.tables)
    if not outcome.different:
        print(f"All {outcome.decisions:,} decisions are reproduced exactly ({tables}).")
        return
    print(
        f"{outcome.different:,} of {outcome.decisions:,} decisions differ with {tables}, "
        f"{outcome.different_batches:,} of them in the batch size."
    )
    recorded, replayed = outcome.recorded_orders_per_hour, outcome.replayed_orders_per_hour
    if NO_TABLES not in (outcome.tables, *outcome.recorded_tables):
        print(
            f"Mean setpoint: {recorded:,.0f} orders an hour recorded, "
            f"{replayed:,.0f} replayed from the same counts."
        )
    elif outcome.tables != NO_TABLES:
        print(f"Mean setpoint: {replayed:,.0f} orders an hour replayed from the recorded counts.")
    for cause, count in outcome.causes.items():
        print(f"Cause of {count:,}: {_explanation(cause, outcome)}.")
    columns = "Time (UTC)", "Sequence", "Recorded", "Replayed", "Cause"
    table = Table(*columns, title="The first differences")
    for difference in outcome.first_differences:
        table.add_row(*_row(difference))
    out.print(table)


def _named(tables: str) -> str:
    return "no tables" if tables == NO_TABLES else tables


def _explanation(cause: Cause, outcome: Replay) -> str:
    tables = ", ".join(_named(name) for name in outcome.recorded_tables if name != outcome.tables)
    releases = ", ".join(name for name in outcome.recorded_releases if name != outcome.release)
    return {
        Cause.TABLES: f"the tables. They were decided with {tables}",
        Cause.RELEASE: f"the release. They were decided by {releases}; this is {outcome.release}",
        Cause.GAP: "a gap. Lines shortly before them are missing or damaged",
        Cause.UNEXPLAINED: "unexplained",
    }[cause]


def _row(difference: Difference) -> tuple[str, ...]:
    def brief(decision: Decision) -> str:
        rate = f"{decision.orders_per_hour:,.0f}/h"
        return f"{decision.mode.value} {rate}, batch {decision.batch_size}"

    recorded, replayed = brief(difference.recorded), brief(difference.replayed)
    if replayed == recorded:
        before, after = asdict(difference.recorded), asdict(difference.replayed)
        replayed = f"same but for {', '.join(key for key in before if before[key] != after[key])}"
    return (
        f"{difference.time:%Y-%m-%d %H:%M:%S}",
        str(difference.sequence),
        recorded,
        replayed,
        difference.cause.value,
    )
