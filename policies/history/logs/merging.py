"""Several histories of one line as one, whether or not they overlap."""

from collections.abc import Sequence

import numpy as np

from policies.errors import InputError
from policies.history.logs.recorded import LONGEST_STEP_MINUTES, History, Reading

# A few readings that differ between two exports are only corrections.
_MOST_CLASHES, _MOST_CLASHING_SHARE = 2, 0.1


def merged(histories: Sequence[History]) -> History:
    """Return one history. Where several cover the same time, the one that began first counts."""
    if len(histories) == 1:
        return histories[0]
    if undated := next((history for history in histories if not history.dated), None):
        raise InputError(
            f"{undated.source}: its readings have no dates, so they cannot be placed among those "
            "of other files. Give it alone, or with a column of dates and times."
        )
    in_turn = sorted((h for h in histories if h.readings), key=lambda h: h.readings[0].time)
    readings: list[Reading] = []
    for index, history in enumerate(in_turn):
        for earlier in in_turn[:index]:
            _refuse_clashes(earlier, history)
        readings = sorted([*readings, *_uncovered(history, readings)], key=lambda r: r.time)
    first, last = histories[0].source, histories[-1].source
    return History(
        tuple(readings),
        histories[0].kind,
        notes=tuple(f"{h.source}: {note}" for h in histories for note in h.notes),
        source=f"{first} and {last if len(histories) == 2 else f'{len(histories) - 1} more'}",
    )


def _uncovered(history: History, known: Sequence[Reading]) -> list[Reading]:
    """Return the readings that lie outside the known ones, or in a gap among them."""
    times = np.array([-np.inf, *(reading.time for reading in known), np.inf])
    new = np.array([reading.time for reading in history.readings])
    around = times[np.searchsorted(times, new)] - times[np.searchsorted(times, new, "right") - 1]
    return [history.readings[i] for i in np.flatnonzero(around > 60 * LONGEST_STEP_MINUTES)]


def _refuse_clashes(earlier: History, later: History) -> None:
    if earlier.readings[-1].time < later.readings[0].time:
        return
    stocks = {reading.time: reading.stocks for reading in earlier.readings}
    agree = [stocks[r.time] == r.stocks for r in later.readings if r.time in stocks]
    if agree.count(False) > max(_MOST_CLASHES, _MOST_CLASHING_SHARE * len(agree)):
        raise InputError(
            f"{earlier.source} and {later.source} give different counts for {agree.count(False):,} "
            "of the times that both hold. Give the histories of one sorter only."
        )
