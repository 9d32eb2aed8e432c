"""The spellings of a date and an hour, and which way round a file writes its dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Self
from zoneinfo import ZoneInfo, available_timezones

from policies.errors import InputError
from policies.site.scans import DateOrder

# Placeholders for "never", such as 1900-01-01, 1970-01-01 and 9999-12-31, fall outside.
FIRST_YEAR, LAST_YEAR = 1990, 2099

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari",
    "february februar février febrero febbraio februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_CLOCK = re.compile(
    r"(?:^|[ t,_])(?P<hour>\d{1,2}):"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<region>[a-z]+(?:/[a-z_-]+)+)?"
    r" ?(?P<zone>z|utc|gmt|[a-z]{2,4}t(?= \d{4}$|$))?"
    r" ?(?:(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?(?![\d/.-]))?"
    r" ?(?:\[.+\])?"
)
# PostgreSQL's own style puts the year between the time and its zone.
_YEAR_BEFORE_ZONE = re.compile(r": (\d{4}) ([a-z]+|[-+][\d:]+)$")
_DATE_PART = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")
# Only abbreviations with one meaning: CST, BST and IST each have several.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2}
_ZONE_HOURS |= {"eest": 3, "est": -5, "edt": -4, "mdt": -6, "pdt": -7, "jst": 9}


class AmbiguousDatesError(InputError):
    """A file does not show which of its numbers is the day and which the month."""


@dataclass(frozen=True)
class Hour:
    """The start of an hour as a file spells it.

    `readings` holds the clock time, labelled UTC, under each date order that gives a real date.
    """

    text: str
    readings: dict[DateOrder, datetime]
    offset: timedelta | None = None
    region: ZoneInfo | None = None
    abbreviation: str | None = None
    """A zone's short name that has a meaning only once the region is known, such as "cst"."""

    @property
    def is_local(self) -> bool:
        """Whether the text names no zone at all."""
        return self.offset is None and self.region is None and self.abbreviation is None

    def later(self, days: int) -> Self:
        """Return the same time of day on another date."""
        moved = {order: clock + timedelta(days) for order, clock in self.readings.items()}
        return replace(self, readings=moved)


def parse_hour(text: str) -> Hour:
    """Read a time without its minutes and seconds, such as "2026-01-05T08:+01:00"."""
    folded = _WEEKDAY.sub("", " ".join(text.casefold().split()))
    folded = _YEAR_BEFORE_ZONE.sub(r": \2 \1", folded)
    clock = _CLOCK.search(folded)
    if clock is None:
        return Hour(text, {})
    hour, offset = int(clock["hour"]), _offset(clock)
    region = _regions().get(clock["region"]) if clock["region"] else None
    if (clock["region"] and not region) or hour > (12 if clock["half"] else 24):
        return Hour(text, {})
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    days = _days(f"{folded[: clock.start()]} {folded[clock.end() :]}".strip())
    readings = {order: day + timedelta(hours=hour) for order, day in days.items()}
    return Hour(text, readings, offset, ZoneInfo(region) if region else None, clock["zone"])


def settle_order(hours: Sequence[Hour], source: object, notes: list[str]) -> DateOrder:
    """Return the date order that the file itself shows, or refuse to guess."""
    orders: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
    misfits = {
        order: sum(bool(hour.readings) and order not in hour.readings for hour in hours)
        for order in orders
    }
    best = min(orders, key=misfits.__getitem__)
    # One odd value may be a slip, so it takes two to rule out an order that explains the rest.
    rivals = [order for order in orders if misfits[order] <= 2 * misfits[best] + 1]
    for hour in hours:
        meanings = {order: hour.readings[order] for order in rivals if order in hour.readings}
        if len(set(meanings.values())) < 2:
            continue
        date = re.split(r"[ T,_]", hour.text.strip())[0]
        if "day-first" in meanings and re.fullmatch(r"\d+\.\d+\.\d+", date):
            notes.append(f"Dates such as {date} were read day first; --date-order changes that.")
            return "day-first"
        choices = " or ".join(f"{day:%d %B %Y} ({order})" for order, day in meanings.items())
        raise AmbiguousDatesError(
            f"{source}: day and month are ambiguous: {date!r} may be {choices}. "
            "Say which with --date-order, or with date_order under [scans] in the site file."
        )
    return best


def shown_order(hours: Sequence[Hour], order: DateOrder) -> DateOrder | None:
    """Return the order in which some dates were read, unless any order would read them so."""
    any_order = all(
        len(hour.readings) in (0, 3) and len(set(hour.readings.values())) < 2 for hour in hours
    )
    return None if any_order else order


@cache
def _regions() -> dict[str, str]:
    """Oracle writes their names in capitals."""
    return {name.casefold(): name for name in available_timezones()}


def _offset(clock: re.Match[str]) -> timedelta | None:
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return -offset if clock["sign"] == "-" else offset
    return timedelta(hours=_ZONE_HOURS[clock["zone"]]) if clock["zone"] in _ZONE_HOURS else None


def _days(text: str) -> dict[DateOrder, datetime]:
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]} {text[4:6]} {text[6:]}"
    parts = [digits or word for digits, word in _DATE_PART.findall(text)]
    if len(parts) != 3:
        return {}
    first, second, third = parts
    spellings: dict[DateOrder, tuple[str, str, str]] = {
        "day-first": (third, second, first),
        "month-first": (third, first, second),
        "year-first": (first, second, third),
    }
    if first.isdecimal() and len(first) == 4:
        spellings = dict.fromkeys(spellings, spellings["year-first"])
    elif not first.isdecimal():
        spellings = dict.fromkeys(spellings, spellings["month-first"])
    elif not second.isdecimal():
        spellings = dict.fromkeys(spellings, spellings["day-first"])
    return {order: day for order, parts in spellings.items() if (day := _day(*parts))}


def _day(year: str, month: str, day: str) -> datetime | None:
    try:
        full_year = int(year) + 2000 * (len(year) == 2)
        midnight = datetime(full_year, _month(month), int(day), tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
    return midnight if FIRST_YEAR <= full_year <= LAST_YEAR else None


def _month(word: str) -> int:
    """Return the month of a number, a name or a name's start; raise ValueError if there is none."""
    if word.isdecimal():
        return int(word)
    (month,) = (
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    )
    return month
