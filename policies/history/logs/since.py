"""The part of a history or of a scan log from some time on, as after a change to the line."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from policies.errors import InputError
from policies.history.logs.recorded import LEAST_HOURS, History
from policies.history.logs.scan_log import LEAST_ORDERS, ScanLog
from policies.site.scans import Scans


def read_since(text: str | None, scans: Scans) -> float | None:
    """Return an ISO date or time, by default in the files' zone, as seconds since the epoch."""
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.replace(
            tzinfo=moment.tzinfo or ZoneInfo(scans.time_zone or "UTC")
        ).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"--since should be a date or a time such as 2026-01-15 or 2026-01-15T06:00, but is "
            f"{text[:60]!r}."
        ) from None


def history_since(history: History, since: float | None) -> History:
    if since is None or not history.readings:
        return history
    if not history.dated:
        heading = f"{history.source}: its readings have no dates, so --since cannot apply."
        raise InputError("\n  ".join([heading, *history.notes]))
    if (last := history.readings[-1].time) < since:
        raise InputError(f"{history.source}: ends at {iso_time(last)}, which is before --since.")
    later = tuple(reading for reading in history.readings if reading.time >= since)
    note = f"--since leaves {len(later):,} of {len(history.readings):,} readings."
    return replace(history, readings=later, notes=(*history.notes, note))


def scan_log_since(log: ScanLog, since: float | None) -> ScanLog:
    """Earlier orders still count in the load, but in no mean."""
    if since is None or since <= log.start:
        return log
    used = log.used & (log.scanned.orders.released >= since)
    hours = max(np.diff(log.clock.minutes(np.array([since, log.end]))).item() / 60, 0)
    if used.sum() < LEAST_ORDERS or hours < LEAST_HOURS:
        raise InputError(
            f"{log.scanned.source}: --since leaves {hours:.1f} running hours with {used.sum():,} "
            f"orders, and at least {LEAST_HOURS} hours and {LEAST_ORDERS} orders are needed. The "
            f"log's usable part ends at {iso_time(log.end)}."
        )
    followed_until = max(log.holds_followed_until, (since + log.end) / 2)
    earlier = log.scanned.orders.released < since
    flaws = {reason: flawed & ~earlier for reason, flawed in log.flaws.items()}
    flaws["before_since"] = earlier
    return replace(log, start=since, used=used, flaws=flaws, holds_followed_until=followed_until)


def iso_time(seconds: float) -> str:
    """Spell a time so that `--since` can take it."""
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="minutes")
