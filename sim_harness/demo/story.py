"""The demo in words: a listing that grows as the line fills and settles, and a summary."""

from collections.abc import Iterable, Iterator, Sequence

from controller.core import Mode
from controller.web.page import Page, View
from policies import Site
from sim_harness.live.run_verdict import Outcome

_BAR_WIDTH = 10
_COLUMNS = "{:>5} {:>7} {:>8} {:>8}  {:<15} {:>5} {:>8} {:>8} {:>8}"
_HEADINGS = (
    ("", "in", "chutes", "ready", "", "batch", "release", "packed", "of"),
    (
        "time",
        "transit",
        "filling",
        "to pack",
        "sorter fill",
        "size",
        "an hour",
        "an hour",
        "baseline",
    ),
)
# Often enough to show the line fill, and on the wall clock to show that the demo is alive.
_ROW_MINUTES = 20.0
_LONGEST_SILENCE_SECONDS = 5.0
# Far more than any batch, so that the ripple of a thin backlog is not announced.
_SURGE_ORDERS = 2000


def introduction(site: Site, minutes: float, speed: float, page_url: str, broker_url: str) -> str:
    return (
        f"\nA simulated warehouse: the made-up {site.name} site, {site.sorter.chutes:,} chutes, "
        f"{site.packing.packers[0]} packers.\n"
        f"It starts empty and runs {minutes:,g} minutes at {speed:,g} times real time. "
        "Ctrl-C stops it.\n"
        "Its day has a busy morning, a quiet spell, and a surge that puts a deadline at risk.\n\n"
        f"  Page    {page_url}/\n"
        f"  Broker  {broker_url}\n"
    )


def commentary(
    glances: Iterable[Outcome], page: Page, thrown: Sequence[str], speed: float
) -> Iterator[str]:
    """A row every so often, and a line for each turn of the day, disruption or odd mode."""
    yield from (_COLUMNS.format(*headings) for headings in _HEADINGS)
    interval = min(_ROW_MINUTES, _LONGEST_SILENCE_SECONDS * speed / 60)
    rows = told = 0
    quiet = False
    for outcome in glances:
        if not quiet and is_quiet(outcome):
            quiet = True
            yield f"{_clock(outcome.minutes):>5}  A quiet spell: orders run short"
        elif quiet and (outcome.backlog or 0) > _SURGE_ORDERS:
            quiet = False
            yield f"{_clock(outcome.minutes):>5}  A surge: {outcome.backlog:,} orders are waiting"
        for words in thrown[told:]:
            told += 1
            yield f"{_clock(outcome.minutes):>5}  {words}"
        if outcome.minutes >= rows * interval and (view := page.view()) and view.counts:
            rows = int(outcome.minutes / interval) + 1
            yield _row(outcome, view)
            if view.mode is not Mode.OPTIMAL:
                yield f"{'':>5}  In {view.mode} mode. {view.reason}"


def is_quiet(outcome: Outcome) -> bool:
    return outcome.backlog is not None and outcome.backlog < outcome.batch_size


def summary(site: Site, outcome: Outcome, last_busy: Outcome | None) -> Iterator[str]:
    """The baseline is for plentiful orders, so it is held against the run to `last_busy`."""
    counts, chutes = outcome.counts, site.sorter.chutes
    yield ""
    yield f"Summary of {outcome.minutes:,.0f} simulated minutes (the plant model, a made-up site)"
    yield f"  Orders       {counts.released_total:,} released, {counts.packed_total:,} packed"
    yield f"  Throughput   {_throughput(site, last_busy or outcome)}"
    if last_busy and outcome.orders_per_hour is not None:
        yield (
            f"{'':15}That is until orders ran short at {_clock(last_busy.minutes)}. "
            f"With the time since, it is {outcome.orders_per_hour:,.0f}."
        )
    for deadline in outcome.deadlines:
        if deadline.due_minutes <= outcome.minutes:
            yield (
                f"  Deadline     {_clock(deadline.due_minutes)} {deadline.name}: "
                f"{deadline.on_time:,} of {deadline.orders:,} orders on time"
            )
    peak = outcome.peak_busy_chutes
    yield f"  Sorter       at most {peak:,} of {chutes:,} chutes busy ({peak / chutes:.0%})"
    yield f"  Gridlocks    {outcome.gridlocks}"
    yield f"  Setpoints    {outcome.setpoints['applied']:,} applied"
    if late := outcome.setpoints["expired"] + outcome.setpoints["outdated"]:
        yield f"  {late:,} expired or came late: this machine fell behind. Try a lower --speed."


def _throughput(site: Site, outcome: Outcome) -> str:
    warm_up, packed = f"{outcome.warm_up_minutes:,.0f} minutes", outcome.orders_per_hour
    # Over less than an hour, chance outweighs the difference from the baseline.
    if packed is None or outcome.minutes < outcome.warm_up_minutes + 60:
        return f"too short a run to tell: the line takes up to {warm_up} to settle"
    sentence = f"{packed:,.0f} orders an hour after a warm-up of {warm_up}"
    if site.baseline is None:
        return sentence
    baseline = site.baseline.orders_per_hour
    return f"{sentence},\n{'':15}{packed / baseline - 1:+.1%} against the baseline of {baseline:,g}"


def _row(outcome: Outcome, view: View) -> str:
    counts = outcome.counts
    fill = (counts.incomplete_chutes + counts.complete_chutes) / view.chutes
    packed = view.throughput.orders_per_hour if view.throughput else 0.0
    return _COLUMNS.format(
        _clock(outcome.minutes),
        f"{counts.in_transit:,}",
        f"{counts.incomplete_chutes:,}",
        f"{counts.complete_chutes:,}",
        f"{'#' * round(fill * _BAR_WIDTH):.<{_BAR_WIDTH}} {fill:4.0%}",
        f"{view.batch_size:,}",
        f"{view.orders_per_hour:,.0f}",
        f"{packed:,.0f}",
        f"{packed / view.baseline:.1%}" if view.baseline else "",
    )


def _clock(minutes: float) -> str:
    return "{}:{:02}".format(*divmod(int(minutes), 60))
