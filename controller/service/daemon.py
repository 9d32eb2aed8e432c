"""The daemon's life: start, turn the control loop, reload, answer for its health, and stop."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

import structlog

from controller.alarms import Alarms
from controller.intake.manual import CommandFile
from controller.journal import JournalWriter, last_record
from controller.journal.record import FOLDER, SHADOW_FOLDER
from controller.mqtt import Broker
from controller.service import systemd
from controller.service.loop import Loop
from controller.service.options import Options, state_directory
from controller.setup import Setup
from controller.spool import Spool
from controller.web.metrics import Metrics
from controller.web.server import HttpServer, Response
from controller.web.snapshot import Notice, Snapshot, Viewer
from policies.errors import InputError, WavelessError

LONGEST_SLEEP_SECONDS = 0.05
WATCHDOG_SECONDS = 1.0
STALLED_SECONDS = 10.0

log = structlog.get_logger()


class Daemon:
    """`run` blocks until `stop`; `with Daemon(...)` runs it in a thread. `load` is called at the
    start and for each `reload`. A signal handler may call `stop` and `reload`."""

    def __init__(
        self, load: Callable[[], Setup], options: Options, page: Viewer | None = None
    ) -> None:
        self.ready = threading.Event()
        self.metrics = Metrics()
        self._load = load
        self._options = options
        self._page = page
        self._stopping = False
        self._failure: WavelessError | None = None
        self._turned_at = time.monotonic()
        self._reload_alarm: Alarms = {}
        # A SimpleQueue, unlike an Event, may be used from a signal handler.
        self._bell: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._reloaded: queue.SimpleQueue[tuple[Setup, Broker]] = queue.SimpleQueue()
        self._reloads: Spool[None] = Spool("reload", self._prepare_reload, capacity=1)
        self._news: Spool[Snapshot | Notice] = Spool("page", self._display)

        setup, broker = self._load_checked()
        self._site_name = setup.site.name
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
            show=self._news.put,
            ring=self._ring,
        )
        # On going live, all that is known of the line is what its shadow has seen.
        if earlier := last_record(folder) or last_record(self._state_dir / SHADOW_FOLDER):
            self._loop.carry_on_from(earlier)
        own_routes = {
            ("GET", "/metrics"): self.metrics.response,
            ("GET", "/healthz"): self._health,
            ("GET", "/readyz"): self._readiness,
        }
        self._http = HttpServer(options.http, {**(page.routes() if page else {}), **own_routes})
        self.url = self._http.url

    def run(self) -> None:
        """Raise WavelessError if another controller holds the site."""
        with ExitStack() as parts:
            for part in (self._journal, self._commands, self._news, self._reloads, self._http):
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
        self._reloads.put(None)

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
            if not self._reloaded.empty():
                self._finish_reload(*self._reloaded.get())
            self._loop.turn(self._reload_alarm)
            (self.ready.set if self._loop.station.ready else self.ready.clear)()
            self._turned_at = time.monotonic()
            if self._turned_at - fed_at >= WATCHDOG_SECONDS:
                fed_at = self._turned_at
                systemd.notify("WATCHDOG=1")
            self._sleep(self._loop.schedule.due - time.monotonic())

    def _sleep(self, seconds: float) -> None:
        """Sleep until the next decision, or until something arrives."""
        with suppress(queue.Empty):
            self._bell.get(timeout=min(max(seconds, 0), LONGEST_SLEEP_SECONDS))

    def _ring(self) -> None:
        if self._bell.empty():
            self._bell.put(None)

    def _load_checked(self) -> tuple[Setup, Broker]:
        setup = self._load()
        if setup.tables and not self._options.shadow:
            setup.tables.check_commandable()
        return setup, Broker.from_site(setup.site, self._options.broker, setup.folder)

    def _prepare_reload(self, _: None) -> None:
        """Read and check everything off the control thread, which only swaps the result in."""
        try:
            setup, broker = self._load_checked()
            if setup.site.name != self._site_name:
                raise InputError("The site's name has changed, which needs a restart.")
        except Exception as error:  # whatever is wrong with the new, the old is still good
            log.error("reload_failed", cause=str(error))
            self._reload_alarm = {"reload_failed": f"The old settings and tables stay. {error}"}
            self.metrics.reloads.labels("failed").inc()
        else:
            self._reload_alarm = {}
            self._reloaded.put((setup, broker))
        self._ring()

    def _finish_reload(self, setup: Setup, broker: Broker) -> None:
        self._loop.replace_setup(setup, broker)
        self.metrics.reloads.labels("ok").inc()
        log.info("reloaded", tables=setup.policy_id)

    def _display(self, news: Snapshot | Notice) -> None:
        if isinstance(news, Snapshot):
            systemd.notify(f"STATUS={news.decision.mode.value}: {news.decision.reason}")
            if self._page:
                self._page.observe(news)
        elif self._page:
            self._page.notice(news)

    def _health(self) -> Response:
        if time.monotonic() - self._turned_at > STALLED_SECONDS:
            return Response.text("The control loop has stalled.", 503)
        return Response.text("ok")

    def _readiness(self) -> Response:
        if self.ready.is_set():
            return Response.text("ready")
        if self._loop.station.connected:
            return Response.text("Not ready: connected, but not in control of the site.", 503)
        return Response.text("Not ready: not connected to the broker.", 503)
