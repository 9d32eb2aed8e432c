"""How far the orders that a fit leaves out would have moved its results."""

from collections.abc import Iterator

import numpy as np

from policies.history.logs.scan_log import FAULTS, ScanLog
from policies.line.levels import LEAST_DWELL_MINUTES
from policies.tables.grid import Floats

# About what a few days of log leave uncertain anyway.
_WORRYING_SHARE = 0.02
# These are no loss: they never pass the sorter, or they belong to another time.
_NO_LOSS = ("single_item", "log_start", "log_end", "before_since")
_REMEDIES = {
    "never_packed": "That is if they kept their chutes to the log's end. If they were cleared "
    "sooner, give that time as their packed_at.",
    "backlog": "Tables do not allow for that, so stop the conveyors in breaks or keep room.",
    "clock_change": "Export times with their UTC offset.",
}


def about_left_out(log: ScanLog) -> Iterator[str]:
    """Warn of each kind of order that plays no part in the fit, but would have changed it."""
    faulty = sum(entry.count for entry in log.left_out if entry.reason in FAULTS)
    if (share := faulty / (faulty + log.used.sum())) > _WORRYING_SHARE:
        yield f"{share:.0%} of orders have missing or impossible times, and may be the slow ones."
    results = _results(log)
    for entry in log.left_out:
        if entry.reason in _NO_LOSS or entry.reason not in log.flaws:
            continue
        flawed, moves = log.flaws[entry.reason], []
        for name, values in results.items():
            without = float(np.nanmean(values[log.used]))
            within = float(np.nanmean(values[log.used | flawed]))
            if abs(within - without) > _WORRYING_SHARE * max(without, LEAST_DWELL_MINUTES):
                change = f" ({within / without - 1:+.0%})" if without >= LEAST_DWELL_MINUTES else ""
                moves.append(f"{name} would be {within:.1f} and not {without:.1f}{change}")
        if moves:
            yield (
                f"The fit leaves out {entry.count:,} {entry.explanation}, the first on "
                f"{log.scanned.place(int(log.scanned.orders.line[flawed].min()))}. With them, "
                f"{' and '.join(moves)}. {_REMEDIES.get(entry.reason, 'Check their rows.')}"
            )


def _results(log: ScanLog) -> dict[str, Floats]:
    """Return what is best known of each order, with NaN for what is unknown or impossible."""
    orders = log.scanned.orders
    last = np.nanmax(orders.completed)
    released, opened, ready, packed = map(
        log.clock.minutes,
        (orders.released, orders.opened, np.nan_to_num(log.holds.ready, nan=last), orders.packed),
    )
    times = {
        "the mean minutes to the chute": opened - released,
        "the mean minutes of dwell": ready - opened,
        "the mean minutes in a chute": np.fmax(packed, ready) - opened,
    }
    possible = {name: np.where(minutes >= 0, minutes, np.nan) for name, minutes in times.items()}
    return {"the mean order size": log.sizes.astype(float), **possible}
