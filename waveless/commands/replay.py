"""`waveless replay`: make a journal's decisions again."""

from pathlib import Path
from typing import Annotated

import typer

from policies.errors import WavelessError
from waveless.commands.flags import AsJson, SiteFile, TablesDir
from waveless.output.terminal import err, print_json


def command(
    site: SiteFile,
    journal: Annotated[
        Path,
        typer.Argument(
            metavar="JOURNAL", help="A journal's file or folder, or the daemon's state directory."
        ),
    ],
    tables: TablesDir = None,
    as_json: AsJson = False,
) -> None:
    """Make a journal's decisions again, or see what other tables would have done.

    It exits with 1 if the journal's own tables and release give other decisions than it holds.
    A journal that was recorded without tables needs none.
    """
    from pydantic import TypeAdapter

    from controller.journal import JournalReader
    from controller.journal.replaying import Replay, replay
    from controller.service.logs import log_to
    from controller.setup import Setup
    from waveless.output.notices import print_notices
    from waveless.output.replay_summary import print_summary

    setup = Setup.load(site, tables, may_record=True)
    print_notices(setup.tables, setup.site)
    records = JournalReader(journal)
    with log_to(err.file):
        outcome = replay(setup, records)
    for note in records.notes:
        err.print(note, soft_wrap=True)
    if as_json:
        print_json(TypeAdapter(Replay).dump_python(outcome, mode="json"))
    else:
        print_summary(outcome)
    if outcome.unexplained:
        raise WavelessError(
            f"{outcome.unexplained:,} decisions were made with these tables and this release, yet "
            "come out differently. The site file's settings or the journal has changed since."
        )
