"""The last hours of decisions, and the flows measured between their readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from controller.core import Counts, Limit, Mode
from controller.web.snapshot import Snapshot
from policies.site import Site

# Half a shift, in a chart that still shows single periods.
KEPT_MINUTES = 240
_KEPT_SECONDS = 60 * KEPT_MINUTES + 30  # so that a tick's jitter does not drop the oldest
# Extra decisions can come every second, and the page fetches the whole history at each poll.
_MOST_ENTRIES = 1000


@dataclass(frozen=True, slots=True)
class Flow:
    """Orders that moved in some minutes."""

    minutes: float
    released: float
    packed: float

    @property
    def released_per_hour(self) -> float:
        return 60 * self.released / self.minutes

    @property
    def packed_per_hour(self) -> float:
        return 60 * self.packed / self.minutes


@dataclass(frozen=True, slots=True)
class Entry:
    """One decision. `counts` is None if they were not trusted, `flow` if nothing was measured."""

    time: float
    mode: Mode
    asked_per_hour: float
    counts: Counts | None
    flow: Flow | None
    limit: Limit | None
    backlog: int | None
    chutes_out: int


History = tuple[Entry, ...]


def extended(history: History, snapshot: Snapshot) -> History:
    """Return the history with one more decision, and without what has grown too old."""
    now, counts, decision = snapshot.inputs.now, snapshot.state.trust.counts, snapshot.decision
    earlier = history[-1].counts if history else None
    flow = _flow(snapshot.site, earlier, counts) if earlier and counts else None
    kept = [entry for entry in history if 0 <= now - entry.time <= _KEPT_SECONDS]
    entry = Entry(
        time=now,
        mode=decision.mode,
        asked_per_hour=decision.allowed_orders_per_hour or 0.0,
        counts=counts,
        flow=flow,
        limit=decision.limit,
        backlog=decision.backlog,
        chutes_out=decision.chutes_out,
    )
    return (*kept[1 - _MOST_ENTRIES :], entry)


def recent_flow(history: Sequence[Entry], minutes: float) -> Flow | None:
    """Add up what was measured in the history's last `minutes`."""
    since = _window_start(history, minutes)
    flows = [entry.flow for entry in history if entry.flow and entry.time > since]
    if not flows:
        return None
    return Flow(
        sum(flow.minutes for flow in flows),
        sum(flow.released for flow in flows),
        sum(flow.packed for flow in flows),
    )


def recent_arrivals(history: History, minutes: float) -> float | None:
    """The orders an hour that joined the backlog: those released, and what it grew by."""
    since, arrived, measured = _window_start(history, minutes), 0.0, 0.0
    for before, after in pairwise(history):
        if before.backlog is None or after.backlog is None:
            continue
        if after.flow and after.time > since:
            arrived += after.flow.released + after.backlog - before.backlog
            measured += after.flow.minutes
    return 60 * max(arrived, 0) / measured if measured else None


def ran_short(history: History, minutes: float) -> bool:
    """Whether orders were the limit at any decision of the last `minutes`."""
    since = _window_start(history, minutes)
    return any(entry.limit is Limit.ORDERS for entry in history if entry.time > since)


def _window_start(history: Sequence[Entry], minutes: float) -> float:
    # The slack keeps a tick's jitter from adding a whole period to the window.
    return history[-1].time - 0.99 * 60 * minutes


def _flow(site: Site, before: Counts, after: Counts) -> Flow | None:
    minutes = (after.time - before.time) / 60
    if minutes <= 0:
        return None
    flows = after.flows_since(before, site)
    return Flow(minutes, max(flows.released, 0), max(flows.packed, 0)) if flows else None
