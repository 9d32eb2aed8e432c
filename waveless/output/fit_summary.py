"""What `waveless fit` prints."""

from dataclasses import asdict

from rich import box
from rich.table import Table

from policies.history.fitting.measures import Measures
from policies.history.fitting.spells import FittedMean
from policies.history.fitting.variation import FittedVariation
from policies.history.fitting.whole_fit import Fit
from waveless.output import terminal


def as_json(fit: Fit) -> dict[str, object]:
    return asdict(fit.measures) | {
        "max_items": fit.site.conveyor.max_items,
        "curve": [dict(point) for point in fit.curve],
        "working_loads": [asdict(load) for load in fit.working_loads],
        "notes": fit.notes,
        "warnings": fit.warnings,
    }


def print_summary(fit: Fit) -> None:
    measures, say = fit.measures, terminal.out.print
    say(f"Used {measures.orders_used:,} orders, {measures.start} to {measures.end}.")
    if measures.breaks:
        say(f"Took {measures.breaks} breaks, {measures.break_minutes:,.0f} minutes, off the clock.")
    say(f"Left out, of {measures.rows:,} rows:")
    for entry in measures.left_out:
        where = f" (first on line {entry.first_line})" if entry.first_line else ""
        say(f"{entry.count:>11,} {entry.explanation}{where}", soft_wrap=True)
    say(_levels_table(measures))
    say(f"Orders have {measures.mean_items:.2f} items, from {len(measures.zones)} zones.")
    if totes := measures.tote_shares:
        mean = sum(count * share for count, share in totes.items())
        say(f"They arrive in {mean:.2f} totes, and {totes.get(1, 0):.0%} of them in one.")
    if (holds := measures.holds) and holds.written:
        say(
            f"{holds.share:.2%} are held for {holds.minutes:,.0f} minutes over a missing item, "
            f"which is {with_margin(holds.added_dwell_minutes)} minutes of each level's dwell.",
            soft_wrap=True,
        )
    if packing := measures.packing:
        say(f"Packing takes {with_margin(packing.minutes_per_order, 3)} minutes an order.")
    say(about_wander(measures.variation))
    print_margin(measures.pace_margin)
    if fit.curve:
        say(f"The batch-size curve has {len(fit.curve)} points.")
    if measures.dwell_checks:
        say(_checks_table(measures))


def print_margin(margin: float) -> None:
    if margin:
        terminal.out.print(f"Tables will allow for {margin:.1%} more wander, for the fit's errors.")


def about_wander(variation: FittedVariation) -> str:
    interval = f"95% interval {variation.pace_sd_low:.1%} to {variation.pace_sd_high:.1%}"
    if not variation.written:
        return f"The log cannot tell how far the pace wanders ({interval}): [variation] is kept."
    if not variation.shown:
        return f"The pace is steady, or nearly: it wanders by {variation.pace_sd:.1%} ({interval})."
    calmer = " and ".join(variation.calmer_stages)
    return (
        f"The pace wanders by {variation.pace_sd:.1%} ({interval}), with a memory of about "
        f"{variation.memory_minutes:,.0f} minutes."
        + (f" It wanders less in {calmer}, but this figure is used for all." if calmer else "")
    )


def _levels_table(measures: Measures) -> Table:
    table = plain_table("level", "from items", "time to chute", "chute dwell", "orders", "hours")
    table.caption = "Mean minutes, with 95% margins."
    for number, level in enumerate(measures.levels):
        times = with_margin(level.time_to_chute_minutes), with_margin(level.chute_dwell_minutes)
        seen = f"{level.orders:,}", f"{level.hours:.1f}"
        table.add_row(str(number), f"{level.from_items:,}", *times, *seen)
    return table


def _checks_table(measures: Measures) -> Table:
    table = plain_table(
        "level", "dwell that zones predict", "held-out dwell", "error", "their spreads"
    )
    table.caption = "Minutes, for orders that were not held."
    for check in measures.dwell_checks:
        dwells = f"{check.predicted_minutes:.1f}", with_margin(check.held_out_minutes)
        spreads = f"{check.predicted_sd_minutes:.1f}, {check.held_out_sd_minutes:.1f}"
        table.add_row(str(check.level), *dwells, f"{check.error:+.1%}", spreads)
    return table


def plain_table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def with_margin(estimate: FittedMean, decimals: int = 1) -> str:
    return f"{estimate.mean:.{decimals}f} ± {estimate.margin:.{decimals}f}"
