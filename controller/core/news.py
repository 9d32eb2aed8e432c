"""Changes of the inputs that should not wait for the end of the period."""

from controller.core.decision import Decision, Limit
from controller.core.inputs import Inputs
from policies.site import Site

# Single chutes jam and clear all day, and the margin of a table covers one period of that.
_TELLING_CLOSURE = 0.01


def has_sight(site: Site, inputs: Inputs) -> bool:
    counts = inputs.counts
    if counts is None or not counts.good or counts.withdrawn:
        return False
    return inputs.now - counts.time < site.daemon.stale_seconds(site)


def has_news(site: Site, before: Inputs, decided: Decision, inputs: Inputs) -> bool:
    """Tell whether to decide again now, given the last decision and its inputs."""
    had_sight, is_withdrawn = (
        has_sight(site, before),
        bool(inputs.counts and inputs.counts.withdrawn),
    )
    backlog, chutes_out = (
        report.value if report else None for report in (inputs.backlog, inputs.chutes_out)
    )
    return (
        (is_withdrawn if had_sight else has_sight(site, inputs))
        or (inputs.staffing, inputs.plan) != (before.staffing, before.plan)
        or (inputs.override, inputs.pause) != (before.override, before.pause)
        or is_news(site, decided, backlog, chutes_out)
    )


def has_next_reading(site: Site, before: Inputs, inputs: Inputs) -> bool:
    """Tell whether the counts are a period newer than at the last decision.

    A reading that comes just after its tick would be replaced before the next, and go unrecorded.
    """
    if before.counts is None or inputs.counts is None:
        return False
    return inputs.counts.time - before.counts.time >= 60 * site.control.period_minutes


def is_news(site: Site, last: Decision, backlog: int | None, chutes_out: int | None) -> bool:
    """Tell whether a period's work has come to a line that lacked orders, or chutes have closed.

    A trickle of orders can wait, as can chutes that open again, so neither floods the decisions.
    """
    chutes = site.sorter.chutes
    if last.chutes_out + _TELLING_CLOSURE * chutes <= (chutes_out or 0) <= chutes:
        return True
    if last.limit is not Limit.ORDERS or last.backlog is None or backlog is None:
        return False
    work = (last.allowed_orders_per_hour or 0) * site.control.period_minutes / 60
    return backlog - last.backlog > max(work, last.batch_size)
