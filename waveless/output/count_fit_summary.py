"""What `waveless fit` prints for a history of counts."""

from dataclasses import asdict

from rich.table import Table

from policies.history.fitting.congestion import Level
from policies.history.fitting.counts.whole_fit import CountFit
from waveless.output import terminal
from waveless.output.fit_summary import about_wander, plain_table, print_margin, with_margin


def as_json(fit: CountFit) -> dict[str, object]:
    return asdict(fit.measures) | {
        "max_items": fit.site.conveyor.max_items,
        "zones": [asdict(zone) for zone in fit.values.zones],
        "curve": [dict(point) for point in fit.values.curve],
        "working_loads": [asdict(load) for load in fit.working_loads],
        "pace_margin": fit.values.pace_margin,
        "not_shown": fit.not_shown,
        "notes": fit.notes,
        "warnings": fit.warnings,
    }


def print_summary(fit: CountFit) -> None:
    measures, values, say = fit.measures, fit.values, terminal.out.print
    say(
        f"Used {measures.hours:,.1f} running hours of a {measures.history}, with "
        f"{measures.orders_used:,} orders, {measures.start} to {measures.end}."
    )
    if measures.breaks:
        say(f"Took {measures.breaks} breaks, {measures.break_minutes:,.0f} minutes, off the clock.")
    if measures.gaps:
        say(f"Gaps in the readings or their totals, which were left out: {measures.gaps}.")
    say(_levels_table(fit))
    if cycle := values.packing:
        bound = "" if cycle.basis == "busy packers" else "at most "
        say(f"Packing takes {bound}{with_margin(cycle.minutes_per_order, 3)} minutes an order.")
    if measures.variation.written:
        say(about_wander(measures.variation))
    print_margin(values.pace_margin)
    if values.curve:
        say(f"Measured points of the batch-size curve: {len(values.curve)}.")
    say("\nWhat this history cannot show:")
    for topic, stand_in in fit.not_shown.items():
        say(f"  {topic.capitalize()}: {stand_in}", soft_wrap=True)


def _levels_table(fit: CountFit) -> Table:
    table = plain_table("level", "from items", "time to chute", "chute dwell", "orders", "hours")
    table.caption = "Mean minutes, with 95% margins."
    for number, level in enumerate(fit.values.levels):
        times = level.time_to_chute_minutes, level.chute_dwell_minutes
        if isinstance(level, Level):
            spelt = map(with_margin, (level.time_to_chute_minutes, level.chute_dwell_minutes))
            cells = *spelt, f"{level.orders:,}", f"{level.hours:.1f}"
        else:
            cells = *(f"{minutes:.1f} (kept)" for minutes in times), "0", "0.0"
        table.add_row(str(number), f"{level.from_items:,.0f}", *cells)
    return table
