"""Faults in the running totals that would put every fitted time wrong without a trace."""

from collections.abc import Sequence
from itertools import pairwise

from policies.errors import InputError
from policies.history.logs.periods import Period
from policies.history.logs.recorded import History

# Cancellations, and a feed that sticks now and then, make a total seem late at most so often.
_MOST_LATE, _MOST_LATE_SHARE = 5, 0.05
# Cancellations are a few per cent at most, and the skew of readings a few dozen orders.
_MOST_LOST_SHARE, _MOST_LOST_ORDERS = 0.07, 100


def refuse_unsound_totals(history: History, periods: Sequence[Period]) -> None:
    """Raise InputError for totals that are missing or late, or that count different things."""
    totals = ((reading.released_total, reading.packed_total) for reading in history.readings)
    if history.readings and all(pair == (None, None) for pair in totals):
        raise InputError(
            f"{history.source}: no reading has released_total or packed_total. Counts alone do not "
            "show how fast orders pass, and a rate that was asked for need not have been reached. "
            "Record both totals with the counts."
        )
    _refuse_late(history, "released_total", [p for p in periods if _growth(p) > 1])
    _refuse_late(history, "packed_total", [p for p in periods if _growth(p) < -1])
    _refuse_unbalanced(history, periods)


def _refuse_late(history: History, name: str, should_rise: Sequence[Period]) -> None:
    """A total that often stands still, and then catches up, would count its orders twice."""
    still = [rise == 0 for period in should_rise if (rise := _rise(period, name)) is not None]
    catches_up = sum(stood and not stands for stood, stands in pairwise(still))
    if catches_up > max(_MOST_LATE, _MOST_LATE_SHARE * len(still)):
        raise InputError(
            f"{history.source}: {name} stands still in {sum(still):,} periods in which the counts "
            "show that it should rise. Record the totals together with the counts, or keep only "
            "the rows in which they were updated."
        )


def _refuse_unbalanced(history: History, periods: Sequence[Period]) -> None:
    """Orders are conserved. Only the middle half of the periods is judged, to keep jumps out."""
    rows = [
        (released, packed + _growth(period))
        for period in periods
        if (released := _rise(period, "released_total") or 0) > 0
        and (packed := _rise(period, "packed_total") or 0) > 0
    ]
    rows.sort(key=lambda row: row[0] - row[1])
    middle = rows[len(rows) // 4 : len(rows) - len(rows) // 4]
    counted, explained = (sum(row[side] for row in middle) for side in range(2))
    if abs(counted - explained) > max(_MOST_LOST_SHARE * counted, _MOST_LOST_ORDERS):
        raise InputError(
            f"{history.source}: for every 100 orders in released_total, packed_total and the "
            f"counts account for {100 * explained / counted:.0f}. Both totals must count orders, "
            "and only those that pass through the sorter. Mend the wrong one, or leave it out."
        )


def _growth(period: Period) -> float:
    return sum(period.after) - sum(period.before)


def _rise(period: Period, name: str) -> float | None:
    before, after = (getattr(period.readings[end], name) for end in (0, -1))
    return None if before is None or after is None else float(after - before)
