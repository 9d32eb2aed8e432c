"""Warnings: the reasons for which a user should trust a fit less, each with its remedy."""

from collections.abc import Iterator

import numpy as np

from policies.history.fitting.coverage import WorkingLoad
from policies.history.fitting.measures import Measures
from policies.history.fitting.variation import FittedVariation
from policies.history.fitting.zones import LEAST_ITEMS, MOST_ZONES
from policies.history.logs.scan_log import FAULTS, ScanLog
from policies.site.line import MOST_PACE_SD

# Half of what `waveless validate` lets pass, so that a warning comes before a failed check.
_WORRYING_ERROR = 0.05
# Faulty orders may be the slow ones. Fewer than this share can hardly move a mean.
_WORRYING_SHARE = 0.02
# Enough to show the kind of slip, in a warning of a line or two.
_MOST_NAMED = 5
# Double reads are a share of the scans, which a sample shows without sorting a whole long log.
_SAMPLED_ORDERS = 50_000
# Longer than an item lingers at a scanner, and far shorter than an order's items lie apart.
_DOUBLE_READ_SECONDS = 10


def about_coverage(
    measures: Measures, loads: tuple[WorkingLoad, ...], max_items: int | None
) -> Iterator[str]:
    """Warn of policies that would work where the log has hardly been, and of a limit set on it."""
    lightest, heaviest = measures.lightest_load_items, measures.heaviest_load_items
    for load in loads:
        if not load.covered:
            yield (
                f"With {load.packers} packers the best policy would work at a load of about "
                f"{load.load_items:,} items, which the log hardly covers: it ranges from "
                f"{lightest:,} to {heaviest:,}, with {load.hours_in_log:.1f} hours near that load."
            )
    if max_items:
        yield (
            f"The line may be slower there than the fit says, so conveyor.max_items is set to "
            f"{max_items} to keep it within the log. That may cost throughput: raise it in steps, "
            "fitting again each time, or fit with --extrapolate."
        )


def about_values(measures: Measures) -> Iterator[str]:
    """Warn of values that are loose, that fail their check, or that the log could not give."""
    for number, level in enumerate(measures.levels):
        times = level.time_to_chute_minutes, level.chute_dwell_minutes
        if any(time.margin > _WORRYING_ERROR * time.mean for time in times):
            yield f"Level {number} is not known to within {_WORRYING_ERROR:.0%}. Use a longer log."
    for check in measures.dwell_checks:
        seen = check.held_out_minutes
        if (
            abs(check.error) > _WORRYING_ERROR
            and not seen.low < check.predicted_minutes < seen.high
        ):
            yield (
                f"At level {check.level} the zones predict a dwell {check.error:+.0%} off that of "
                "held-out orders, so an order's items do not travel independently. The levels "
                "hold, but the simulated plant and the gain from item delays may not."
            )
    if not measures.zones:
        yield f"The log names no zones, or more than {MOST_ZONES}, so the fitted file has none."
    items = measures.orders_used * measures.mean_items
    if rare := [zone.name for zone in measures.zones if zone.share * items < LEAST_ITEMS]:
        yield (
            f"Zones with under {LEAST_ITEMS} items, whose times and item delays are guesses: "
            f"{len(rare)}, such as {rare[:_MOST_NAMED]}. Mend any name that is a slip."
        )
    if measures.packing is None:
        yield "The log's packer ids do not show the packing cycle. The site file's value is kept."


def about_variation(variation: FittedVariation) -> Iterator[str]:
    """Warn of a wander that the log does not pin down, or that no site file can hold."""
    if not variation.told:
        outcome = (
            "The site file's value is below that, so the estimate replaces it"
            if variation.written
            else "The site file's [variation] is kept"
        )
        yield (
            "The log is too short or thin to tell how far the pace wanders: anything from "
            f"{variation.pace_sd_low:.1%} to {variation.pace_sd_high:.1%} fits it. {outcome}. "
            "Use a longer log."
        )
    if variation.written and variation.pace_sd > MOST_PACE_SD:
        yield (
            f"The pace wanders by {variation.pace_sd:.0%}, but a site file allows "
            f"{MOST_PACE_SD:.0%} at most, so certificates will understate the risk. Look for a "
            "breakdown or a change of equipment in the log, and fit a stretch without one."
        )


def about_log(log: ScanLog, least_packers: int) -> Iterator[str]:
    """Warn of signs that the log is not quite what it seems."""
    faulty = sum(entry.count for entry in log.left_out if entry.reason in FAULTS)
    if (share := faulty / (faulty + log.used.sum())) > _WORRYING_SHARE:
        yield f"{share:.0%} of orders have missing or impossible times, and may be the slow ones."
    if not np.nansum(log.scanned.items.arrived % 60):
        yield (
            "Chute times are whole minutes, so some different items look like repeated scans and "
            "orders seem smaller. Export seconds, or map item_id under [scans.columns]. Excel "
            "drops the seconds that it does not show when it saves a CSV: give the workbook itself."
        )
    packers = log.scanned.orders.packer
    # Some of the smallest crew may be missing from a log, but hardly half.
    if 0 < (ids := len(np.unique(packers[packers >= 0]))) < least_packers / 2:
        yield (
            f"The log has only {ids} packer ids. If packers share them, the fitted packing cycle "
            "is too short: remove that column."
        )
    spellings: dict[str, str] = {}
    for name in log.scanned.items.zone_names:
        if (twin := spellings.setdefault(name.casefold(), name)) != name:
            yield f"{twin!r} and {name!r} are taken for different zones. Spell them alike if not."
    # Every double read enlarges an order, so far fewer of them matter.
    if (share := _double_read_share(log)) > _WORRYING_SHARE / 4:
        yield (
            f"{share:.1%} more scans than chance explains come within {_DOUBLE_READ_SECONDS} s of "
            "another of their order and zone. If those are double reads, set duplicate_seconds = "
            f"{_DOUBLE_READ_SECONDS} under [scans], or map item_id under [scans.columns]."
        )


def _double_read_share(log: ScanLog) -> float:
    """Return the share of scans that follow a like one at once, less the share just after that."""
    items = log.scanned.items
    sampled = items.order % (1 + len(log.used) // _SAMPLED_ORDERS) == 0
    order, zone, arrived = items.order[sampled], items.zone[sampled], items.arrived[sampled]
    turn = np.lexsort((arrived, zone, order))
    gaps = np.diff(arrived[turn])[(np.diff(order[turn]) == 0) & (np.diff(zone[turn]) == 0)]
    windows = np.ceil(gaps / _DOUBLE_READ_SECONDS)
    at_once, by_chance = np.sum(windows == 1), np.sum(windows == 2)
    # The margins keep chance out, in a long log and in a short one.
    return float(at_once - by_chance) / len(order) if at_once > 2 * by_chance + 10 else 0.0
