"""Read the wanted columns of a sheet as values, setting bad rows aside by line and column."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from policies.errors import InputError
from policies.history.sheets.columns import Column, HeaderSearch
from policies.history.sheets.containers import read_blocks
from policies.history.sheets.delimited import Block
from policies.history.sheets.faults import Faults
from policies.history.sheets.numbers import read_numbers, settle_mark
from policies.history.sheets.times import TimeReader
from policies.progress import Progress, silent
from policies.site.scans import Scans

# Every row is held in memory, at some gigabytes for this many. A longer file is refused first.
MOST_ROWS = 50_000_000
# Past this share, the fault lies in the file or the settings, and the other rows are suspect too.
MOST_BAD_SHARE = 0.05

# What databases and data frames write for a missing value.
_NULLS = ("", "NULL", "null", "\\N", "NaT", "NaN", "nan", "None")
# How a spreadsheet saves a number of over 11 digits to CSV. Many ids become one.
_ROUNDED_ID = r"^\d([.,]\d{1,9})?E\+\d\d$"


@dataclass(frozen=True)
class Sheet:
    """The wanted columns, with each row's `line`. Times are seconds since the Unix epoch."""

    rows: pl.DataFrame
    bad_rows: pl.DataFrame
    """What could be read of the rows that are not in `rows`."""
    notes: tuple[str, ...]
    """What a user should know: bad rows, and whatever had to be assumed."""
    repeated_hours: tuple[float, ...]
    """Starts of hours that clocks went through twice, with every time put in the first pass."""


def read_sheet(
    path: Path, columns: Sequence[Column], scans: Scans, progress: Progress = silent
) -> Sheet:
    """Read CSV (plain, gzip or zip), Parquet or a workbook. Raise InputError rather than guess."""
    mapped = scans.columns.model_dump(exclude_none=True)
    reading = _Reading(path, columns, scans)
    search = HeaderSearch(path, columns, mapped)
    blocks = read_blocks(path, search, scans.encoding, reading.notes)
    # The next block is split on a second core while this one is converted.
    with closing(blocks), ThreadPoolExecutor(1) as helper:
        coming = helper.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = helper.submit(next, blocks, None)
            reading.add(block)
            progress("reading", block.done)
    return reading.finish()


class _Reading:
    """One file being read. What needs the whole file, such as the date order, waits for the end."""

    def __init__(self, path: Path, columns: Sequence[Column], scans: Scans) -> None:
        self.notes: list[str] = []
        self._path, self._columns, self._scans = path, columns, scans
        self._times = TimeReader(path, scans, self.notes)
        self._faults = Faults()
        self._frames: list[pl.DataFrame] = []
        self._height = 0
        self._separator: str | None = None

    def add(self, block: Block) -> None:
        cells = _without_filler(self._tidy(block), block)
        if self._height + cells.height > MOST_ROWS:
            raise InputError(f"{self._path}: over the limit of {MOST_ROWS:,} rows. Use a part.")
        self._separator = block.separator
        self._faults.enter(block, self._height)
        if "surplus" in cells:
            fault = f"more than the header's {len(block.header.cells)} cells"
            self._faults.add(cells["surplus"].is_not_null(), None, lambda _: fault, self._height)
        parts = [cells["line"]]
        for column in self._columns:
            if column.name in cells:
                parts += self._convert(column, cells[column.name])
        self._frames.append(pl.DataFrame(parts))
        self._height += cells.height

    def finish(self) -> Sheet:
        if not self._height:
            raise InputError(f"{self._path}: there are no rows below the header.")
        frame = pl.concat(self._frames, how="diagonal", rechunk=False)
        self._frames.clear()
        self._times.settle()
        for column in self._columns:
            if column.name not in frame:
                self._note_if_mapped(column.name)
            elif column.kind == "time":
                hours = frame.drop_in_place(f"{column.name} hour")
                frame = frame.with_columns(self._instants(hours, frame[column.name]))
            elif column.kind in ("count", "number"):
                frame = frame.with_columns(self._numbers(column, frame[column.name]))
        rows, bad_rows = self._set_aside(frame)
        repeated = tuple(sorted(self._times.repeated_hours))
        if repeated:
            self.notes.append(
                "Clocks went back, and the file does not show to which pass of the repeated hour "
                "a time belongs. Times with a UTC offset would."
            )
        return Sheet(rows, bad_rows, tuple(self.notes), repeated)

    def _tidy(self, block: Block) -> pl.DataFrame:
        """Turn every cell but a typed time into stripped text, or null if it is blank."""
        tidied = []
        for name, dtype in block.cells.drop("line").schema.items():
            if dtype.is_nested() or dtype == pl.Binary or dtype == pl.Duration:
                raise InputError(f"{self._path}: column {name!r} holds {dtype}, not plain values.")
            if dtype != pl.Datetime:
                text = pl.col(name).cast(pl.String).str.strip_chars(" \t\r\n\0\xa0\u3000\ufeff\x1a")
                tidied.append(text.replace(_NULLS, None))
        return block.cells.with_columns(tidied)

    def _convert(self, column: Column, cells: pl.Series) -> list[pl.Series]:
        if not (column.optional or column.blanks):
            self._faults.add(
                cells.is_null(), column.name, lambda _: "the cell is blank", self._height
            )
        if column.kind == "time":
            hours, seconds = self._times.split(cells)
            self._faults.add(
                seconds.is_null() & cells.is_not_null(),
                column.name,
                lambda row: f"{str(cells[row])[:60]!r} is not a date with a time of day",
                self._height,
            )
            return [hours.alias(f"{column.name} hour"), seconds.alias(column.name)]
        text = cells.cast(pl.String)
        if column.kind in ("text", "label"):
            text = self._names(column, text)
        return [text.cast(pl.Categorical) if column.kind == "label" else text]

    def _names(self, column: Column, text: pl.Series) -> pl.Series:
        self._faults.add(
            text.str.contains(_ROUNDED_ID).fill_null(False),
            column.name,
            lambda row: f"a spreadsheet has rounded this id to {text[row]!r}; export it as text",
            self._height,
        )
        return text.str.normalize("NFC") if _beyond_ascii(text) else text

    def _instants(self, hours: pl.Series, seconds: pl.Series) -> pl.Series:
        instants = self._times.join(hours.fill_null(0), seconds)
        self._faults.add(instants.is_nan(), seconds.name, lambda row: self._times.fault(hours[row]))
        return instants.fill_nan(None).alias(seconds.name)

    def _numbers(self, column: Column, cells: pl.Series) -> pl.Series:
        whole = column.kind == "count"
        typed = self._separator is None and cells.cast(pl.Float64, strict=False).count() > 0
        mark = None if typed else self._scans.decimal_mark
        numbers = read_numbers(
            cells, mark or settle_mark(cells, whole, self._separator, self._path)
        )
        valid = ((numbers >= 0) & (numbers % 1 == 0)).fill_null(False)
        self._faults.add(
            cells.is_not_null() & (~valid if whole else numbers.is_null()),
            column.name,
            lambda row: (
                f"{cells[row][:60]!r} is not a {'whole number from 0' if whole else 'number'}"
            ),
        )
        return numbers.alias(column.name)

    def _note_if_mapped(self, name: str) -> None:
        if title := getattr(self._scans.columns, name, None):
            self.notes.append(f"There is no column {title!r}, which the site file maps to {name}.")

    def _set_aside(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        bad = self._faults.rows()
        if bad.is_empty():
            return frame, frame.clear()
        examples = self._faults.examples(frame["line"])
        tally = f"{len(bad):,} of {frame.height:,} rows"
        if len(bad) > max(MOST_BAD_SHARE * frame.height, min(1, frame.height - 1)):
            heading = f"{self._path}: {tally} are bad, too many to leave out. Mend or remove them:"
            raise InputError("\n  ".join([heading, *examples]))
        self.notes += [f"{tally} are bad and were left out.", *(f"Bad {e}." for e in examples)]
        is_bad = pl.repeat(False, frame.height, eager=True).scatter(bad.sort(), True)
        return frame.filter(~is_bad), frame.filter(is_bad)


def _without_filler(cells: pl.DataFrame, block: Block) -> pl.DataFrame:
    """Drop blank rows, and the header where it comes again in files joined end to end."""
    blank = pl.all_horizontal(pl.exclude("line").is_null())
    if block.separator is None:
        return cells.filter(~blank)
    titles = (pl.col(name).eq_missing(block.header.title(name)) for name in block.header.places)
    return cells.filter(~blank & ~pl.all_horizontal(titles))


def _beyond_ascii(text: pl.Series) -> bool:
    return text.str.len_bytes().sum() != text.str.len_chars().sum()
