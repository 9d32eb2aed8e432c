"""Reading a history from files of counts, journals or a scan log, told apart by their content."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from policies.errors import InputError
from policies.history.logs.merging import merged
from policies.history.logs.oddities import odd_signs
from policies.history.logs.recorded import History, Reading, refuse_too_long
from policies.history.logs.scan_log import ScanLog, read_scan_log
from policies.history.logs.since import history_since, scan_log_since
from policies.history.sheets import Column, MissingColumnsError, read_sheet
from policies.line.stocks import Stocks
from policies.progress import Progress, silent
from policies.site import Site
from policies.site.scans import Scans

JournalReading = Callable[[Path, Site], History | None]
"""Reads the daemon's journal, whose format is the daemon's own. It gives None for other files."""

_COUNTS = [Column(name, "count") for name in Stocks._fields]
_TIMES = [
    Column("time", "time", optional=True, aliases=("timestamp", "datetime")),
    Column("minutes", "number", optional=True, aliases=("minute", "elapsed_minutes")),
]
_FLOWS = [
    Column("released_total", "count", optional=True),
    Column("packed_total", "count", optional=True),
    Column("packers", "number", optional=True),
    Column("orders_per_hour", "number", optional=True),
    Column("pickers", "number", optional=True),
    Column("batch_size", "number", optional=True),
    Column("backlog", "number", optional=True),
]
_FLOW_SOURCES = ("released_total", "packed_total", "orders_per_hour")


def read_history(
    paths: Sequence[Path],
    site: Site,
    since: float | None = None,
    read_journal: JournalReading | None = None,
) -> History:
    """Read files of any one kind as one history."""
    history = read_counts(paths, site, since, read_journal)
    return history or _from_scan_log(read_scans(paths, site.scans, since), site)


def read_counts(
    paths: Sequence[Path],
    site: Site,
    since: float | None = None,
    read_journal: JournalReading | None = None,
) -> History | None:
    """Read journals, or files of counts, as one history. Return None if no file is either."""
    histories = [
        (read_journal and read_journal(path, site)) or _counts_if_any(path, site) for path in paths
    ]
    found = [history for history in histories if history]
    if not found:
        return None
    for path, history in zip(paths, histories, strict=True):
        if history is None or history.kind != found[0].kind:
            other = f"a {history.kind}" if history else "not: it may be a scan log"
            raise InputError(
                f"{found[0].source} is a {found[0].kind}, but {path} is {other}. Give files of "
                "one kind at a time."
            )
    return history_since(merged(found), since)


def read_scans(
    paths: Sequence[Path], scans: Scans, since: float | None = None, progress: Progress = silent
) -> ScanLog:
    """Read a scan log. If the files are none, say what else they could have been."""
    try:
        return scan_log_since(read_scan_log(paths, scans, progress), since)
    except MissingColumnsError as not_scans:
        raise MissingColumnsError(
            not_scans.missing,
            f"{not_scans}\nA history is a scan log, the daemon's journal, or a file with time, "
            f"{', '.join(Stocks._fields)}, and one of {', '.join(_FLOW_SOURCES)}.",
        ) from None


def _counts_if_any(path: Path, site: Site) -> History | None:
    """Return None for a file that has none of the three counts."""
    try:
        return _from_counts(path, site)
    except MissingColumnsError as not_counts:
        if len(not_counts.missing) < len(_COUNTS):
            raise
        return None


def _from_counts(path: Path, site: Site) -> History:
    sheet = read_sheet(path, [*_TIMES, *_COUNTS, *_FLOWS], site.scans)
    rows, notes = sheet.rows, list(sheet.notes)
    filled = {name for name in rows.columns if rows[name].count()}
    _require_one_of(path, filled, ("time", "minutes"), "so the readings cannot be placed in time")
    _require_one_of(path, filled, _FLOW_SOURCES, "so the orders released are unknown")
    dated = "time" in filled
    rows = rows.with_columns(
        pl.col("time") if dated else (60 * pl.col("minutes")).alias("time"),
        *(pl.lit(None).alias(column.name) for column in _FLOWS if column.name not in filled),
    )
    _refuse_negatives(path, rows, filled & {c.name for c in _FLOWS if c.kind == "number"})

    placed = rows.drop_nulls("time")
    for hour in sheet.repeated_hours:
        placed = placed.filter(~pl.col("time").is_between(hour, hour + 3600, closed="left"))
    if unplaced := rows.height - placed.height:
        notes.append(f"Rows whose time is blank or ambiguous, which were left out: {unplaced:,}.")
    names = ["time", *Stocks._fields, *(column.name for column in _FLOWS)]
    distinct = placed.sort("time", "line").unique(names, keep="first", maintain_order=True)
    _refuse_mixed_lines(path, distinct)
    distinct = distinct.unique("time", keep="last", maintain_order=True)

    # Far closer readings than the control period add nothing but memory.
    slot = pl.col("time") // (60 * site.control.period_minutes / 10)
    distinct = distinct.filter(slot.is_first_distinct())
    refuse_too_long(path, site, (distinct["time"] // (60 * site.control.period_minutes)).n_unique())
    readings = (
        Reading(time, Stocks(x, y, z), *others)
        for time, x, y, z, *others in distinct.select(names).iter_rows()
    )
    return History(tuple(readings), "file of counts", dated, tuple(notes), source=str(path))


def _from_scan_log(log: ScanLog, site: Site) -> History:
    seconds, source = 60 * site.control.period_minutes, log.scanned.source
    refuse_too_long(source, site, (log.end - log.start) / seconds)
    times = np.arange(np.ceil(log.start / seconds) * seconds, log.end, seconds)
    times = times[log.is_whole(times)]
    at_work = log.packers_at(times + seconds / 2)
    packers = [None] * len(times) if at_work is None else at_work.tolist()
    counts = log.counts(times).T.tolist()
    readings = (
        Reading(time, Stocks(x, y, z), released, packed, staff)
        for time, (x, y, z, released, packed), staff in zip(
            times.tolist(), counts, packers, strict=True
        )
    )
    # The counts do not depend on how the zones are spelt.
    scanned = replace(log.scanned, items=replace(log.scanned.items, zone_names=()))
    warnings = tuple(odd_signs(scanned, site.packing.packers[0]))
    return History(tuple(readings), "scan log", notes=log.notes, warnings=warnings, source=source)


def _require_one_of(path: Path, filled: set[str], names: tuple[str, ...], loss: str) -> None:
    if filled.isdisjoint(names):
        raise InputError(
            f"{path}: no column {' or '.join(map(repr, names))} has values, {loss}. Add one, or "
            f'map yours under [scans.columns] in the site file: {names[0]} = "...".'
        )


def _refuse_negatives(path: Path, rows: pl.DataFrame, names: set[str]) -> None:
    for name in sorted(names):
        if (wrong := rows.filter(pl.col(name) < 0)).height:
            raise InputError(
                f"{path}: line {wrong['line'][0]}, column {name}: {wrong[name][0]:g} is negative. "
                "Leave the cell blank if the value is unknown."
            )


def _refuse_mixed_lines(path: Path, rows: pl.DataFrame) -> None:
    """Many different readings for one instant mean several sorters, or times cut too short."""
    clashes = rows.filter(pl.col("time").is_duplicated())
    # A few clashes are only corrections, of which the last is kept.
    if clashes.height > max(2, rows.height / 10):
        raise InputError(
            f"{path}: lines {clashes['line'][0]} and {clashes['line'][1]} give different readings "
            "for the same time, as do many others. Keep one sorter's rows, with exact times."
        )
