"""The last hours of decisions, and the flows measured between their readings."""

from collections.abc import Sequence
from dataclasses import dataclass

from controller.core import Counts, Mode
from controller.web.snapshot import Snapshot
from policies.line.flows import flows_between
from policies.line.stocks import Stocks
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


History = tuple[Entry, ...]


def extended(history: History, snapshot: Snapshot) -> History:
    """Return the history with one more decision, and without what has grown too old."""
    now, counts, decision = snapshot.inputs.now, snapshot.state.trust.counts, snapshot.decision
    earlier = history[-1].counts if history else None
    flow = _flow(snapshot.site, earlier, counts) if earlier and counts else None
    kept = [entry for entry in history if 0 <= now - entry.time <= _KEPT_SECONDS]
    entry = Entry(now, decision.mode, decision.orders_per_hour, counts, flow)
    return (*kept[1 - _MOST_ENTRIES :], entry)


def recent_flow(history: Sequence[Entry], minutes: float) -> Flow | None:
    """Add up what was measured in the history's last `minutes`."""
    # The slack keeps a tick's jitter from adding a whole period to the window.
    since = history[-1].time - 0.99 * 60 * minutes
    flows = [entry.flow for entry in history if entry.flow and entry.time > since]
    if not flows:
        return None
    return Flow(
        sum(flow.minutes for flow in flows),
        sum(flow.released for flow in flows),
        sum(flow.packed for flow in flows),
    )


def _flow(site: Site, before: Counts, after: Counts) -> Flow | None:
    minutes = (after.time - before.time) / 60
    if minutes <= 0:
        return None
    flows = flows_between(
        site,
        minutes,
        Stocks(*before.stages),
        Stocks(*after.stages),
        (before.released_total, after.released_total),
        (before.packed_total, after.packed_total),
    )
    return Flow(minutes, max(flows.released, 0), max(flows.packed, 0)) if flows else None
