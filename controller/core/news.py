"""Changes of the backlog and the chutes that should not wait for the end of the period."""

from controller.core.decision import Decision, Limit
from policies.site import Site

# Single chutes jam and clear all day, and the margin of a table covers one period of that.
_TELLING_CLOSURE = 0.01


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
