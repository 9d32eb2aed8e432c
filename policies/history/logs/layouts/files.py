"""A log's files, whatever each holds, as one table of rows.

Every row has the three times, blank where it says nothing of a stage. `is_item` marks the rows
that stand for items at the chute, and `is_pick` those that only announce such items.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from policies.errors import InputError
from policies.history.logs.layouts.events import stage_of_file, stages_of_events
from policies.history.logs.layouts.forms import STAGES, forms
from policies.history.logs.layouts.guesses import ignored_columns, with_guess
from policies.history.logs.layouts.remarks import Remarks
from policies.history.sheets import Header, MissingColumnsError, Sheet, read_any_form
from policies.history.sheets.dates import AmbiguousDatesError
from policies.history.sheets.sheet import MOST_ROWS, NoRowsError
from policies.progress import Progress, part_of
from policies.site.scans import Scans

# A row's `line` counts on from this times its file's number. No file has so many lines.
_LINES_A_FILE = 10**10
FILE = pl.col("line") // _LINES_A_FILE
"""The number of a row's file."""

_TYPES = {
    "order_id": pl.UInt64,
    "zone": pl.Categorical,
    **dict.fromkeys(STAGES.values(), pl.Float64),
    "packer_id": pl.Categorical,
    "quantity": pl.UInt32,
    "sku": pl.UInt64,
}
# A message names this many files, and counts any more.
_MOST_NAMED = 3


@dataclass(frozen=True)
class LogFiles:
    """What is known of a log's files, apart from their rows."""

    paths: tuple[Path, ...]
    rows: int
    bad_rows: int
    repeated_hours: tuple[float, ...]
    has_packer_column: bool
    rounded_ids: dict[str, str]
    """The columns whose ids look as if a spreadsheet had rounded them, each with a first case."""

    @property
    def source(self) -> str:
        """The files, as a message names them."""
        return _named(self.paths)

    def place(self, line: int) -> str:
        """Say where a row is."""
        file, line = divmod(int(line), _LINES_A_FILE)
        return f"line {line}" + (f" of {self.paths[file]}" if len(self.paths) > 1 else "")


def read_files(
    paths: Sequence[Path], scans: Scans, remarks: Remarks, progress: Progress
) -> tuple[pl.DataFrame, LogFiles]:
    """Return the rows of all the files, bad ones included as far as they could be read."""
    sheets = _read_sheets(list(dict.fromkeys(paths)), scans, remarks, progress)
    headers = {path: sheet.header for path, sheet in sheets.items()}
    files = LogFiles(
        tuple(sheets),
        rows=sum(sheet.rows.height + sheet.bad_rows.height for sheet in sheets.values()),
        bad_rows=sum(sheet.bad_rows.height for sheet in sheets.values()),
        repeated_hours=tuple(
            sorted({h for sheet in sheets.values() for h in sheet.repeated_hours})
        ),
        has_packer_column=any(_names_packers(path, headers[path], scans) for path in headers),
        rounded_ids={
            name: f"{path}: {case}"
            for path, sheet in reversed(sheets.items())
            for name, case in sheet.rounded_ids.items()
        },
    )
    remarks.notes += _notes(sheets)
    tables = {path: _table(sheets.pop(path), number) for number, path in enumerate(files.paths)}
    named = {path: _named_stage(path, headers[path], scans, remarks) for path in tables}
    held = {path: _stages_held(headers[path], named[path]) for path in tables}
    stages = _event_stages(tables, held, headers, scans, remarks)
    remarks.warnings += dict.fromkeys(_doubts(headers, held))
    uniform = [_uniform(tables.pop(path), named[path], stages) for path in files.paths]
    return pl.concat(uniform, how="diagonal", rechunk=False), files


def _named(paths: Sequence[Path]) -> str:
    more = len(paths) - _MOST_NAMED
    return ", ".join(map(str, paths[:_MOST_NAMED])) + (f" and {more} more" if more > 0 else "")


def _read_sheets(
    paths: list[Path], scans: Scans, remarks: Remarks, progress: Progress
) -> dict[Path, Sheet]:
    """Read each file. One day's dates may be ambiguous, and then the other files speak for them."""
    sheets: dict[Path, Sheet] = {}
    ambiguous: dict[Path, AmbiguousDatesError] = {}
    kinds = forms(scans, several_files=len(paths) > 1)

    def read(path: Path, settings: Scans) -> None:
        share = part_of(progress, len(sheets) / len(paths), (len(sheets) + 1) / len(paths))
        try:
            sheets[path] = read_any_form(path, kinds, settings, share)
        except MissingColumnsError as error:
            if error.nearest is None:
                raise
            raise with_guess(path, error.nearest, scans) from None
        if sum(sheet.rows.height for sheet in sheets.values()) > MOST_ROWS:
            raise InputError(f"{_named(paths)}: over the limit of {MOST_ROWS:,} rows. Use fewer.")

    for path in paths:
        try:
            read(path, scans)
        except AmbiguousDatesError as error:
            ambiguous[path] = error
        except NoRowsError:
            if path == paths[-1] and not (sheets or ambiguous):
                raise
            remarks.notes.append(f"{path} has no rows.")
    orders = {sheet.date_order for sheet in sheets.values()} - {None}
    for path, unsettled in ambiguous.items():
        if len(orders) != 1:
            raise unsettled
        read(path, scans.model_copy(update={"date_order": next(iter(orders))}))
    return {path: sheets[path] for path in paths if path in sheets}


def _notes(sheets: dict[Path, Sheet]) -> Iterator[str]:
    """Give each note once, with its files unless it is true of them all."""
    files: dict[str, list[Path]] = {}
    for path, sheet in sheets.items():
        for note in sheet.notes:
            files.setdefault(note, []).append(path)
    for note, paths in files.items():
        yield note if len(paths) >= len(sheets) else f"{_named(paths)}: {note}"


def _table(sheet: Sheet, number: int) -> pl.DataFrame:
    parts = [sheet.rows.with_columns(bad=False), sheet.bad_rows.with_columns(bad=True)]
    table = pl.concat(parts, rechunk=False).drop_nulls("order_id")
    if "quantity" in table:
        table = table.with_columns(pl.when(~pl.col("bad")).then("quantity").cast(pl.UInt32))
    return table.with_columns(pl.col("line").cast(pl.Int64) + number * _LINES_A_FILE)


def _named_stage(path: Path, header: Header, scans: Scans, remarks: Remarks) -> str | None:
    """Return the stage of a file that has only a time, which nothing but its name can tell."""
    if "time" not in header.places or "event" in header.places:
        return None
    if stage := stage_of_file(path, scans.events):
        remarks.notes.append(f"By the name of {path}, its times were taken for {STAGES[stage]}.")
        return stage
    raise InputError(
        f"{path}: nothing says what happened at the times in {header.title('time')!r}. Call that "
        f"column {', '.join(STAGES.values())}, or put one of {', '.join(STAGES)} in the file's "
        'name. If a column names the events, add event = "..." under [scans.columns].'
    )


def _names_packers(path: Path, header: Header, scans: Scans) -> bool:
    """Say whether a file has a column of packers. In a file of picks, a user is a picker."""
    has_packs = {"packed_at", "event"} & set(header.places)
    is_packs = stage_of_file(path, scans.events) == "packed"
    return "packer_id" in header.places and bool(has_packs or is_packs)


def _stages_held(header: Header, named: str | None) -> set[str]:
    return {stage for stage, time in STAGES.items() if time in header.places or stage == named}


def _event_stages(
    tables: dict[Path, pl.DataFrame],
    held: dict[Path, set[str]],
    headers: dict[Path, Header],
    scans: Scans,
    remarks: Remarks,
) -> dict[str, str]:
    """Return the stage of each event's name, having made sure that the log has all three."""
    found = set().union(*held.values())
    events = [t.select("order_id", "event", "time") for t in tables.values() if "event" in t]
    if events:
        source = _named([path for path, table in tables.items() if "event" in table])
        return stages_of_events(pl.concat(events), found, scans.events, source, remarks)
    if lacking := [time for stage, time in STAGES.items() if stage not in found]:
        message = f"{_named(list(tables))}: no file has {' or '.join(lacking)}. Add one that does."
        path = max(headers, key=lambda path: len(held[path]))
        if headers[path].unused:
            message += (
                f" Or a column is misnamed: {with_guess(path, headers[path], scans, lacking)}"
            )
        raise MissingColumnsError(lacking, message)
    return {}


def _doubts(headers: dict[Path, Header], held: dict[Path, set[str]]) -> Iterator[str]:
    read = {name for header in headers.values() for name in header.places}
    for path, header in headers.items():
        stages = held[path] or set(STAGES)
        absent = {"zone"} - read if stages != {"packed"} else set()
        absent |= {"quantity"} - set(header.places) if "chute" in stages else set()
        absent |= {"packer_id"} - read if "packed" in stages else set()
        yield from ignored_columns(header, absent)
        fuller = [other for other in held if "chute" in held[path] and held[path] < held[other]]
        if fuller:
            times = [STAGES[stage] for stage in STAGES if stage in held[fuller[0]] - held[path]]
            yield (
                f"{path.name!r} has no column {' or '.join(times)}, as {fuller[0].name!r} has. If "
                "it has another name there, list both names under [scans.columns]."
            )


def _uniform(table: pl.DataFrame, named: str | None, stages: dict[str, str]) -> pl.DataFrame:
    rows = table.lazy()
    if "time" in table:
        is_at = {
            stage: pl.col("event").is_in([name for name in stages if stages[name] == stage])
            if "event" in table
            else pl.lit(stage == named)
            for stage in STAGES
        }
        is_at = {stage: test.fill_null(False) for stage, test in is_at.items()}
        rows = rows.filter(pl.any_horizontal(*is_at.values(), "bad")).with_columns(
            *(pl.when(is_at[stage]).then("time").alias(time) for stage, time in STAGES.items()),
            *([pl.when(is_at["packed"]).then("packer_id")] if "packer_id" in table else []),
            is_item=is_at["chute"],
            is_pick=is_at["released"],
        )
    else:
        is_item = "chute_at" in table
        rows = rows.with_columns(is_item=is_item, is_pick=not is_item and "released_at" in table)
    present = rows.collect_schema()
    absent = (
        pl.lit(None, kind).alias(name) for name, kind in _TYPES.items() if name not in present
    )
    return rows.with_columns(absent).drop("event", "time", strict=False).collect()
