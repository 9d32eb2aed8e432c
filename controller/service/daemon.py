"""The daemon's life: put its parts together, turn the control loop, and stop."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

import structlog

from controller.deadlines import DeadlineForecast
from controller.intake.manual import CommandFile
from controller.journal import JournalWriter, last_record
from controller.journal.record import FOLDER, SHADOW_FOLDER
from controller.service import systemd
from controller.service.forecasting import Forecasting
from controller.service.loop import Loop
from controller.service.options import Options, state_directory
from controller.service.reload import Reloader, load_checked
from controller.setup import Setup
from controller.spool import Spool
from controller.web.health import Health
from controller.web.metrics import Metrics
from controller.web.server import HttpServer
from controller.web.snapshot import Notice, Snapshot, Viewer
from policies.errors import WavelessError

# An operator's command and the lease's timers ring no bell, so this is how late they can be seen.
LONGEST_SLEEP_SECONDS = 0.05
# Many times within the unit's WatchdogSec, without a message at every turn.
WATCHDOG_SECONDS = 1.0

log = structlog.get_logger()


class Daemon:
    """`run` blocks until `stop`; `with Daemon(...)` runs it in a thread. `load` is called at the
    start and for each `reload`. A signal handler may call `stop` and `reload`."""

    def __init__(
        self, load: Callable[[], Setup], options: Options, page: Viewer | None = None
    ) -> None:
        self._health = Health()
        self.ready = self._health.ready
        self.metrics = Metrics()
        self._page = page
        self._stopping = False
        self._failure: WavelessError | None = None
        # A SimpleQueue, unlike an Event, may be used from a signal handler.
        self._bell: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._news: Spool[Snapshot | Notice] = Spool("page", self._display)
        self._forecasting = Forecasting(self._display_deadlines)

        checked = partial(load_checked, load, options)
        setup, broker = checked()
        self._site_name = setup.site.name
        self._reloader = Reloader(checked, self._site_name, self.metrics, self._ring)
        self._state_dir = state_directory(setup.site, options.state_dir)
        folder = self._state_dir / (SHADOW_FOLDER if options.shadow else FOLDER)
        with suppress(OSError):  # the journal's alarm will tell of it
            folder.mkdir(parents=True, exist_ok=True)
        self._journal = JournalWriter(folder, self.metrics.journal_errors.inc)
        self._commands = CommandFile(self._state_dir, setup.site.name)
        self._loop = Loop(
            setup,
            broker,
            options,
            metrics=self.metrics,
            journal=self._journal,
            commands=self._commands,
            forecasting=self._forecasting,
            show=self._news.put,
            ring=self._ring,
        )
        # On going live, all that is known of the line is what its shadow has seen.
        if earlier := last_record(folder) or last_record(self._state_dir / SHADOW_FOLDER):
            self._loop.carry_on_from(earlier)
        own_routes = {("GET", "/metrics"): self.metrics.response, **self._health.routes()}
        self._http = HttpServer(options.http, {**(page.routes() if page else {}), **own_routes})
        self.url = self._http.url

    def run(self) -> None:
        """Raise WavelessError if another controller holds the site."""
        with ExitStack() as parts:
            helpers = self._news, self._forecasting, self._reloader.requests
            for part in (self._journal, self._commands, *helpers, self._http):
                parts.enter_context(part)
            log.info("started", site=self._site_name, http=self.url, state=str(self._state_dir))
            systemd.notify("READY=1")
            self._loop.station.open()
            try:
                self._turn_until_stopped()
            finally:
                self.ready.clear()
                systemd.notify("STOPPING=1")
                self._loop.station.close()
        log.info("stopped")

    def stop(self) -> None:
        self._stopping = True
        self._ring()

    def reload(self) -> None:
        self._reloader.requests.put(None)

    def __enter__(self) -> Self:
        self._thread = threading.Thread(target=self._run_in_thread, name="control", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._thread.join()
        if self._failure:
            raise self._failure

    def _run_in_thread(self) -> None:
        try:
            self.run()
        except WavelessError as error:
            self._failure = error

    def _turn_until_stopped(self) -> None:
        fed_at = 0.0
        while not self._stopping:
            self._reloader.hand_over(self._loop.replace_setup)
            self._loop.turn(self._reloader.alarms)
            station = self._loop.station
            self._health.report(
                ready=station.ready, connected=station.connected, recording=self._loop.is_recording
            )
            if (now := time.monotonic()) - fed_at >= WATCHDOG_SECONDS:
                fed_at = now
                systemd.notify("WATCHDOG=1")
            self._sleep(self._loop.schedule.due - time.monotonic())

    def _sleep(self, seconds: float) -> None:
        """Sleep until the next decision, or until something arrives."""
        with suppress(queue.Empty):
            self._bell.get(timeout=min(max(seconds, 0), LONGEST_SLEEP_SECONDS))

    def _ring(self) -> None:
        if self._bell.empty():
            self._bell.put(None)

    def _display(self, news: Snapshot | Notice) -> None:
        if isinstance(news, Snapshot):
            systemd.notify(f"STATUS={news.decision.mode.value}: {news.decision.reason}")
            if self._page:
                self._page.observe(news)
        elif self._page:
            self._page.notice(news)

    def _display_deadlines(self, forecast: DeadlineForecast | None) -> None:
        self.metrics.show_deadlines(forecast)
        if self._page:
            self._page.deadlines(forecast)
