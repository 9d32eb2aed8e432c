"""From the values that a Python caller passes to the core's inputs."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from numbers import Real

from controller.core.inputs import RANGES, Counts, Report, Staffing
from policies.errors import InputError
from policies.site.signals import COUNTS, TOTALS, Signal


def as_seconds(now: object) -> float:
    if not isinstance(now, datetime) or now.utcoffset() is None:
        raise InputError(
            f"now must be a datetime with a time zone, such as datetime.now(UTC), not {now!r}."
        )
    return now.timestamp()


def read_counts(time: float, stages: Iterable[object], totals: Iterable[object]) -> Counts | None:
    """Return the reading, or None if a count is missing. An impossible total is left out."""
    given = dict(zip(COUNTS, stages, strict=True))
    values = [_whole(signal, value) for signal, value in given.items()]
    released, packed = map(_whole, TOTALS, totals)
    if any(value is None for value in given.values()):
        return None
    x, y, z = (value or 0 for value in values)
    return Counts(x, y, z, time, None not in values, released, packed)


def read_staffing(packers: object, pickers: object) -> Staffing:
    return Staffing(
        _staff("packers", packers), None if pickers is None else _staff("pickers", pickers)
    )


def read_report(time: float, signal: Signal, value: object) -> Report | None:
    """Return an optional signal's report. Whatever is wrong with it, control must go on."""
    if value is None:
        return None
    with suppress(InputError):
        if (whole := _whole(signal, value)) is not None:
            return Report(whole, time)
    least, most = RANGES[signal]
    return Report(None, time, f"{signal} is not a whole number from {least} to {most}")


def _staff(signal: Signal, value: object) -> int:
    if (staff := _whole(signal, value)) is None:
        least, most = RANGES[signal]
        raise InputError(f"{signal} must be a whole number from {least} to {most}, not {value!r}.")
    return staff


def _whole(signal: Signal, value: object) -> int | None:
    """Return a number as an int, or None if there is none or the signal cannot have that value."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"{signal} must be a number, not {value!r}.")
    least, most = RANGES[signal]
    try:
        whole = int(value)  # type: ignore[arg-type]  # every Real truncates
    except (ValueError, OverflowError):  # NaN or infinity
        return None
    return whole if whole == value and least <= whole <= most else None
