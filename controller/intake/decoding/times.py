"""Timestamps in the spellings that gateways use, as seconds since 1970."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from email.utils import parsedate_to_datetime

from controller.intake.decoding.values import PADDING, Garbled, JunkError, as_number, shown

# Seconds since 1970 stay below this until the year 5138, and milliseconds passed it in 1973.
_LAST_EPOCH_SECOND = 1e11
_LONGEST_TEXT = 80
# What firmware writes when it has no time: zeros, a word, or the first day of .NET or OPC UA.
_NO_TIME = re.compile(r"[-0:./ TZ+]*|-1|NAN|NULL|NONE|N/A|INVALID DATE|(0001|1601)-01-01\D.*")
_DOT_NET = re.compile(r"/DATE\((\d+)([+-]\d{4})?\)/")
# As times since 1970, these would be centuries ahead or decades behind.
_COMPACT = re.compile(r"(20\d{6})(\d{6})(\d{3})?", re.ASCII)
_FILE_TIME, _DOT_NET_TICKS = range(13 * 10**16, 15 * 10**16), range(63 * 10**16, 65 * 10**16)
_JAVASCRIPTS_ZONE = re.compile(r"GMT([+-]\d{4}).*")
_WRITTEN = re.compile(
    r"(?:[A-Z_]+#)?(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})[-T_, ]+(\d\d?):(\d\d?)(?::(\d\d?))?"
    r"(?:[.,](\d+))? ?([AP]M)? ?(Z|UTC|GMT)?([+-]\d\d(?::?\d\d)?)? ?(?:\[.*\]|[A-Z]{3,5})?",
    re.ASCII,
)


def names_no_time(value: object) -> bool:
    """Tell whether this only stands in for a time that the gateway does not have."""
    text = str(value.text if isinstance(value, Garbled) else value)
    return len(text) <= _LONGEST_TEXT and bool(_NO_TIME.fullmatch(text.strip(PADDING).upper()))


def epoch_seconds(value: object, zone: tzinfo | None = None, near: float = 0.0) -> float:
    """Read a date and time, or the seconds, milli-, micro- or nanoseconds since 1970.

    `zone` is for a time that names none. If it can be read in two ways, as in the hour that autumn
    repeats or with the day and the month swapped, the one closer to `near` is taken.
    """
    text = value.strip(PADDING).upper() if isinstance(value, str) else ""
    dot_net = _DOT_NET.fullmatch(text)
    number = as_number(dot_net[1] if dot_net else value)
    moments = _moments(text) if number is None else _numbered_moments(number)
    if not moments and number is not None and 0 <= number < _LAST_EPOCH_SECOND * 1e9:
        while number >= _LAST_EPOCH_SECOND:
            number /= 1000
        return float(number)
    if not moments:
        raise JunkError(f"the time {shown(value)} is neither ISO 8601 nor an epoch time")
    if moments[0].tzinfo is None:
        if zone is None:
            raise JunkError(
                f"the time {shown(value)} has no zone, such as Z or +01:00. "
                'Name the zone with mqtt.time_zone, as in "Europe/Berlin" or "UTC"'
            )
        moments = [moment.replace(tzinfo=zone, fold=n) for moment in moments for n in (0, 1)]
    return min((moment.timestamp() for moment in moments), key=lambda time: abs(time - near))


def _numbered_moments(number: float) -> list[datetime]:
    if not isinstance(number, int) or not 0 < number < _DOT_NET_TICKS.stop:
        return []
    if compact := _COMPACT.fullmatch(str(number)):
        return _moments("{}T{}.{}".format(*compact.groups("0")))
    since = timedelta(microseconds=number // 10)
    if number in _FILE_TIME:
        return [datetime(1601, 1, 1, tzinfo=UTC) + since]
    return [datetime.fromordinal(1) + since] if number in _DOT_NET_TICKS else []


def _moments(text: str) -> list[datetime]:
    if len(text) > _LONGEST_TEXT:
        return []
    with suppress(ValueError):
        return [datetime.fromisoformat(text)]
    if written := _WRITTEN.fullmatch(text):
        return _written_moments(written)
    with suppress(ValueError, OverflowError):
        return [parsedate_to_datetime(_JAVASCRIPTS_ZONE.sub(r"\1", text))]
    return []


def _written_moments(written: re.Match[str]) -> list[datetime]:
    first, mark, middle, last, hour, minute, second, fraction, half, utc, offset = written.groups(
        ""
    )
    dates = [(first, middle, last)] if len(first) == 4 else [(last, middle, first)]
    if len(first) < 4 and mark != ".":
        dates.append((last, first, middle))
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    seconds = timedelta(seconds=float(f"{second or 0}.{fraction or 0}"))
    moments = []
    for year, month, day in dates:
        with suppress(ValueError, OverflowError):
            zone = offset or ("Z" if utc else "")
            iso = f"{year}-{month:0>2}-{day:0>2}T{hours:02}:{minute:0>2}{zone}"
            moments.append(datetime.fromisoformat(iso) + seconds)
    return moments
