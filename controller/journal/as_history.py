"""A journal as a history of the line, for checking a site file against it."""

from pathlib import Path

from controller.core.trust import Fault
from controller.journal.reader import JournalReader
from policies.history.logs.recorded import History, Reading, refuse_too_long
from policies.line.stocks import Stocks
from policies.site import Site
from policies.site.calendar import DAY_MINUTES


def journal_history(path: Path, site: Site) -> History:
    journal = JournalReader(path)
    readings: list[Reading] = []
    names, shift = set(), 0.0
    for record in journal:
        names.add(record.site)
        counts, staffing, decision = record.inputs.counts, record.inputs.staffing, record.decision
        if counts is None or any(fault in decision.alarms for fault in Fault):
            continue
        if readings and counts.time + shift < readings[-1].time:
            # A daemon run at --speed starts its clock afresh. What follows is put after a gap.
            shift = readings[-1].time + 60 * DAY_MINUTES - counts.time
        readings.append(
            Reading(
                counts.time + shift,
                Stocks(*counts.stages),
                counts.released_total,
                counts.packed_total,
                staffing.packers if staffing else None,
                decision.orders_per_hour if record.published else None,
            )
        )
        refuse_too_long(path, site, len(readings))
    notes = journal.notes + [
        f"The journal holds decisions for the site {name!r}, not {site.name!r}."
        for name in sorted(names - {site.name})
    ]
    return History(tuple(readings), "journal of the daemon", shift == 0, tuple(notes))
