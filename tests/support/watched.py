"""A page that watches the decision core as it is driven by hand."""

from datetime import UTC, datetime

from controller.core import Counts, Report
from controller.web.page import Page
from controller.web.snapshot import Snapshot
from tests.support.decisions import STEADY, Desk


class WatchedDesk(Desk):
    def __init__(self, site, page=None, **desk):
        super().__init__(site, **desk)
        self.page = page or Page()
        self.shell = {"speed": 1.0, "shadow": False, "in_control": True, "connected": True}
        self.total = 0
        self.metrics = None

    def tick(self, *arguments, **inputs):
        decision = super().tick(*arguments, **inputs)
        snapshot = Snapshot(
            site=self.site,
            tables=self.tables,
            time=datetime.fromtimestamp(self.inputs.now, UTC),
            alarms=decision.alarms,
            inputs=self.inputs,
            decision=decision,
            state=self.memory,
            **self.shell,
        )
        self.page.observe(snapshot)
        if self.metrics:
            self.metrics.observe(snapshot)
        return decision

    def flowing(self, periods, orders_a_period=160, **inputs):
        """Tick while this many orders are released and packed, and return the page's view."""
        for _ in range(periods):
            self.total += orders_a_period
            stages = [count + self.total // orders_a_period % 2 for count in STEADY]
            totals = {"released_total": self.total, "packed_total": self.total}
            self.tick(counts=Counts(*stages, self.next_tick, **totals), **inputs)
        return self.page.view()

    def reporting(self, periods, *, backlog=10_000, chutes_out=0, idle=False):
        """Tick with fresh optional signals, on a flowing line or on an empty one."""
        for _ in range(periods):
            now = self.next_tick
            reports = {"backlog": Report(backlog, now), "chutes_out": Report(chutes_out, now)}
            if idle:
                self.tick(counts=Counts(0, 0, 0, now, True, self.total, self.total), **reports)
            else:
                self.flowing(1, **reports)
        return self.page.view()
