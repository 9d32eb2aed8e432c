"""The control loop's one turn: take in the news, and if a decision is due, make and send it."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

import structlog

from controller.alarms import Alarms
from controller.core import Controller, Inputs, Memory
from controller.core.news import has_news, has_next_reading, has_sight
from controller.core.recorder import NEXT_STEPS, REASON
from controller.core.trust import Fault
from controller.deadlines import Sighting
from controller.intake.manual import Command, CommandFile
from controller.intake.orders import Orders
from controller.journal import JournalWriter, Record
from controller.journal.record import VERSION
from controller.mqtt import Broker
from controller.mqtt.standbys import Readiness
from controller.release import RELEASE
from controller.service.alarm_log import AlarmLog
from controller.service.clock import LineClock
from controller.service.forecasting import Forecasting
from controller.service.options import Options, state_directory
from controller.service.schedule import Schedule
from controller.service.station import Station
from controller.service.succession import Succession
from controller.setup import Setup
from controller.web.metrics import Metrics
from controller.web.snapshot import Notice, Snapshot

log = structlog.get_logger()


class Loop:
    """Nothing here waits for a disk, a pipe or the network, bar a bounded goodbye to the broker."""

    def __init__(
        self,
        setup: Setup,
        broker: Broker,
        options: Options,
        *,
        metrics: Metrics,
        journal: JournalWriter,
        commands: CommandFile,
        forecasting: Forecasting,
        show: Callable[[Snapshot | Notice], object],
        ring: Callable[[], object],
    ) -> None:
        self._setup = setup
        self._options = options
        self._metrics = metrics
        self._journal = journal
        self._commands = commands
        self._forecasting = forecasting
        self._orders: Orders | None = None
        """Those that the forecast was last shown."""
        self._show = show
        self._ring = ring
        self._clock = LineClock(options.speed)
        self._place_on(broker)
        self.schedule = Schedule(self._period(), time.monotonic())
        self._afresh = True
        """Whether anything but deciding has shaped the memory since the last decision."""
        self._sequence = 0
        self._latest: Record | None = None
        self._notice = Notice({}, in_control=False)
        self._alarm_log = AlarmLog()
        self._outside_alarms: Alarms = {}
        self._announce_setup()

    def carry_on_from(self, record: Record) -> None:
        """Keep the numbering and the lasting memory of an earlier run on this same line."""
        here = self._setup.site.name, self.station.broker.url, self._options.speed
        if (record.site, record.broker, record.speed) == here:
            self._sequence = record.sequence
            memory, same = record.memory_after_restart(), record.tables == self._setup.policy_id
            self._controller.memory = memory if same else memory.for_a_new_model()

    def replace_setup(self, setup: Setup, broker: Broker) -> None:
        """Change over between two decisions. Only a change to [mqtt] needs a new connection."""
        before, self._setup = self._setup, setup
        setup.controller.take_over_from(before.controller)
        self._afresh = True
        if setup.site.mqtt == before.site.mqtt:
            self.station.amend(setup.site, broker)
        else:
            self.station.close()
            self._place_on(broker)
            self.station.open()
        self._announce_setup()
        self.schedule.period = self._period()
        self.schedule.hurry(time.monotonic())

    def turn(self, outside_alarms: Alarms) -> None:
        self._outside_alarms = outside_alarms
        if step := self._clock.follow_wall_clock():
            log.warning("wall_clock_set", seconds=round(step, 1))
            self.station.intake.forget_times()
            self._controller.memory = self._controller.memory.after_restart()
            self._afresh = True
        line_needs_setpoint = self.station.poll()
        if self._manual and self._options.standby:
            self._succession.follow_command(self._setup.site)
        # Read before the inputs, so that the journal never shows a command ahead of its effect.
        command = self._commands.command if self._manual else None
        inputs, now = self._inputs(), time.monotonic()
        if self.station.seat.is_standing_by:
            problem = self._succession.problem(self._controller, inputs)
            self.station.seat.readiness = Readiness(problem, self.station.intake.wants_births)
        if (line_needs_setpoint and self._latest) or self._is_news(inputs, command):
            self.schedule.hurry(now)
        if self._latest is None and self.station.settling:
            self.schedule.put_off(now)  # until it is known whether a setpoint may be sent
        if deciding := now >= self.schedule.due:
            self._decide(inputs, command, now)
        else:
            self._review_alarms()
        self._serve_forecast(inputs, decided=deciding)

    @property
    def is_recording(self) -> bool:
        return self._setup.is_recording

    @property
    def _controller(self) -> Controller:
        return self._setup.controller

    def _announce_setup(self) -> None:
        self._metrics.describe(self._setup, self._options.speed, self._options.shadow)
        if notice := self._controller.notice:
            log.warning("solve_again", tables=self._setup.policy_id, notice=notice)
        if self.is_recording:
            state = state_directory(self._setup.site, self._options.state_dir)
            log.warning("only_recording", notice=f"{REASON} {NEXT_STEPS}", state=str(state))

    def _inputs(self) -> Inputs:
        intake = self.station.intake
        override, pause = self._commands.as_inputs(self._clock) if self._manual else (None, None)
        return Inputs(
            now=self._clock.now(),
            counts=intake.readings.counts(),
            staffing=intake.readings.staffing(),
            plan=intake.plan(),
            override=override,
            pause=pause,
            commanding=self.station.in_control or self._succession.last is not None,
            backlog=intake.readings.report("backlog"),
            chutes_out=intake.readings.report("chutes_out_of_service"),
        )

    def _serve_forecast(self, inputs: Inputs, *, decided: bool) -> None:
        """Hand on each decision and each change of the orders, and send what has come of them."""
        orders = self.station.intake.orders_inbox.orders
        if self._latest and (decided or orders is not self._orders):
            self._orders = orders
            seen = Sighting(inputs, self._latest.decision, self._controller.memory, orders)
            self._forecasting.put(self._setup, self._clock, seen)
        self.station.offer_forecast(self._forecasting.payload)

    @property
    def _manual(self) -> bool:
        return self._setup.site.daemon.manual_control and not self._options.shadow

    def _is_news(self, inputs: Inputs, command: Command | None) -> bool:
        """Whether something has happened that should not wait for the end of the period."""
        site, last = self._setup.site, self._latest
        if last is None:
            return has_sight(site, inputs) or bool(inputs.pause or inputs.override)
        if self.is_recording and has_next_reading(site, last.inputs, inputs):
            return True
        return command != last.command or has_news(site, last.inputs, last.decision, inputs)

    def _decide(self, inputs: Inputs, command: Command | None, began: float) -> None:
        setup, station, moment = self._setup, self.station, datetime.now(UTC)
        controller, succession = self._controller, self._succession
        if last := succession.last:
            controller.memory = succession.continuing(setup.site, controller.memory, last)
            moment = succession.time_after(setup.site, last, moment)
            self._sequence, self._afresh = last.sequence, True
        before = controller.memory
        decision = setup.decide(inputs)
        self._metrics.duration.observe(time.monotonic() - began)
        self._sequence += 1
        succession.hand_over(decision, self._sequence, moment, self._manual)
        published = station.command(decision, self._sequence, moment, began)
        if self._latest:
            self._metrics.lateness.observe(began - self.schedule.due)
        self.schedule.decided(began)
        self._latest = Record(
            journal=VERSION,
            release=RELEASE,
            time=moment,
            site=setup.site.name,
            tables=setup.policy_id,
            broker=station.broker.url,
            speed=self._options.speed,
            sequence=self._sequence,
            published=published,
            decision=decision,
            inputs=inputs,
            command=command,
        )
        self._report(self._latest, before)

    def _report(self, record: Record, before: Memory) -> None:
        self._review_alarms()
        after = self._controller.memory
        snapshot = Snapshot(
            site=self._setup.site,
            tables=self._setup.tables,
            time=record.time,
            speed=record.speed,
            shadow=self._options.shadow,
            in_control=self.station.in_control,
            connected=self.station.connected,
            alarms=self._notice.alarms,
            inputs=record.inputs,
            decision=record.decision,
            state=after,
            charge=self._notice.charge,
        )
        self._metrics.observe(snapshot)
        self._journal.append(record, before, afresh=self._afresh)
        self._afresh = False
        self._show(snapshot)
        _log_decision(record)
        if (summary := after.monitor.summary) != before.monitor.summary:
            log.info("model_check", summary=summary)

    def _review_alarms(self) -> None:
        if self._latest and self._latest.decision.line_stopped:
            self.station.excuse_silence()
        station = self.station
        alarms = self._outside_alarms | station.alarms() | self._journal.alarms()
        alarms |= self._commands.alarms() if self._manual else {}
        alarms |= {
            label: self._with_cause(label, said) for label, said in self._controller.alarms.items()
        }
        notice = Notice(alarms, station.in_control, station.seat.charge(time.monotonic()))
        if notice != self._notice:
            self._notice = notice
            self._alarm_log.note(alarms)
            self._metrics.show(notice)
            self._show(notice)
        self._metrics.connected.set(station.connected)

    def _with_cause(self, label: str, sentence: str) -> str:
        """The core knows that the counts are of no use. Intake may know the field and the cure."""
        if label not in (Fault.MISSING, Fault.STALE, Fault.BAD_QUALITY):
            return sentence
        return " ".join([sentence, *self.station.intake.doubts()])

    def _place_on(self, broker: Broker) -> None:
        site = self._setup.site
        self.station: Station = Station(
            site, broker, self._options, self._clock, self._metrics, self._ring
        )
        self._succession: Succession = Succession(self.station.seat, self._commands, self._clock)

    def _period(self) -> float:
        return 60 * self._setup.site.control.period_minutes / self._options.speed


def _log_decision(record: Record) -> None:
    decision, counts = record.decision, record.inputs.counts
    log.info(
        "decision",
        sequence=record.sequence,
        mode=decision.mode.value,
        batch_size=decision.batch_size,
        orders_per_hour=round(decision.orders_per_hour, 1),
        reason=decision.reason,
        counts=counts and counts.stages,
        packers=decision.packers,
        tables=record.tables,
        published=record.published,
    )
