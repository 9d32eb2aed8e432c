"""The plant behind MQTT, in real time or faster: a thin layer of clock over the warehouse."""

import json
import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import structlog

from controller.mqtt import Link, Message
from controller.mqtt.broker import Broker
from policies.errors import InputError, WavelessError
from policies.site import Site
from sim_harness.live.control_system import Accepted, SetpointGate
from sim_harness.live.run_verdict import Outcome, warm_up_minutes
from sim_harness.live.scenario import Event, Scenario, disruption
from sim_harness.live.warehouse import Warehouse
from sim_harness.plant import Conditions, Plant

# Time for a broker that was started together with the plant to come up.
CONNECT_SECONDS = 30.0
# At this speed a control period of minutes lasts milliseconds, about a message's round trip.
MOST_SPEED = 100_000
# The plant does not know when the controller decides, so a fresh reading must always be at hand.
_READINGS_A_PERIOD = 5
# Wall seconds between readings: no flood for the broker, and no silence for someone watching.
_BRISKEST, _SLOWEST = 0.02, 1.0
# Wall seconds between looks at the stop signal, so that Ctrl-C feels prompt.
_POLL = 0.1
# At a low speed a far deadline would lie beyond the last year that a date can hold.
_FARTHEST_SECONDS = timedelta(days=36_500).total_seconds()
_GARBLED = b'{"in_transit": \xff'

log = structlog.get_logger()


class LivePlant:
    """`run` blocks; `throw`, `start_now` and `snapshot` may be called from any thread."""

    def __init__(
        self,
        site: Site,
        broker_url: str | None = None,
        scenario: Scenario | None = None,
        speed: float = 1.0,
        seed: int = 0,
        folder: Path = Path(),
    ) -> None:
        if not 0.001 <= speed <= MOST_SPEED:
            raise InputError(f"--speed should be from 0.001 to {MOST_SPEED:,}, but is {speed:g}.")
        scenario = scenario or Scenario()
        self._minutes_a_second = speed / 60
        self._topic = partial(site.mqtt.topic, site.name)
        self._link = Link(
            Broker.from_site(site, broker_url, folder),
            name="plant",
            subscriptions=[self._topic("status"), self._topic("setpoint")],
            on_message=self._receive,
            on_connect=lambda: self._later(self._publish_staffing),
        )
        self._gate = SetpointGate(site.daemon.valid_seconds(site) / speed)
        self._reading_minutes = _reading_minutes(site.control.period_minutes, speed)
        plant = Plant(site, seed)
        plant.advance(0, 0, Conditions(1, 1))  # compile before the clock starts
        start = scenario.start or datetime.now(UTC)
        self._warehouse = Warehouse(plant, scenario.model_copy(update={"start": start}))
        self._warm_up = warm_up_minutes(site, scenario)
        self._packed_when_warm: int | None = None
        self._staffing: tuple[int, int] | None = None
        self._setpoints = Counter(applied=0, outdated=0, unreadable=0)
        self._inbox: queue.SimpleQueue[tuple[float, Callable[[], None]]] = queue.SimpleQueue()
        self._outcome = self._measure()

    def run(self, minutes: float | None = None, stop: threading.Event | None = None) -> Outcome:
        """Run for this many simulated minutes, or until `stop` is set."""
        stop = stop or threading.Event()
        with self._link:
            self._await_broker(stop)
            self._keep_time(math.inf if minutes is None else minutes, stop)
        book = self._warehouse.plant.order_book
        deadlines = tuple(record for record in book.deadlines() if record.due_minutes < math.inf)
        self._outcome = replace(self._outcome, service=book.service(), deadlines=deadlines)
        return self._outcome

    def throw(self, name: str) -> None:
        """Start a standard disruption now."""
        self.start_now(disruption(name, 0))

    def start_now(self, event: Event) -> None:
        """Start an event now, whatever its `at_minutes`."""
        warehouse = self._warehouse
        self._later(
            lambda: warehouse.add(event.model_copy(update={"at_minutes": warehouse.minutes}))
        )

    def snapshot(self) -> Outcome:
        return self._outcome

    def _await_broker(self, stop: threading.Event) -> None:
        give_up = time.monotonic() + CONNECT_SECONDS
        while not (self._link.connected.wait(_POLL) or stop.is_set()):
            if time.monotonic() > give_up:
                raise WavelessError(
                    f"No broker at {self._link.broker.url}: {self._link.problem or 'no answer'}. "
                    "Start one, or name another with --broker."
                )

    def _keep_time(self, end: float, stop: threading.Event) -> None:
        began, pace = time.monotonic(), self._minutes_a_second
        wall_began, next_reading = datetime.now(UTC), 0.0
        while self._warehouse.minutes < end and not stop.is_set():
            due = min(next_reading, self._warehouse.situation.until_minutes, end)
            wait = min(max(began + due / pace - time.monotonic(), 0), _POLL)
            with suppress(queue.Empty):
                arrived, action = self._inbox.get(timeout=wait)
                self._run_until(min((arrived - began) * pace, end))
                action()
            # After a stall, first act on all that came during it, each at its own minute.
            if self._inbox.empty():
                self._run_until(min((time.monotonic() - began) * pace, end))
            if self._warehouse.situation.staffing != self._staffing:
                self._publish_staffing()
            if self._warehouse.minutes >= next_reading:
                self._publish_counts()
                self._publish_orders(wall_began)
                next_reading = self._warehouse.minutes + self._reading_minutes
            self._outcome = self._measure()

    def _run_until(self, minutes: float) -> None:
        warehouse = self._warehouse
        if self._packed_when_warm is None and minutes >= self._warm_up:
            warehouse.run_until(self._warm_up)
            self._packed_when_warm = warehouse.plant.counts.packed_total
        warehouse.run_until(minutes)
        if warehouse.plant.gridlocks > self._outcome.gridlocks:
            log.warning("gridlock", minute=round(warehouse.minutes))
            self._outcome = self._measure()

    def _later(self, action: Callable[[], None]) -> None:
        self._inbox.put((time.monotonic(), action))

    def _receive(self, message: Message) -> None:
        self._later(partial(self._obey, message, datetime.now(UTC)))

    def _obey(self, message: Message, now: datetime) -> None:
        if message.topic == self._topic("status") and self._gate.goes_offline(message.payload):
            self._warehouse.command(0)
        if message.topic != self._topic("setpoint"):
            return
        verdict = self._gate.judge(message.payload, message.retained, now)
        if isinstance(verdict, Accepted):
            valid_minutes = verdict.valid_seconds * self._minutes_a_second
            self._warehouse.command(verdict.batch_size, valid_minutes)
            self._setpoints["applied"] += 1
            return
        self._setpoints[verdict] += 1
        if self._setpoints[verdict] == 1:
            log.warning("setpoint_ignored", cause=verdict, payload=repr(message.payload[:200]))

    def _publish_staffing(self) -> None:
        self._staffing = packers, pickers = self._warehouse.situation.staffing
        payload = json.dumps({"packers": packers, "pickers": pickers})
        self._link.publish(self._topic("staffing"), payload, qos=1, retain=True)

    def _publish_counts(self) -> None:
        if reading := self._warehouse.reading():
            signals = self._warehouse.signals()._asdict().items()
            fields = reading._asdict() | {key: value for key, value in signals if value is not None}
            payload = json.dumps({**fields, "time": datetime.now(UTC).isoformat()})
            self._link.publish(self._topic("counts"), payload)
        elif self._warehouse.situation.sensor == "garbled":
            self._link.publish(self._topic("counts"), _GARBLED)

    def _publish_orders(self, wall_began: datetime) -> None:
        """Deadlines go out on the wall clock, like every time in a message."""
        if (waiting := self._warehouse.orders_due()) is None:
            return
        due = []
        for (minutes, name), orders in waiting.items():
            seconds = min(minutes / self._minutes_a_second, _FARTHEST_SECONDS)
            by = wall_began + timedelta(seconds=seconds)
            due.append({"by": by.isoformat(), "orders": orders, "name": name})
        payload = json.dumps({"time": datetime.now(UTC).isoformat(), "due": due})
        self._link.publish(self._topic("orders"), payload, retain=True)

    def _measure(self) -> Outcome:
        warehouse, plant = self._warehouse, self._warehouse.plant
        throughput = None
        if self._packed_when_warm is not None and warehouse.minutes > self._warm_up:
            packed = plant.counts.packed_total - self._packed_when_warm
            throughput = 60 * packed / (warehouse.minutes - self._warm_up)
        return Outcome(
            minutes=warehouse.minutes,
            counts=plant.counts,
            conditions=warehouse.situation.conditions,
            batch_size=warehouse.batch_size,
            orders_per_hour=throughput,
            warm_up_minutes=self._warm_up,
            gridlocks=plant.gridlocks,
            stops=plant.stops,
            peak_busy_chutes=plant.peak_busy_chutes,
            setpoints={**self._setpoints, "expired": warehouse.expiries},
            backlog=plant.backlog,
            chutes_out=plant.chutes_out,
            cancelled_orders=plant.cancelled_orders,
        )


def _reading_minutes(period_minutes: float, speed: float) -> float:
    """Several readings a period, but neither a flood nor long silences on the wall clock."""
    period_seconds = 60 * period_minutes / speed
    seconds = min(max(period_seconds / _READINGS_A_PERIOD, _BRISKEST), _SLOWEST, period_seconds)
    return seconds * speed / 60
