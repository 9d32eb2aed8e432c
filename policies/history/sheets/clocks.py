"""Times of day whose date stands in another column, joined to it as one text."""

from collections.abc import Callable

import polars as pl

from policies.errors import InputError
from policies.history.sheets.columns import Header
from policies.history.sheets.pasting import toml_setting
from policies.history.sheets.times import ZERO_DATE

# Enough different cells to tell times of day from whole timestamps, despite a few slips.
_SAMPLE = 200
# Spreadsheets and databases without a type for a time of day put it on their first day.
_FIRST_DAY = r"^(1899-12-3[01]|1900-01-01|1970-01-01|3[01][./]12[./]1899|12/3[01]/1899)[ T]"
_CLOCK = r"^(\d{1,2}([:.]\d\d){1,2}([.,:]\d+)? ?([a-zA-Z+-].*)?|\d{1,6}|0[.,]\d+)$"
# With no date beside it, only this is surely a time of day and not some other number.
_PLAIN_CLOCK = r"^\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?$"
_MIDNIGHT = r"[ T](00?[:.]00|12[:.]00)([:.]00([.,]0+)?)? ?(AM|am|Z|UTC|[-+][\d:]+)?$"
_PLACEHOLDER = rf"{_FIRST_DAY}00:00[0:.]*Z?$"
_DAY_SECONDS = 86_400


class Clocks:
    """Joins the dates and the times of day of one file, a block at a time."""

    def __init__(self, source: object, notes: list[str]) -> None:
        self._source, self._notes = source, notes
        self._digits: dict[str, int] = {}

    def dated(self, cells: pl.DataFrame, header: Header) -> pl.DataFrame:
        """Return the cells with each time of day replaced by a date and time.

        A time with no date of its own borrows one. It is then put within twelve hours of the time
        that the date belongs to, by the number of days in the column `<name> days`.
        """
        times = [column for column in header.form if column.kind == "time" and column.name in cells]
        dates = {column.name: column.date_name for column in times if column.date_name in cells}
        clocks = {
            column.name: self._clocks(cells[column.name])
            for column in times
            if _mostly(cells[column.name], _CLOCK if dates or "date" in cells else _PLAIN_CLOCK)
        }
        if "date" in cells and (dateless := [name for name in clocks if name not in dates]):
            dates[dateless[0]] = "date"
        lender = next((name for name in clocks if name in dates), None)
        for name, clock in clocks.items():
            if name in dates:
                cells = cells.with_columns(_joined(cells[dates[name]], clock))
            elif lender:
                days = ((_hours(clocks[lender]) - _hours(clock)) / 24).round().fill_null(0)
                joined = _joined(cells[dates[lender]], clock)
                cells = cells.with_columns(joined, days.cast(pl.Int8).alias(f"{name} days"))
                self._note_borrowing(header.title(dates[lender]), header.title(lender))
            else:
                raise self._no_date(header, name)
        return cells

    def _clocks(self, cells: pl.Series) -> pl.Series:
        text = _without_first_day(cells)
        # Bare digits are hhmmss, with or without leading zeros, or hhmm if none has more than four.
        digits = self._digits.setdefault(
            cells.name, 6 if text.str.contains(r"^\d{5,6}$").any() else 4
        )
        return _by_value(text, lambda cell: _clock(cell, digits))

    def _no_date(self, header: Header, name: str) -> InputError:
        titles = (header.cells[place].strip() for place in header.unused if header.has_dates(place))
        return InputError(
            f"{self._source}: column {header.title(name)!r} has times of day, and no column is "
            "known to hold their date. Export it, or map it under [scans.columns] in the site "
            f"file: {toml_setting('date', next(titles, None)).removeprefix('# ')}."
        )

    def _note_borrowing(self, date: str, time: str) -> None:
        note = (
            f"{date!r} was taken for the date of {time!r}, and the row's other times for the "
            "nearest to that, across midnight too. If it is another time's date, say so under "
            "[scans.columns]."
        )
        if note not in self._notes:
            self._notes.append(note)


def _without_first_day(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.replace(_FIRST_DAY, "")


def _mostly(cells: pl.Series, clock: str) -> bool:
    """Say whether most of a column's first values are times of day of this pattern."""
    sample = cells.drop_nulls().head(100 * _SAMPLE).unique(maintain_order=True).head(_SAMPLE)
    # A placeholder such as 1970-01-01 00:00 is no time of day.
    text = _without_first_day(sample.filter(~sample.cast(pl.String).str.contains(_PLACEHOLDER)))
    is_day_number = text.str.contains(r"^[3-7]\d{4}[.,]")
    return bool(2 * (text.str.contains(clock) & ~is_day_number).sum() > len(text))


def _by_value(cells: pl.Series, respell: Callable[[pl.Expr], pl.Expr]) -> pl.Series:
    """Respell each distinct cell once."""
    column = cells.to_frame("cell")
    spellings = column.unique().with_columns(respell(pl.col("cell")).alias("respelt"))
    joined = column.join(spellings, "cell", "left", maintain_order="left")
    return joined["respelt"].alias(cells.name)


def _clock(cell: pl.Expr, digits: int) -> pl.Expr:
    """Spell a time of day with colons."""
    padded = cell.str.zfill(digits).str.pad_end(6, "0")
    share_of_day = cell.str.replace(",", ".").cast(pl.Float64, strict=False)
    milliseconds = (share_of_day * _DAY_SECONDS * 1000).round().cast(pl.Int64, strict=False)
    return (
        pl.when(cell.str.contains(r"^\d{1,6}$"))
        .then(padded.str.replace(r"(..)(..)(..)", "${1}:${2}:${3}"))
        .when(cell.str.contains(r"^0[.,](\d|\d{3,})$"))
        .then((milliseconds * 10**6).cast(pl.Time, strict=False).dt.to_string("%H:%M:%S%.3f"))
        .otherwise(cell.str.replace(r"^(\d{1,2})\.(\d\d)", "${1}:${2}"))
        .str.replace(r"^(\d{1,2}:\d\d)\.(\d\d)", "${1}:${2}")
    )


def _date(cell: pl.Expr) -> pl.Expr:
    """Spell a date without the midnight that many programs add, and not as a day's number."""
    day_number = pl.when(cell.str.contains(r"^\d{5}$")).then(cell.cast(pl.Int32, strict=False))
    counted = (pl.date(1899, 12, 30) + pl.duration(days=day_number)).cast(pl.String)
    # IBM i writes the century as one digit, which is 1 from the year 2000.
    return pl.coalesce(counted, cell.str.replace(_MIDNIGHT, "").str.replace(r"^1(\d{6})$", "20$1"))


def _joined(dates: pl.Series, clocks: pl.Series) -> pl.Series:
    """Return blank where the time of day is, or where the date is a database's zero."""
    date, clock = pl.lit(_by_value(dates.cast(pl.String), _date)), pl.lit(clocks)
    never = date.str.contains(ZERO_DATE).fill_null(clock == "00:00:00")
    whole = pl.concat_str(date, clock, separator=" ", ignore_nulls=True)
    return (
        pl.select(pl.when(clock.is_not_null() & ~never).then(whole)).to_series().alias(clocks.name)
    )


def _hours(clocks: pl.Series) -> pl.Series:
    def hour(cell: pl.Expr) -> pl.Expr:
        number = cell.str.extract(r"^(\d{1,2}):").cast(pl.Float64, strict=False)
        half = cell.str.extract(r"(?i)([ap])\.?m\b").str.to_lowercase()
        return pl.coalesce(number % 12 + 12 * (half == "p"), number)

    return _by_value(clocks, hour)
