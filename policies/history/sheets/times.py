"""Columns of times, in any usual spelling, to seconds since the Unix epoch.

A time is split into its hour ("2026-01-05T08:+01:00") and the seconds into that hour. Polars
does the split for every cell. A file has few distinct hours, so these are read one by one, and
only at the end, when all of them can speak to the order of day and month.
"""

import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from policies.errors import InputError
from policies.history.sheets.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    Hour,
    parse_hour,
    settle_order,
    shown_order,
)
from policies.site.scans import DateOrder, Scans

ZERO_DATE = r"^0+([-./]0+[-./]0+)?([ T]00:00[0:.]*)?$"
"""How MySQL and SAP write a time that has not come."""

_HOUR = 3600
_EARLIEST = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC).timestamp()
_LATEST = datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC).timestamp()
# Spreadsheets count days from 1900.
_SERIAL_AT_EPOCH = 25_569
# SQLite counts them from noon UTC on the first day of the Julian period.
_JULIAN_AT_EPOCH = 2_440_587.5
# Over twenty years of them. A column with more holds something else, and each is parsed in Python.
_MOST_HOURS = 200_000
# A file spells its times one way, or a few, so this many cells show whether dots are one.
_SAMPLE = 1000
_DOTTED_CLOCK = r"^([^:]*\d)[ T-](\d{1,2})\.(\d\d)\.(\d\d)"
_ONTO_COLONS = (
    # SAP's timestamps are numbers, which it shows with their thousands set apart.
    (r"^(\d\d)[.,](\d{3})[.,](\d{3})[.,](\d{3})[.,](\d{3})", "${1}${2}${3}${4}${5}"),
    (
        r"^((?:19|20)\d{6})[T _-]?(\d\d)(\d\d)(\d\d)(?:[.,](\d+)|(\d{3}|\d{6,7}))?($|\D)",
        "${1}T${2}:${3}:${4}.${5}${6}${7}",
    ),
    (_DOTTED_CLOCK, "${1} ${2}:${3}:${4}"),
)
_ZONE_FIX = "--time-zone, or time_zone under [scans] in the site file"


class TimeReader:
    """Reads all the time columns of one file: `split` each block, `settle`, then `join`."""

    def __init__(self, source: object, scans: Scans, notes: list[str]) -> None:
        self._source, self._scans, self._notes = source, scans, notes
        # Hour 0 is the epoch itself, for cells that already are instants.
        self._numbers: dict[tuple[str, int], int] = {("", 0): 0}
        self._starts = self._repeats = np.zeros(1)
        self._faults: list[str] = []
        self.repeated_hours: set[float] = set()
        """When each hour starts whose two passes could not be told apart."""
        self.date_order: DateOrder | None = None
        """The order of day and month, if it mattered."""

    def split(self, cells: pl.Series, days: pl.Series | None = None) -> pl.DataFrame:
        """Return the number of each cell's `hour` and its `seconds`, null if it is no time.

        Each time lies so many `days` after the date in its cell.
        """
        if isinstance(cells.dtype, pl.Datetime):
            seconds = cells.dt.epoch("us") / 1e6
            local = cells.dtype.time_zone is None
            parts = _split_local(seconds) if local else _split_numbers(seconds)
        else:
            parts = _split_text(cells.cast(pl.String))
        parts = parts.with_columns(days=pl.lit(0, pl.Int8) if days is None else days)
        key = ["prefix", "suffix", "days"]
        hours = parts.select(key).unique().drop_nulls().sort(key)
        if len(self._numbers) + hours.height > _MOST_HOURS:
            raise InputError(f"{self._source}: column {cells.name!r} does not hold times.")
        numbers = [
            self._numbers.setdefault((f"{prefix}:{suffix}", later), len(self._numbers))
            for prefix, suffix, later in hours.rows()
        ]
        hours = hours.with_columns(hour=pl.Series(numbers, dtype=pl.UInt32))
        numbered = parts.join(hours, key, "left", maintain_order="left")
        return numbered.select(pl.col("hour").fill_null(0), "seconds")

    def settle(self) -> None:
        """Work out when each hour starts, now that all have been seen."""
        hours = [parse_hour(text).later(days) for text, days in self._numbers]
        order = self._scans.date_order or settle_order(hours, self._source, self._notes)
        self.date_order = shown_order(hours, order)
        self._check_zones([hour for hour in hours if order in hour.readings])
        zone = ZoneInfo(self._scans.time_zone or "UTC")
        passes = np.array([_passes(hour, order, zone) for hour in hours])
        passes[0] = 0
        self._repeats = passes[:, 1] - passes[:, 0]
        self._starts = np.where(self._repeats < 0, np.nan, passes[:, 0])
        self._faults = [_fault(hour, order, zone) for hour in hours]

    def join(self, hours: pl.Series, seconds: pl.Series) -> pl.Series:
        """Return the instants, to the millisecond; NaN where the hour is not a real one."""
        numbers = hours.to_numpy()
        instants = self._starts[numbers] + seconds.to_numpy()
        if self._repeats.any():
            self._place_repeats(instants, self._repeats[numbers])
        return pl.select(
            pl.when(seconds.is_not_null()).then(pl.Series(instants.round(3)))
        ).to_series()

    def fault(self, hour: int) -> str:
        """Say what is wrong with an hour for which `join` gave NaN."""
        return self._faults[hour]

    def _check_zones(self, hours: list[Hour]) -> None:
        local = [hour for hour in hours if hour.is_local]
        if not local or self._scans.time_zone:
            return
        hours = [hour for hour in hours if hour.is_local or hour.offset is not None or hour.region]
        if len(local) < len(hours):
            raise InputError(
                f"{self._source}: some times have a zone and some, such as "
                f"{_shown(local[0])}, have none. Name theirs with {_ZONE_FIX}."
            )
        self._notes.append(
            f"The times name no zone and were read as UTC. If the clocks changed, use {_ZONE_FIX}."
        )

    def _place_repeats(self, instants: NDArray[np.float64], repeats: NDArray[np.float64]) -> None:
        """Where clocks went back, a sorted column shows which times belong to the second pass."""
        repeated = np.flatnonzero((repeats > 0) & np.isfinite(instants))
        days = instants[repeated] // (24 * _HOUR)
        known = instants[np.isfinite(instants)]
        newest_first = np.median(np.diff(known)) < 0 if len(known) > 1 else False
        for day in np.unique(days):
            rows = repeated[days == day][:: -1 if newest_first else 1]
            steps_back = np.flatnonzero(np.diff(instants[rows]) < 0)
            if len(steps_back) == 1:
                second_pass = rows[steps_back[0] + 1 :]
                instants[second_pass] += repeats[second_pass]
            else:
                # Every zone's hours start on a quarter of an hour of UTC.
                self.repeated_hours.add(float(instants[rows].min() // 900 * 900))


def _passes(hour: Hour, order: DateOrder, zone: ZoneInfo) -> tuple[float, float]:
    """Return the hour's start at its first and second pass, reversed if clocks skipped it."""
    clock = hour.readings.get(order)
    if clock is None:
        return math.nan, math.nan
    if hour.offset is not None:
        return ((clock - hour.offset).timestamp(),) * 2
    passes = [clock.replace(tzinfo=hour.region or zone, fold=fold) for fold in (0, 1)]
    if hour.abbreviation:
        passes = [time for time in passes if str(time.tzname()).casefold() == hour.abbreviation]
    return (passes[0].timestamp(), passes[-1].timestamp()) if passes else (math.nan, math.nan)


def _fault(hour: Hour, order: DateOrder, zone: ZoneInfo) -> str:
    if order in hour.readings and hour.abbreviation:
        return f"{_shown(hour)} names a zone that is not {zone.key}'s; give it with {_ZONE_FIX}"
    if order in hour.readings:
        return f"{_shown(hour)} is in the hour that clocks skipped in {(hour.region or zone).key}"
    if hour.readings:
        return f"{_shown(hour)} is not a {order} date"
    return f"{_shown(hour)} is not a date and time from {FIRST_YEAR} to {LAST_YEAR}"


def _shown(hour: Hour) -> str:
    return repr(hour.text[:60].replace(":", ":...", 1))


def _split_text(text: pl.Series) -> pl.DataFrame:
    dotted = text.drop_nulls().head(_SAMPLE).str.contains(_DOTTED_CLOCK).any()
    if not dotted and (text.str.contains(":", literal=True) | text.is_null()).all():
        return _split_clocks(text)
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    parts = _split_numbers(numbers)
    others = (parts["seconds"].is_null() & text.is_not_null()).arg_true()
    respelt = text.gather(others)
    for pattern, replacement in _ONTO_COLONS:
        respelt = respelt.str.replace(pattern, replacement)
    clocks = _split_clocks(respelt)
    return pl.DataFrame([column.scatter(others, clocks[column.name]) for column in parts])


def _split_clocks(text: pl.Series) -> pl.DataFrame:
    """Split at the first colon. What follows it repeats a great deal, and is read once each."""
    halves = text.str.splitn(":", 2).struct.rename_fields(["prefix", "rest"]).struct.unnest()
    rest, digits = pl.col("rest"), pl.col("digits")
    minutes = digits.str.slice(0, 2).cast(pl.UInt8, strict=False).cast(pl.Float64)
    given = digits.str.slice(3).str.replace_many({",": ".", ":": "."})
    length = digits.str.len_bytes()
    seconds = (
        pl.when(length == 2).then(0.0).when(length >= 5).then(given.cast(pl.Float64, strict=False))
    )
    rests = (
        halves.lazy()
        .select(rest.unique())
        .with_columns(suffix=rest.str.strip_chars_start("0123456789:.,"))
        .with_columns(digits=rest.str.strip_suffix(pl.col("suffix")))
        .select(
            rest,
            "suffix",
            seconds=pl.when((minutes < 60) & (seconds < 61)).then(60 * minutes + seconds),
        )
        .collect()
    )
    return halves.join(rests, "rest", "left", maintain_order="left").drop("rest")


def _split_numbers(numbers: pl.Series) -> pl.DataFrame:
    """Read epoch seconds to nanoseconds, and both kinds of day number: their ranges lie apart."""
    number = pl.lit(numbers)
    epoch = pl.coalesce(_if_in_range(number / 1000.0**power) for power in range(4))
    serial = _if_in_range((number - _SERIAL_AT_EPOCH) * 24 * _HOUR).round(3)
    julian = _if_in_range((number - _JULIAN_AT_EPOCH) * 24 * _HOUR)
    local = _split_local(pl.select(serial).to_series())
    return local.with_columns(seconds=pl.coalesce("seconds", epoch, julian))


def _if_in_range(seconds: pl.Expr) -> pl.Expr:
    return pl.when(seconds.is_between(_EARLIEST, _LATEST, closed="left")).then(seconds)


def _split_local(seconds: pl.Series) -> pl.DataFrame:
    """Split clock times that were counted as if they were UTC."""
    seconds = pl.select(_if_in_range(pl.lit(seconds))).to_series()
    starts = (seconds // _HOUR * _HOUR).cast(pl.Int64)
    names = {
        start: f"{datetime.fromtimestamp(start, UTC):%Y-%m-%d %H}"
        for start in starts.drop_nulls().unique()
    }
    prefixes = starts.replace_strict(names, default=None, return_dtype=pl.String)
    return pl.select(prefix=prefixes, suffix=pl.lit(""), seconds=seconds - starts)
