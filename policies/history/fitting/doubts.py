"""Warnings: the reasons for which a user should trust a fit less, each with its remedy."""

from collections.abc import Iterator

from policies.history.fitting.congestion import Level
from policies.history.fitting.coverage import WorkingLoad
from policies.history.fitting.measures import Measures
from policies.history.fitting.variation import FittedVariation
from policies.history.fitting.zones import LEAST_ITEMS, MOST_ZONES
from policies.history.logs.scan_log import ScanLog
from policies.line.levels import LEAST_DWELL_MINUTES
from policies.site.line import MOST_PACE_SD

# Half of what `waveless validate` lets pass, so that a warning comes before a failed check.
_WORRYING_ERROR = 0.05
# Enough to show the kind of slip, in a warning of a line or two.
_MOST_NAMED = 5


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
    yield from about_limit(max_items)


def about_limit(max_items: int | None) -> Iterator[str]:
    """Warn of a limit that keeps the load within what has been seen."""
    if max_items:
        yield (
            f"The line may be slower there than the fit says, so conveyor.max_items is set to "
            f"{max_items} to keep it within what has been seen. That may cost throughput: raise it "
            "in steps, fitting again each time, or fit with --extrapolate."
        )


def about_level(number: int, level: Level) -> Iterator[str]:
    """Warn of a level whose means are loose."""
    times = level.time_to_chute_minutes, level.chute_dwell_minutes
    if any(time.margin > _WORRYING_ERROR * max(time.mean, LEAST_DWELL_MINUTES) for time in times):
        yield f"Level {number} is not known to within {_WORRYING_ERROR:.0%}. Use more days."


def about_values(measures: Measures, log: ScanLog) -> Iterator[str]:
    """Warn of values that are loose, that fail their check, or that the log could not give."""
    for number, level in enumerate(measures.levels):
        yield from about_level(number, level)
    for check in measures.dwell_checks:
        seen = check.held_out_minutes
        allowed = max(_WORRYING_ERROR * max(seen.mean, LEAST_DWELL_MINUTES), seen.margin)
        if abs(check.predicted_minutes - seen.mean) > allowed:
            yield (
                f"At level {check.level} the zones predict a dwell {check.error:+.0%} off that of "
                "held-out orders, so totes and zones do not explain how an order's items travel. "
                "The levels hold, but the simulated plant and the gain from item delays may not."
            )
    if not measures.zones:
        too_many = len(log.scanned.items.zone_names) > MOST_ZONES
        named = f"more than {MOST_ZONES} zones" if too_many else "no zones"
        yield f"The log's chute scans name {named}, so the fitted file has none."
    if measures.packing is None:
        yield f"The site file's packing is kept, since {why_no_packing(log)}."
    items = measures.orders_used * measures.mean_items
    if rare := [zone.name for zone in measures.zones if zone.share * items < LEAST_ITEMS]:
        yield (
            f"Zones with under {LEAST_ITEMS} items, whose times and item delays are guesses: "
            f"{len(rare)}, such as {rare[:_MOST_NAMED]}. Mend any name that is a slip."
        )


def why_no_packing(log: ScanLog) -> str:
    """Say why a log does not show the packing cycle."""
    if log.scanned.has_packer_column:
        return "the log's packer ids are too few to show the packing cycle"
    return "the log has no column packer_id, so it cannot show the packing cycle"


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
    yield from about_wide_wander(variation)


def about_wide_wander(variation: FittedVariation) -> Iterator[str]:
    """Warn of a wander that no site file can hold."""
    if variation.written and variation.pace_sd > MOST_PACE_SD:
        yield (
            f"The pace wanders by {variation.pace_sd:.0%}, but a site file allows "
            f"{MOST_PACE_SD:.0%} at most, so certificates will understate the risk. Look for a "
            "breakdown, a change of equipment or faulty data, and fit a stretch without them."
        )
