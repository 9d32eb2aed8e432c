"""Read the wanted columns of a sheet as values, setting bad rows aside by line and column."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from policies.errors import InputError
from policies.history.sheets.clocks import Clocks
from policies.history.sheets.columns import Column, Form, Header
from policies.history.sheets.containers import read_blocks
from policies.history.sheets.delimited import Block
from policies.history.sheets.faults import Faults
from policies.history.sheets.header_search import HeaderSearch
from policies.history.sheets.numbers import read_numbers, settle_mark
from policies.history.sheets.rounding import SHORTENED_ID, first_rounded
from policies.history.sheets.times import ZERO_DATE, TimeReader
from policies.progress import Progress, silent
from policies.site.scans import DateOrder, Scans

# Every row is held in memory, at some gigabytes for this many. A longer file is refused first.
MOST_ROWS = 50_000_000
# Past this share, the fault lies in the file or the settings, and the other rows are suspect too.
MOST_BAD_SHARE = 0.05

# What databases and data frames write for a missing value.
_NULLS = ("", "NULL", "null", "\\N", "NaT", "NaN", "nan", "None")
# What a spreadsheet shows where a formula failed, such as #SPILL!, #DIV/0! or #NAME?.
_FORMULA_ERROR = r"^#[A-Z][A-Z/0_]+[!?]$"


class NoRowsError(InputError):
    """The file has a header and nothing more."""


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
    header: Header
    date_order: DateOrder | None
    """The order in which day and month were read, if it mattered."""
    rounded_ids: dict[str, str]
    """The columns whose ids look as if a spreadsheet had rounded them, each with a first case."""


def read_sheet(
    path: Path, columns: Sequence[Column], scans: Scans, progress: Progress = silent
) -> Sheet:
    """Read CSV (plain, gzip or zip), Parquet or a workbook. Raise InputError rather than guess."""
    return read_any_form(path, [columns], scans, progress)


def read_any_form(
    path: Path, forms: Sequence[Form], scans: Scans, progress: Progress = silent
) -> Sheet:
    """Read the columns of the first of these forms that the file has."""
    reading = _Reading(path, scans)
    search = HeaderSearch(path, forms, scans.columns.mapped)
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

    def __init__(self, path: Path, scans: Scans) -> None:
        self.notes: list[str] = []
        self._path, self._scans = path, scans
        self._header: Header | None = None
        self._columns: dict[str, Column] = {}
        self._clocks = Clocks(path, self.notes)
        self._rounded_ids: dict[str, str] = {}
        self._times = TimeReader(path, scans, self.notes)
        self._faults = Faults()
        self._frames: list[pl.DataFrame] = []
        self._height = 0
        self._separator: str | None = None

    def add(self, block: Block) -> None:
        cells = _without_filler(self._tidy(block), block)
        if self._height + cells.height > MOST_ROWS:
            raise InputError(f"{self._path}: over the limit of {MOST_ROWS:,} rows. Use a part.")
        self._separator, self._header = block.separator, self._header or block.header
        self._columns |= {column.name: column for column in block.header.form}
        self._faults.enter(block, self._height)
        if "surplus" in cells:
            fault = f"more than the header's {len(block.header.cells)} cells"
            self._faults.add(cells["surplus"].is_not_null(), None, lambda _: fault, self._height)
        if block.cut_short:
            is_last = cells["line"] == block.cells["line"][-1]
            self._faults.add(is_last, None, lambda _: "the row is cut short", self._height)
        cells, parts = self._clocks.dated(cells, block.header), [cells["line"]]
        for column in block.header.form:
            if column.name in cells:
                parts += self._convert(column, cells)
        self._frames.append(pl.DataFrame(parts))
        self._height += cells.height

    def finish(self) -> Sheet:
        if not (self._header and self._height):
            raise NoRowsError(f"{self._path}: there are no rows below the header.")
        frame = pl.concat(self._frames, how="diagonal", rechunk=False)
        self._frames.clear()
        self._times.settle()
        for column in self._columns.values():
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
        notes, order = tuple(self.notes), self._times.date_order
        return Sheet(rows, bad_rows, notes, repeated, self._header, order, self._rounded_ids)

    def _tidy(self, block: Block) -> pl.DataFrame:
        """Turn every cell but a typed time into stripped text, or null if it is blank."""
        tidied = []
        asked_for = {column.name for column in block.header.form if not column.tentative}
        for name, dtype in block.cells.drop("line").schema.items():
            if dtype.is_nested() or dtype == pl.Binary:
                if name in asked_for:
                    raise InputError(
                        f"{self._path}: column {name!r} holds {dtype}, not plain values."
                    )
                tidied.append(pl.lit(None, pl.String).alias(name))
            elif dtype != pl.Datetime:
                text = _as_text(name, dtype).str.strip_chars(" \t\r\n\0\xa0\u3000\ufeff\x1a")
                tidied.append(text.replace(_NULLS, None))
        return block.cells.with_columns(tidied)

    def _convert(self, column: Column, block: pl.DataFrame) -> list[pl.Series]:
        cells = block[column.name]
        if column.kind == "time" and cells.dtype == pl.String:
            cells = cells.set(cells.str.contains(ZERO_DATE).fill_null(False), None)
        if not (column.optional or column.blanks):
            self._faults.add(
                cells.is_null(), column.name, lambda _: "the cell is blank", self._height
            )
        if column.kind == "time":
            hours, seconds = self._times.split(
                cells, block.get_column(f"{column.name} days", default=None)
            )
            self._faults.add(
                seconds.is_null() & cells.is_not_null(),
                column.name,
                lambda row: f"{str(cells[row])[:60]!r} is not a date with a time of day",
                self._height,
            )
            return [hours.alias(f"{column.name} hour"), seconds.alias(column.name)]
        text = cells.cast(pl.String)
        if column.kind in ("count", "number"):
            return [text]
        if not column.tentative:
            self._check_names(column, text)
        text = text.str.normalize("NFC") if _beyond_ascii(text) else text
        if column.kind == "id":
            self._look_for_rounding(text, block["line"])
            return [text.hash().set(text.is_null(), None)]
        return [text.cast(pl.Categorical) if column.kind == "label" else text]

    def _look_for_rounding(self, ids: pl.Series, lines: pl.Series) -> None:
        if ids.name not in self._rounded_ids and (row := first_rounded(ids)) is not None:
            place = self._faults.place(self._height + row, lines[row], ids.name)
            self._rounded_ids[ids.name] = f"{place}: {ids[row]!r}"

    def _check_names(self, column: Column, text: pl.Series) -> None:
        self._faults.add(
            text.str.contains(_FORMULA_ERROR).fill_null(False),
            column.name,
            lambda row: f"{text[row][:60]!r} is a spreadsheet's error",
            self._height,
        )
        self._faults.add(
            text.str.contains(SHORTENED_ID).fill_null(False),
            column.name,
            lambda row: f"a spreadsheet has rounded this id to {text[row]!r}; export it as text",
            self._height,
        )

    def _instants(self, hours: pl.Series, seconds: pl.Series) -> pl.Series:
        instants = self._times.join(hours.fill_null(0), seconds)
        self._faults.add(instants.is_nan(), seconds.name, lambda row: self._times.fault(hours[row]))
        return instants.fill_nan(None).alias(seconds.name)

    def _numbers(self, column: Column, cells: pl.Series) -> pl.Series:
        whole = column.kind == "count"
        distinct = cells.drop_nulls().unique(maintain_order=True)
        typed = self._separator is None and distinct.cast(pl.Float64, strict=False).count() > 0
        mark = None if typed else self._scans.decimal_mark
        values = read_numbers(
            distinct, mark or settle_mark(distinct, whole, self._separator, self._path)
        )
        numbers = cells.replace_strict(distinct, values, default=None, return_dtype=pl.Float64)
        numbers = numbers.cast(pl.Float64)
        valid = (numbers.is_between(0, column.most) & (numbers % 1 == 0)).fill_null(False)
        limit = f" to {column.most:,.0f}" if math.isfinite(column.most) else ""
        wanted = f"whole number from 0{limit}" if whole else "number"
        self._faults.add(
            cells.is_not_null() & (~valid if whole else numbers.is_null()),
            column.name,
            lambda row: f"{cells[row][:60]!r} is not a {wanted}",
        )
        return numbers.alias(column.name)

    def _note_if_mapped(self, name: str) -> None:
        if titles := self._scans.columns.mapped.get(name):
            title = " or ".join(map(repr, titles))
            self.notes.append(f"There is no column {title}, which the site file maps to {name}.")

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


def _as_text(name: str, dtype: pl.DataType) -> pl.Expr:
    """Spell a typed cell as a text file would, so that files of different kinds agree."""
    cell = pl.col(name)
    if dtype == pl.Duration:
        cell, dtype = cell.dt.total_nanoseconds().cast(pl.Time, strict=False), pl.Time()
    if dtype == pl.Time:
        return cell.dt.to_string("%H:%M:%S%.f")
    text = cell.cast(pl.String)
    return text.str.strip_suffix(".0") if dtype.is_float() else text


def _without_filler(cells: pl.DataFrame, block: Block) -> pl.DataFrame:
    """Drop blank rows, and the header where it comes again in files joined end to end."""
    blank = pl.all_horizontal(pl.exclude("line").is_null())
    if block.cut_short:
        blank &= pl.col("line") != pl.last("line")
    if block.separator is None:
        return cells.filter(~blank)
    titles = (pl.col(name).eq_missing(block.header.title(name)) for name in block.header.places)
    return cells.filter(~blank & ~pl.all_horizontal(titles))


def _beyond_ascii(text: pl.Series) -> bool:
    return text.str.len_bytes().sum() != text.str.len_chars().sum()
