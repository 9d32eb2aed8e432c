"""What a history of counts cannot show, and the reasons to trust a fit to one less."""

from collections.abc import Iterator

from policies.history.fitting.congestion import Level
from policies.history.fitting.counts.measures import CountMeasures, spelt_time
from policies.history.fitting.counts.picking import CountedCurve
from policies.history.fitting.counts.running import Running
from policies.history.fitting.counts.values import CountedValues
from policies.history.fitting.coverage import WorkingLoad
from policies.history.fitting.doubts import about_level, about_limit, about_wide_wander
from policies.history.fitting.site_file import BaseFile
from policies.history.logs.recorded import History
from policies.site import Site
from policies.site.batch_curve import BatchCurve

# The best hour of a line is about this far above the rate that it can keep up.
_BEST_HOUR = 1.2


def not_shown(
    base: BaseFile, measures: CountMeasures, values: CountedValues, curve: CountedCurve | None
) -> dict[str, str]:
    """Return, by topic, what stands in for each thing that the history cannot show."""
    sizes = "The site file's are kept" if base.has_order_sizes else "Two items are assumed"
    cv, unvisited = base.site.packing.cycle_cv, sum(not isinstance(g, Level) for g in values.levels)
    topics = {
        "order sizes": f"{sizes}. They only set the unit of the load, so the levels hold even if "
        "they are wrong, but fit again if you change them.",
        "zones": "The site file's are kept, shifted and stretched to the new mean times."
        if values.zones
        else "There are none, and so no item delays.",
        "the spread of times": "It is that of the site file's zones, or of typical ones. So is "
        "the way that an order's items travel together, or are held up.",
        "the spread of packing": f"The site file's cycle_cv of {cv:g} is kept."
        if cv is not None
        else "It is taken to be as large as the mean, which is more than most packers show.",
        "the wander of picking": "It is taken to be that of the other stages.",
        "other loads": f"The history ranges from {measures.lightest_load_items:,} to "
        f"{measures.heaviest_load_items:,} items. Beyond that, "
        + (
            f"{unvisited} of the site file's levels are kept, in step with the nearest one fitted."
            if unvisited
            else "the nearest level is taken to hold."
        ),
    }
    if curve and not curve.points:
        topics["the batch-size curve"] = (
            "Too few periods have both a known batch size and plenty to pick, so the site file's "
            "is kept. Unless it has measured points, it rests on picking.pickers, seconds_per_item "
            "and the order sizes, so put in your own. A live daemon records the batch, and "
            "corrects the curve as it runs."
        )
    return topics


def about_changes(history: History, measures: CountMeasures) -> Iterator[str]:
    """Warn that the fit blends two different lines."""
    for change in measures.changes:
        when, way = spelt_time(history, change.time), "longer" if change.factor > 1 else "shorter"
        remedy = f"fit again with --since {when}" if history.dated else "fit the later rows alone"
        yield (
            f"The line changed at about {when}: {change.stage} became {abs(change.factor - 1):.0%} "
            f"{way}. The fit blends the times before and after. If the change has lasted, {remedy}."
        )


def about_coverage(
    measures: CountMeasures, loads: tuple[WorkingLoad, ...], max_items: int | None
) -> Iterator[str]:
    """Warn of policies that would work where the line has hardly been, and of a limit set on it."""
    if unseen := [load for load in loads if not load.covered]:
        each = (f"about {load.load_items:,} items with {load.packers} packers" for load in unseen)
        yield (
            f"The best policy would work at a load of {', and '.join(each)}, which the history "
            f"hardly covers: it ranges from {measures.lightest_load_items:,} to "
            f"{measures.heaviest_load_items:,}."
        )
    yield from about_limit(max_items)


def about_values(measures: CountMeasures, values: CountedValues) -> Iterator[str]:
    """Warn of values that are loose, or that are only bounds."""
    for number, level in enumerate(values.levels):
        if isinstance(level, Level):
            yield from about_level(number, level)
    yield from _about_packing(measures, values)
    variation = measures.variation
    if not variation.told:
        outcome = "The site file's [variation] is kept"
        if variation.written or values.cautious_pace_sd:
            written = values.cautious_pace_sd or variation.section.pace_sd
            outcome = f"To be on the cautious side, pace_sd is raised to {written:g}"
        yield (
            "The history is too short or thin to tell how far the pace wanders: anything from "
            f"{variation.pace_sd_low:.1%} to {variation.pace_sd_high:.1%} fits it. {outcome}."
        )
    yield from about_wide_wander(variation)


def about_the_file(
    base: BaseFile, fitted: Site, measures: CountMeasures, values: CountedValues
) -> Iterator[str]:
    """Warn of values that no history sets, but that this one contradicts."""
    if measures.most_busy_chutes > fitted.sorter.chutes:
        yield (
            f"Up to {measures.most_busy_chutes:,} chutes were busy, but sorter.chutes is "
            f"{fitted.sorter.chutes:,}. Check that value, and the counts."
        )
    fastest = measures.highest_orders_per_hour
    seen = f"The line released up to {fastest:,} orders in an hour"
    if fastest > _BEST_HOUR * (limit := fitted.control.max_orders_per_hour):
        yield (
            f"{seen}, but control.max_orders_per_hour is {limit:,.0f}. "
            "No policy releases more than that, so raise it unless you mean it."
        )
    if fastest > _BEST_HOUR * (most := BatchCurve(fitted).max_rate(fitted.picking.pickers)):
        yield (
            f"{seen}, but by [picking] and the order sizes its pickers manage {most:,.0f}. A batch "
            "would release far more than the daemon means it to. Put in your own pickers, "
            "seconds_per_item and size_shares, and fit again."
        )
    if base.has_zones and not values.zones:
        yield (
            "The site file's zones lack times for its levels, which counts cannot give, so they "
            "are left out."
        )


def about_left_out(running: Running, curve: CountedCurve | None) -> Iterator[str]:
    """Note the periods that play no part in the fit, or in the curve."""
    if running.doubted:
        yield (
            "Periods in which orders moved backwards or in a surge, which were left out "
            f"with their neighbours: {running.doubted:,}."
        )
    if curve and curve.short_periods:
        yield f"Periods left out of the curve for being short of orders: {curve.short_periods:,}."
    if curve and curve.points and not curve.backlog_known:
        yield (
            "The backlog is not recorded, so only periods that were clearly short of orders are "
            "left out of the curve. If orders were nearly always short, it is too low."
        )


def _about_packing(measures: CountMeasures, values: CountedValues) -> Iterator[str]:
    cycle = measures.packing
    if cycle is None:
        yield "The history shows too little packing to tell its cycle. The site file's is kept."
    elif cycle.basis == "packers not recorded":
        outcome = "That is written" if values.packing else "The cycle of the earlier fit is kept"
        yield (
            "The packers are not recorded. Even the site file's largest crew would have taken at "
            f"most {cycle.minutes_per_order.mean:.3g} minutes an order. {outcome}. To measure it, "
            "record the packers or give --packers."
        )
    elif cycle.basis == "packers with time to spare" and values.packing:
        yield (
            "The packers seldom had a queue, so the packing cycle includes any time for which a "
            "complete chute waited to be noticed. It may be too long, which is the cautious side."
        )
