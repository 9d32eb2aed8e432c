"""A scan log as a history of the line: its counts over time, and which orders can be trusted.

However a log was cut (by release, by packing, or as a snapshot), it lacks orders that were under
way at its start and shows only the quick ones at its end. Both effects fade within the horizon,
the working time in which 99% of orders get through. Orders are therefore chosen by their release
alone, a horizon inside either end, which cannot favour quick ones. Held orders are set apart, and
have a longer horizon of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from policies.errors import InputError
from policies.history.logs.breaks import WorkingClock, find_breaks, with_backlog
from policies.history.logs.held_orders import Holds, find_holds
from policies.history.logs.orders import Flags, Ints, LoggedOrders, Scanned, read_orders
from policies.progress import Progress, silent
from policies.site.orders import LARGEST_ORDER, MOST_HELD_MINUTES
from policies.site.scans import Scans
from policies.tables.grid import Floats

# With fewer, a mean time may well be a tenth off, and the log's ends cannot be placed.
LEAST_ORDERS = 50

# Higher would give up more of the log's ends for the sake of a few very slow orders.
_HORIZON_QUANTILE = 0.99
# The clocks of picking, sorting and packing may disagree by this much.
_SKEW_SECONDS = 60
# But for a hold, an order this many times slower than the median is a typing slip.
_STRAY_MEDIANS = 15
# So is a hold of twice the longest mean that a site file allows.
_STRAY_HOLD_MINUTES = 2 * MOST_HELD_MINUTES
# A held order of one item is a pair whose other item the log does not list. If they are more than
# this share of the larger orders, single items are just packed late.
_MOST_SHORT_PAIRS = 0.05
# So many orders from another day do not move the log's ends.
_ODD_ORDERS = 10
# When clocks go back, a time in the repeated hour may belong to either of two hours.
_BOTH_PASSES_SECONDS = 2 * 3600
# With more orders out of sequence than this, the fault is in the columns and not in the scans.
_MOST_FAULTY_SHARE = 0.25
# A packer who packs nothing for this long has left.
_ABSENT_MINUTES = 15

_REASONS = {
    "bad_row": "orders with a bad row",
    "single_item": "single-item orders, which bypass the sorter",
    "out_of_sequence": "orders whose times are out of sequence",
    "stray": "orders that are implausibly slow or large",
    "log_start": "orders near the log's start, where earlier orders are missing from the load",
    "log_end": "orders near the log's end, where only quick ones are seen to finish",
    "before_since": "orders released before --since",
    "clock_change": "orders under way in the hour that clocks repeated",
    "backlog": "orders under way in a break through which the conveyors ran on",
    "never_packed": "orders that took a chute, lack an item and were never packed",
    "missing_scan": "orders that lack a scan",
}
FAULTS = ("out_of_sequence", "stray", "never_packed", "missing_scan")


@dataclass(frozen=True)
class LeftOut:
    """Rows or orders that play no part in the fit, and why."""

    reason: str
    count: int
    explanation: str
    first_line: int | None = None


@dataclass(frozen=True)
class ScanLog:
    """A log whose counts are whole from `start` to `end`, in seconds since the Unix epoch."""

    scanned: Scanned
    clock: WorkingClock
    start: float
    end: float
    used: Flags
    """Which of the scanned orders are fit to take means over."""
    flaws: dict[str, Flags]
    """The other orders, each under the first reason to leave it out."""
    holds: Holds
    holds_followed_until: float
    """An order that was released later may still have been held when the log ended."""
    _passages: Floats
    """When each order was released, opened, completed and packed; infinite if it was not."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know about how the file was read."""
        return self.scanned.notes

    @cached_property
    def ordinary(self) -> Flags:
        """The used orders that were not held."""
        ordinary: Flags = self.used & (self.holds.minutes == 0)
        return ordinary

    @cached_property
    def sizes(self) -> Ints:
        """Each order's items. One that is used has two at least, even if the log lists one."""
        sizes: Ints = np.maximum(self.scanned.orders.size, 1 + self.used)
        return sizes

    @property
    def left_out(self) -> tuple[LeftOut, ...]:
        return _left_out(self.scanned, self.flaws)

    def is_whole(self, times: Floats) -> Flags:
        """Mark the times at which the counts can be trusted."""
        whole = (times >= self.start) & (times <= self.end)
        for start, end in _repeated_spans(self.scanned):
            whole &= (times < start) | (times >= end)
        return whole

    def counts(self, times: Floats) -> Ints:
        """Return rows of X, Y, Z, orders released and orders packed, just before each time."""
        released, opened, completed, packed = (
            np.searchsorted(np.sort(passage), times) for passage in self._passages
        )
        return np.array(
            [released - opened, opened - completed, completed - packed, released, packed]
        )

    def items_under_way(self, times: Floats) -> Ints:
        """Return how many items were on their way to a chute just before each time."""
        items = self.scanned.items
        released, _, completed, _ = self._passages
        off_the_conveyors = np.where(self.holds.minutes > 0, self.holds.travelled, completed)
        arrived = np.fmin(items.arrived, off_the_conveyors[items.order])
        arrived[np.isinf(released)[items.order]] = np.inf
        by_arrival = np.argsort(arrived)
        by_release = np.argsort(released, kind="stable")
        sent = np.append(0, np.cumsum(self.scanned.orders.size[by_release]))
        delivered = np.append(0, np.cumsum(items.units[by_arrival]))
        gone = delivered[np.searchsorted(arrived[by_arrival], times)]
        under_way: Ints = sent[np.searchsorted(released[by_release], times)] - gone
        return under_way

    def packers_at(self, times: Floats) -> Ints | None:
        """Return how many packers were at work at each time, or None without packer ids."""
        earlier, later = successive_packs(self.scanned.orders)
        if not len(earlier):
            return None
        packed = self.scanned.orders.packed
        present = self.clock.minutes(packed[later]) - self.clock.minutes(packed[earlier])
        arrivals, departures = (
            np.sort(packed[orders[present < _ABSENT_MINUTES]]) for orders in (earlier, later)
        )
        return np.searchsorted(arrivals, times) - np.searchsorted(departures, times)


def successive_packs(orders: LoggedOrders) -> tuple[Ints, Ints]:
    """Return the pairs of orders that one packer packed one after the other."""
    known = np.flatnonzero((orders.packer >= 0) & np.isfinite(orders.packed))
    # Coarse times can tie, and then the order that was ready first is taken to be packed first.
    turns = known[np.lexsort((orders.completed[known], orders.packed[known], orders.packer[known]))]
    same_packer = np.diff(orders.packer[turns]) == 0
    return turns[:-1][same_packer], turns[1:][same_packer]


def read_scan_log(paths: Sequence[Path], scans: Scans, progress: Progress = silent) -> ScanLog:
    """Read a scan log and judge its orders. Raise InputError if too few can be trusted."""
    scanned = read_orders(paths, scans, progress)
    orders = scanned.orders
    flaws = {
        "bad_row": orders.has_bad_row,
        "single_item": orders.size == 1,
        "out_of_sequence": (orders.opened < orders.released - _SKEW_SECONDS)
        | (orders.packed < orders.completed - _SKEW_SECONDS),
    }
    unscanned = np.isnan(orders.released + orders.completed)
    _require_enough(scanned, flaws | {"missing_scan": unscanned})

    clock = find_breaks(scanned)
    holds = find_holds(scanned, clock)
    held = holds.minutes > 0
    if np.sum(held & flaws["single_item"]) < _MOST_SHORT_PAIRS * np.sum(~flaws["single_item"]):
        flaws["single_item"] &= ~held
    completed = np.where(held, holds.ready, orders.completed)
    unscanned = np.isnan(orders.released + completed)
    last_scan = np.fmax.reduce([orders.released, holds.travelled, completed, orders.packed])
    release = clock.minutes(orders.released)
    duration = clock.minutes(last_scan) - release - holds.minutes
    longest = _STRAY_MEDIANS * np.median(duration[_sound(flaws) & ~unscanned])
    too_slow = (duration > longest) | (holds.minutes > _STRAY_HOLD_MINUTES)
    flaws["stray"] = too_slow | (orders.size > LARGEST_ORDER)
    _require_enough(scanned, flaws | {"missing_scan": unscanned | held})

    sound = _sound(flaws) & ~unscanned
    horizon = float(np.quantile(duration[sound], _HORIZON_QUANTILE))
    start, end = _trusted_span(orders, sound & ~held, clock, horizon)
    hold_horizon = horizon + holds.minutes[sound].max()
    followed_until = _followed_until(clock, start, end, completed[sound].max(), hold_horizon)
    waiting = np.isnan(orders.packed) & np.isnan(completed) & np.isfinite(orders.opened)
    still_held = waiting & (orders.released > followed_until)
    at_clock_change = _caught_in(_repeated_spans(scanned), orders.released, clock, horizon)
    backlogs = with_backlog(clock.breaks, scanned.items.arrived)
    in_backlog = _caught_in(backlogs, orders.released, clock, horizon)
    flaws |= {
        "out_of_sequence": flaws["out_of_sequence"] & ~at_clock_change,
        "log_start": orders.released < start,
        "log_end": (orders.released > end) | still_held,
        "clock_change": at_clock_change,
        "backlog": in_backlog,
        "never_packed": waiting,
        "missing_scan": unscanned,
    }
    _require_enough(scanned, flaws)

    on_the_line = ~(flaws["single_item"] | flaws["stray"])
    still_under_way = np.isnan(orders.packed) & (release > clock.minutes(np.array(end)) - horizon)
    gone = np.where(still_under_way | still_held, np.inf, last_scan)
    passages = _passages([orders.released, orders.opened, completed, orders.packed], gone)
    passages[:, ~on_the_line] = np.inf
    return ScanLog(
        scanned, clock, start, end, _sound(flaws), _firsts(flaws), holds, followed_until, passages
    )


def _sound(flaws: dict[str, Flags]) -> Flags:
    sound: Flags = ~np.logical_or.reduce(list(flaws.values()))
    return sound


def _trusted_span(
    orders: LoggedOrders, sound: Flags, clock: WorkingClock, horizon: float
) -> tuple[float, float]:
    released, completed, packed = (
        np.sort(times[sound])[[_ODD_ORDERS, -1 - _ODD_ORDERS]]
        for times in (orders.released, orders.completed, np.fmax(orders.packed, orders.completed))
    )
    start = max(clock.time(clock.minutes(released)[0] + horizon), packed[0])
    end = min(clock.time(clock.minutes(completed)[1] - horizon), released[1])
    return float(start), float(end)


def _followed_until(
    clock: WorkingClock, start: float, end: float, last: float, horizon: float
) -> float:
    """Return a horizon before the log's last scan, but within the later half of its span."""
    start_minutes, end_minutes, last_minutes = clock.minutes(np.array([start, end, last]))
    return min(clock.time(max(last_minutes - horizon, (start_minutes + end_minutes) / 2)), end)


def _repeated_spans(scanned: Scanned) -> Floats:
    return np.reshape(
        [(hour, hour + _BOTH_PASSES_SECONDS) for hour in scanned.repeated_hours], (-1, 2)
    )


def _caught_in(spans: Floats, released: Floats, clock: WorkingClock, horizon: float) -> Flags:
    """Mark the orders released in a span, or within the horizon before it."""
    caught = np.zeros(len(released), dtype=bool)
    for minute, end in zip(clock.minutes(spans[:, 0]), spans[:, 1], strict=True):
        caught[slice(*np.searchsorted(released, [clock.time(minute - horizon), end]))] = True
    return caught


def _passages(times: list[Floats], gone: Floats) -> Floats:
    """Fill each missing time with the next one known, so that no lost order is counted for ever."""
    passages: Floats = np.fmin.accumulate(np.array([*times, gone])[::-1])[:0:-1]
    passages[:, np.isnan(gone)] = np.inf
    return passages


def _firsts(flaws: dict[str, Flags]) -> dict[str, Flags]:
    """Keep each order under the first of its flaws."""
    counted, firsts = np.zeros_like(flaws["bad_row"]), {}
    for reason, flawed in flaws.items():
        firsts[reason], counted = flawed & ~counted, counted | flawed
    return firsts


def _left_out(scanned: Scanned, flaws: dict[str, Flags]) -> tuple[LeftOut, ...]:
    entries = [
        LeftOut("unreadable", scanned.bad_rows, "bad rows"),
        LeftOut("duplicate", scanned.duplicate_rows, "rows that repeat another's scan"),
    ]
    for reason, flawed in flaws.items():
        lines = scanned.orders.line[flawed]
        first_line = int(lines.min()) if len(lines) and reason in FAULTS else None
        entries.append(LeftOut(reason, len(lines), _REASONS[reason], first_line))
    return tuple(entry for entry in entries if entry.count)


def _require_enough(scanned: Scanned, flaws: dict[str, Flags]) -> None:
    sound, left_out = int(_sound(flaws).sum()), _left_out(scanned, _firsts(flaws))
    muddled = sum(entry.count for entry in left_out if entry.reason == "out_of_sequence")
    if muddled > _MOST_FAULTY_SHARE * (sound + muddled):
        line = scanned.orders.line[flaws["out_of_sequence"]].min()
        raise InputError(
            f"{scanned.source}: {muddled:,} orders, the first on {scanned.place(line)}, are not "
            "released, then in a chute, then packed. Check that the columns are the right ones "
            "and share a time zone."
        )
    if sound < LEAST_ORDERS:
        heading = (
            f"{scanned.source}: only {sound} orders can be used, and at least {LEAST_ORDERS} are "
            "needed. Give a log of a day or more. Left out:"
        )
        details = [f"{entry.count:,} {entry.explanation}" for entry in left_out]
        raise InputError("\n  ".join([heading, *details, *scanned.notes]))
