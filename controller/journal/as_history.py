"""A journal as a history of the line, for fitting a site file to it or checking one against it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.core.recorder import NO_TABLES
from controller.core.trust import Fault
from controller.journal.reader import JournalReader, is_journal
from controller.journal.record import FOLDER, SHADOW_FOLDER, Record
from policies.errors import InputError
from policies.history.logs.merging import merged
from policies.history.logs.recorded import History, Reading, refuse_too_long
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.calendar import DAY_MINUTES

# The daemon finds these faults by the site file's rates and times, which may be made up. Finding
# them in more than this share of its readings means that the site file is at fault.
_BY_THE_SITE_FILE, _MOST_DOUBTED_SHARE = {Fault.IMPLAUSIBLE, Fault.FROZEN}, 0.05
# Setpoints must cover this share of the time between two readings for their batch to be known.
_COVERED_SHARE = 0.95


class _Setpoint(NamedTuple):
    start: float
    end: float
    batch_size: int


def history_if_journal(path: Path, site: Site) -> History | None:
    """Return None for a file of another kind."""
    if is_journal(path):
        return journal_history(path, site)
    try:
        return journal_history(path, site) if path.is_dir() else None
    except InputError as error:
        raise InputError(f"{error} Give other files by name, as in {path / '*.csv'}.") from None


def journal_history(path: Path, site: Site) -> History:
    """Read one file, a journal's folder, or both journals of a state directory."""
    live, shadow = path / FOLDER, path / SHADOW_FOLDER
    if not all(folder.is_dir() and is_journal(folder) for folder in (live, shadow)):
        return _one_journal(path, site)
    both = [_one_journal(folder, site) for folder in (live, shadow)]
    return merged(both) if all(history.dated for history in both) else both[0]


def _one_journal(path: Path, site: Site) -> History:
    journal = JournalReader(path)
    readings: list[Reading] = []
    doubted: list[bool] = []
    setpoints: list[_Setpoint] = []
    names, shift, latest = set(), 0.0, -np.inf
    for record in journal:
        names.add(record.site)
        now, decision = record.inputs.now, record.decision
        if now + shift < latest - 60 * site.control.period_minutes:
            # A daemon run at --speed starts its clock afresh. What follows is put after a gap.
            shift = latest + 60 * DAY_MINUTES - now
        latest = max(latest, now + shift)
        if record.published and record.inputs.commanding:
            setpoints.append(
                _Setpoint(latest, latest + decision.valid_seconds, decision.batch_size)
            )
        faults = {fault for fault in Fault if fault in decision.alarms}
        # A daemon that only records finds no fault by the site file.
        sure = faults if record.tables == NO_TABLES else faults - _BY_THE_SITE_FILE
        reading = None if sure else _reading(record, shift)
        if reading and (not readings or reading.time >= readings[-1].time):
            readings.append(reading)
            doubted.append(bool(faults))
            refuse_too_long(path, site, len(readings))
    notes = journal.notes + [
        f"The journal holds decisions for the site {name!r}, not {site.name!r}."
        for name in sorted(names - {site.name})
    ]
    if sum(doubted) > _MOST_DOUBTED_SHARE * len(readings):
        notes.append(
            f"The daemon took {sum(doubted):,} of {len(readings):,} readings for implausible or "
            "frozen. So many point to the site file that it had, so they are used all the same."
        )
    else:
        readings = [reading for reading, doubt in zip(readings, doubted, strict=True) if not doubt]
    readings = _with_batches(readings, setpoints)
    if shift:
        readings = [reading._replace(time=reading.time - readings[0].time) for reading in readings]
        notes.append(
            "The journal's clock goes back, as when a daemon that runs with --speed is restarted. "
            "So its times are given as minutes from its start."
        )
    kind = "journal of the daemon"
    return History(tuple(readings), kind, shift == 0, tuple(notes), source=str(path))


def _reading(record: Record, shift: float) -> Reading | None:
    counts, staffing, decision = record.inputs.counts, record.inputs.staffing, record.decision
    # In a full stop the daemon raises no alarm about bad counts.
    if counts is None or not counts.good or min(counts.stages) < 0:
        return None
    return Reading(
        counts.time + shift,
        Stocks(*counts.stages),
        counts.released_total,
        counts.packed_total,
        packers=staffing.packers if staffing else None,
        orders_per_hour=decision.orders_per_hour if record.published else None,
        pickers=staffing.pickers if staffing else None,
        backlog=decision.backlog,
    )


def _with_batches(readings: list[Reading], setpoints: Sequence[_Setpoint]) -> list[Reading]:
    """Give each reading the mean batch in force until the next, where setpoints were in force.

    A reading may be most of a period older than the decision that it led to.
    """
    if not setpoints or not readings:
        return readings
    starts, ends, batches = np.array(setpoints, dtype=float).T
    ends = np.minimum(ends, np.append(starts[1:], np.inf))
    edges, times = np.column_stack([starts, ends]).ravel(), [reading.time for reading in readings]
    covered, sums = (
        np.diff(np.interp(times, edges, np.repeat(np.append(0, np.cumsum(areas)), 2)[1:-1]))
        for areas in (ends - starts, (ends - starts) * batches)
    )
    known = covered > _COVERED_SHARE * np.diff(times)
    for index in np.flatnonzero(known):
        readings[index] = readings[index]._replace(batch_size=float(sums[index] / covered[index]))
    return readings
