"""Prometheus metrics, in a registry of the daemon's own."""

import math
from functools import partial
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from controller.alarms import Alarm
from controller.core import Limit, Mode
from controller.core.policy import Policy
from controller.deadlines import DeadlineForecast
from controller.intake.ports import Drop
from controller.monitor import STAGES
from controller.release import RELEASE
from controller.setup import Setup
from controller.web.deadline_metrics import DeadlineMetrics
from controller.web.server import Response
from controller.web.snapshot import Notice, Snapshot
from policies.site.signals import COUNTS

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
# Buckets from a decision's usual fraction of a millisecond to a stall of seconds.
_SECONDS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 1, 5)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._deadlines = DeadlineMetrics()
        self.registry.register(self._deadlines)
        gauge, counter, histogram = self._gauge, self._counter, self._histogram

        self.connected = gauge("mqtt_connected", "1 while connected and subscribed.")
        self.in_control = gauge("in_control", "1 while this process commands the line.")
        self.standing_by = gauge("standing_by", "1 while it follows another that is in control.")
        self.standby_ready = gauge("standby_ready", "1 while a standby is ready to take over.")
        self.connections = counter("mqtt_connections", "Connections made to the broker.")
        self._received = counter("messages_received", "Messages on the input topics.")
        self.published = counter("setpoints_published", "Setpoints handed to the broker.")
        self.read_back = counter("setpoints_read_back", "Setpoints that the broker sent back.")
        self.reloads = counter("reloads", "Reloads of the site file and tables.", "result")
        self.journal_errors = counter("journal_errors", "Decisions missing from the journal.")
        self.duration = histogram("decision_duration_seconds", "Time to make a decision.")
        self.lateness = histogram("tick_lateness_seconds", "How late a period's decision began.")
        self._dropped = counter("messages_dropped", "Input messages that went unused.", "reason")
        self._decisions = counter("decisions", "Decisions made.", "mode")
        self._info = gauge("info", "What is running.", "site", "tables", "version", "role")
        self._mode = gauge("mode", "1 for the present mode.", "mode")
        self._alarm = gauge("alarm", "1 while the alarm is raised.", "alarm")
        self._stopped = gauge("line_stopped", "1 while the line is in a full stop.")
        self._period = gauge("period_seconds", "The control period, on the wall clock.")
        self._chutes = gauge("chutes", "Chutes on the sorter.")
        self._decided = gauge("last_decision_timestamp_seconds", "When it last decided.")
        self._batch = gauge("setpoint_batch_size", "The batch size last decided.")
        self._rate = gauge("setpoint_orders_per_hour", "The release rate to expect.")
        self._allowed = gauge("allowed_orders_per_hour", "The rate if orders were plentiful.")
        self._limit = gauge("limit", "1 for what limits the line now.", "limit")
        self._limited = counter("limit_seconds", "Time for which each was the limit.", "limit")
        self._backlog = gauge("backlog_orders", "Orders that could be released now.")
        self._chutes_out = gauge("chutes_out_of_service", "The closure that is in force.")
        self._capacity = gauge(
            "capacity_orders_per_hour", "Long-run throughput with these packers.", "chutes"
        )
        self._orders = gauge("orders", "The last believed counts.", "stage")
        self._fill = gauge("sorter_fill_ratio", "Busy chutes over those in service.")
        self._age = gauge("counts_age_seconds", "The counts' age at the last decision.")
        self._staff = gauge("staff", "The staffing that the last decision counted on.", "role")
        self._trim = gauge("curve_trim_ratio", "Observed pick rate over the batch-size curve's.")
        self._drift = gauge("stage_time_ratio", "A stage's time over the site file's.", "stage")

        self._policy: Policy | None = None
        self._last: Snapshot | None = None
        self._start_at_zero()

    def response(self) -> Response:
        return Response(generate_latest(self.registry), _TEXT_FORMAT)

    def received(self, messages: int) -> None:
        self._received.inc(messages)

    def dropped(self, reason: Drop, messages: int = 1) -> None:
        self._dropped.labels(reason).inc(messages)

    def describe(self, setup: Setup, speed: float, shadow: bool) -> None:
        site, role = setup.site, "shadow" if shadow else "control"
        self._info.clear()
        self._info.labels(site.name, setup.policy_id, RELEASE, role).set(1)
        self._period.set(60 * site.control.period_minutes / speed)
        self._chutes.set(site.sorter.chutes)
        self._policy = None if setup.is_recording else Policy(site, setup.tables)
        if setup.is_recording:
            self._capacity.clear()

    def show(self, notice: Notice) -> None:
        for alarm in Alarm:
            self._alarm.labels(alarm.label).set(alarm.label in notice.alarms)
        self.in_control.set(notice.in_control)
        self.standing_by.set(notice.charge.standing_by)
        self.standby_ready.set(notice.charge.standby_ready)

    def show_deadlines(self, forecast: DeadlineForecast | None) -> None:
        self._deadlines.forecast = forecast

    def observe(self, snapshot: Snapshot) -> None:
        decision, inputs = snapshot.decision, snapshot.inputs
        self._decisions.labels(decision.mode).inc()
        for mode in Mode:
            self._mode.labels(mode).set(mode is decision.mode)
        self._stopped.set(decision.line_stopped)
        self._decided.set(snapshot.time.timestamp())
        advice = {
            self._batch: decision.batch_size,
            self._rate: decision.orders_per_hour,
            self._allowed: decision.allowed_orders_per_hour or 0,
        }
        for gauge, value in advice.items():
            gauge.set(math.nan if snapshot.is_recording else value)
        self._staff.labels("packers").set(decision.packers)
        self._staff.labels("pickers").set(decision.pickers)
        self._observe_limits(snapshot)
        self._trim.set(decision.trim)
        ratios = snapshot.state.monitor.ratios
        for stage in STAGES:
            self._drift.labels(stage).set(ratios.get(stage, math.nan))
        if inputs.counts:
            self._age.set((inputs.now - inputs.counts.time) / snapshot.speed)
        if believed := snapshot.state.trust.believed:
            in_service = snapshot.site.sorter.chutes - decision.chutes_out
            self._fill.set(believed.busy_chutes / in_service if in_service else 1)
            for stage, orders in zip(COUNTS, believed.stages, strict=True):
                self._orders.labels(stage).set(orders)

    def _observe_limits(self, snapshot: Snapshot) -> None:
        decision, last, self._last = snapshot.decision, self._last, snapshot
        for limit in Limit:
            self._limit.labels(limit).set(limit is decision.limit)
        if last:
            lasted = min(snapshot.inputs.now - last.inputs.now, last.decision.valid_seconds)
            self._limited.labels(last.decision.limit).inc(max(lasted, 0) / snapshot.speed)
        self._backlog.set(math.nan if decision.backlog is None else decision.backlog)
        self._chutes_out.set(decision.chutes_out)
        if self._policy:
            # Worked out at each scrape, which keeps the work off the control thread.
            for chutes, out in {"all": 0, "in_service": decision.chutes_out}.items():
                capacity = partial(_capacity, self._policy, decision.packers, out)
                self._capacity.labels(chutes).set_function(capacity)

    def _start_at_zero(self) -> None:
        """A series that appears only with its first event hides that event from rate()."""
        for reason in get_args(Drop):
            self._dropped.labels(reason)
        for mode in Mode:
            self._decisions.labels(mode)
            self._mode.labels(mode)
        for limit in Limit:
            self._limit.labels(limit)
            self._limited.labels(limit)
        for result in ("ok", "failed"):
            self.reloads.labels(result)
        self.show(Notice({}, in_control=False))
        self._age.set(math.nan)
        self._fill.set(math.nan)
        self._backlog.set(math.nan)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"waveless_{name}", meaning, labels, registry=self.registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"waveless_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(f"waveless_{name}", meaning, buckets=_SECONDS, registry=self.registry)


def _capacity(policy: Policy, packers: int, chutes_out: int) -> float:
    return policy.capacity(packers, chutes_out).orders_per_hour
