"""waveless replay"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from waveless.commands.daemon_options import SiteFile, TablesDir

if TYPE_CHECKING:
    from controller.core import Decision
    from controller.journal.replaying import Cause, Difference, Replay


def command(
    site: SiteFile,
    journal: Annotated[
        Path, typer.Argument(help="A journal's file or folder, or the daemon's state directory.")
    ],
    tables: TablesDir = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Make a journal's decisions again, or see what other tables would have done.

    Exits with 1 if the journal's own tables and release give other decisions than it holds.
    """
    from pydantic import TypeAdapter

    from controller.journal import JournalReader
    from controller.journal.replaying import Replay, replay
    from controller.service.logs import log_to
    from controller.setup import Setup
    from policies.errors import WavelessError
    from waveless.output.notices import print_notices
    from waveless.output.terminal import err, print_json

    setup = Setup.load(site, tables)
    print_notices(setup.tables, setup.site)
    records = JournalReader(journal)
    with log_to(err.file):
        outcome = replay(setup, records)
    for note in records.notes:
        err.print(note, soft_wrap=True)
    if as_json:
        print_json(TypeAdapter(Replay).dump_python(outcome, mode="json"))
    else:
        _print(outcome)
    if outcome.unexplained:
        raise WavelessError(
            f"{outcome.unexplained:,} decisions were made with these tables and this release, yet "
            "come out differently. The site file's settings or the journal has changed since."
        )


def _print(outcome: "Replay") -> None:
    from rich.table import Table

    from waveless.output.terminal import out

    if not outcome.different:
        print(f"All {outcome.decisions:,} decisions are reproduced exactly ({outcome.tables}).")
        return
    print(
        f"{outcome.different:,} of {outcome.decisions:,} decisions differ with {outcome.tables}, "
        f"{outcome.different_batches:,} of them in the batch size.\n"
        f"Mean setpoint: {outcome.recorded_orders_per_hour:,.0f} orders an hour recorded, "
        f"{outcome.replayed_orders_per_hour:,.0f} replayed from the same counts."
    )
    for cause, count in outcome.causes.items():
        print(f"Cause of {count:,}: {_explanation(cause, outcome)}.")
    columns = "Time (UTC)", "Sequence", "Recorded", "Replayed", "Cause"
    table = Table(*columns, title="The first differences")
    for difference in outcome.first_differences:
        table.add_row(*_row(difference))
    out.print(table)


def _explanation(cause: "Cause", outcome: "Replay") -> str:
    from controller.journal.replaying import Cause

    tables = ", ".join(name for name in outcome.recorded_tables if name != outcome.tables)
    releases = ", ".join(name for name in outcome.recorded_releases if name != outcome.release)
    return {
        Cause.TABLES: f"the tables. They were decided with {tables}",
        Cause.RELEASE: f"the release. They were decided by {releases}; this is {outcome.release}",
        Cause.GAP: "a gap. Lines shortly before them are missing or damaged",
        Cause.UNEXPLAINED: "unexplained",
    }[cause]


def _row(difference: "Difference") -> tuple[str, ...]:
    def brief(decision: "Decision") -> str:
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
