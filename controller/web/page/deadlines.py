"""The forecast of the deadlines as the page lists it, with its times in the site's zone."""

from dataclasses import dataclass
from datetime import datetime

from controller.deadlines import Deadline, DeadlineForecast, Standing


@dataclass(frozen=True)
class Row:
    label: str
    verdict: str
    standing: Standing
    detail: str


@dataclass(frozen=True)
class Deadlines:
    as_of: str
    rows: list[Row]
    notes: tuple[str, ...]


def deadlines_of(forecast: DeadlineForecast) -> Deadlines:
    now = forecast.time
    rows = [
        Row(due.label, due.verdict, due.standing, _detail(due, now)) for due in forecast.deadlines
    ]
    return Deadlines(f"{now:%H:%M %Z}", rows, forecast.notes)


def _detail(due: Deadline, now: datetime) -> str:
    waiting = f"{due.backlog:,} to release." if due.backlog else "All released."
    if due.finish is None:
        return waiting
    earliest, latest = (_clock(time, now) for time in (due.finish.earliest, due.finish.latest))
    return f"{waiting} Ends {earliest} to {latest}\N{NO-BREAK SPACE}(80%)."


def _clock(time: datetime, now: datetime) -> str:
    return f"{time:%H:%M}" if time.date() == now.date() else f"{time:%a %H:%M}"
