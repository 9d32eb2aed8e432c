"""Prometheus metrics, in a registry of the daemon's own."""

import math
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from controller.alarms import Alarm, Alarms
from controller.core import Mode
from controller.intake.ports import Drop
from controller.monitor import STAGES
from controller.release import RELEASE
from controller.setup import Setup
from controller.web.server import Response
from controller.web.snapshot import Snapshot
from policies.site.mqtt import COUNTS

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
# Buckets from a decision's usual fraction of a millisecond to a stall of seconds.
_SECONDS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 1, 5)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        gauge, counter, histogram = self._gauge, self._counter, self._histogram

        self.connected = gauge("mqtt_connected", "1 while connected and subscribed.")
        self.in_control = gauge("in_control", "1 while this process commands the line.")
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
        self._rate = gauge("setpoint_orders_per_hour", "The release rate last decided.")
        self._orders = gauge("orders", "The last believed counts.", "stage")
        self._fill = gauge("sorter_fill_ratio", "Busy chutes over all chutes.")
        self._age = gauge("counts_age_seconds", "The counts' age at the last decision.")
        self._staff = gauge("staff", "The staffing that the last decision counted on.", "role")
        self._trim = gauge("curve_trim_ratio", "Observed pick rate over the batch-size curve's.")
        self._drift = gauge("stage_time_ratio", "A stage's time over the site file's.", "stage")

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

    def show_alarms(self, alarms: Alarms) -> None:
        for alarm in Alarm:
            self._alarm.labels(alarm.label).set(alarm.label in alarms)

    def observe(self, snapshot: Snapshot) -> None:
        decision, inputs = snapshot.decision, snapshot.inputs
        self._decisions.labels(decision.mode).inc()
        for mode in Mode:
            self._mode.labels(mode).set(mode is decision.mode)
        self._stopped.set(decision.line_stopped)
        self._decided.set(snapshot.time.timestamp())
        self._batch.set(decision.batch_size)
        self._rate.set(decision.orders_per_hour)
        self._staff.labels("packers").set(decision.packers)
        self._staff.labels("pickers").set(decision.pickers)
        self._trim.set(decision.trim)
        ratios = snapshot.state.monitor.ratios
        for stage in STAGES:
            self._drift.labels(stage).set(ratios.get(stage, math.nan))
        if inputs.counts:
            self._age.set((inputs.now - inputs.counts.time) / snapshot.speed)
        if believed := snapshot.state.trust.believed:
            self._fill.set(believed.busy_chutes / snapshot.site.sorter.chutes)
            for stage, orders in zip(COUNTS, believed.stages, strict=True):
                self._orders.labels(stage).set(orders)

    def _start_at_zero(self) -> None:
        """A series that appears only with its first event hides that event from rate()."""
        for reason in get_args(Drop):
            self._dropped.labels(reason)
        for mode in Mode:
            self._decisions.labels(mode)
            self._mode.labels(mode)
        for result in ("ok", "failed"):
            self.reloads.labels(result)
        self.show_alarms({})
        self._age.set(math.nan)
        self._fill.set(math.nan)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"waveless_{name}", meaning, labels, registry=self.registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"waveless_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(f"waveless_{name}", meaning, buckets=_SECONDS, registry=self.registry)
