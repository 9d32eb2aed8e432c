"""The thread that forecasts the deadlines, beside the control loop and never in its way."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple, Self

import structlog

from controller.deadlines import DeadlineForecast, Forecaster, Sighting, wording
from controller.mqtt.forecasts import render
from controller.service.clock import LineClock
from controller.setup import Setup
from controller.spool import DRAIN_SECONDS

# It rests this many times as long as it worked, and so takes at most a third of a core.
_REST_FACTOR = 2
# Far more decisions than come during one forecast. Losing some only blurs what is under way.
_MOST_WAITING = 200
# A forecast outlives the gap to the next by a wide margin, even when one takes long.
_VALID_PERIODS, _LEAST_VALID_SECONDS = 3, 300

log = structlog.get_logger()


class _Waiting(NamedTuple):
    setup: Setup
    clock: LineClock
    seen: Sighting


class _StoppingError(Exception):
    """Raised in the middle of a forecast, to abandon it."""


class Forecasting:
    """`show` is called on its thread with each forecast, and with None when they end."""

    def __init__(self, show: Callable[[DeadlineForecast | None], object]) -> None:
        self.payload = b""
        """The latest forecast as it is published, or nothing."""
        self._show = show
        self._waiting: deque[_Waiting] = deque(maxlen=_MOST_WAITING)
        self._news, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="forecast", daemon=True)
        self._setup: Setup | None = None
        self._forecaster: Forecaster | None = None

    def put(self, setup: Setup, clock: LineClock, seen: Sighting) -> None:
        """Return at once. Until a site first sends orders, this costs it nothing."""
        if seen.orders or self._forecaster or self._waiting or self.payload:
            self._waiting.append(_Waiting(setup, clock, seen))
            self._news.set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._news.set()
        self._thread.join(DRAIN_SECONDS)

    def _work(self) -> None:
        with suppress(_StoppingError):
            while self._news.wait() and not self._stopping.is_set():
                self._news.clear()
                began = time.thread_time()
                if self._waiting:
                    self._catch_up()
                self._stopping.wait(_REST_FACTOR * (time.thread_time() - began))

    def _catch_up(self) -> None:
        """Take in all that waits, and forecast from the newest."""
        try:
            for _ in range(len(self._waiting)):
                latest = self._waiting[0]
                forecaster = self._forecaster_for(latest.setup)
                self._waiting.popleft()
                if forecaster:
                    forecaster.observe(latest.seen)
            self._deliver(forecaster.forecast() if forecaster else None, latest)
        except _StoppingError:
            raise
        except Exception:
            log.exception("forecast_failed")
            self._waiting.clear()
            self._setup = self._forecaster = None
            now = datetime.fromtimestamp(latest.seen.inputs.now, UTC)
            with suppress(Exception):  # the failure may have been in the delivery
                self._deliver(DeadlineForecast(now, notes=(wording.FAILED,)), latest)

    def _forecaster_for(self, setup: Setup) -> Forecaster | None:
        if setup.is_recording:
            return None
        if self._forecaster is None or setup is not self._setup:
            fresh = Forecaster(setup.site, setup.tables, self._breathe)
            if self._forecaster:
                fresh.take_over_from(self._forecaster)
            self._setup, self._forecaster = setup, fresh
        return self._forecaster

    def _deliver(self, forecast: DeadlineForecast | None, of: _Waiting) -> None:
        periods = 60 * _VALID_PERIODS * of.setup.site.control.period_minutes
        valid_seconds = max(periods, _LEAST_VALID_SECONDS * of.clock.speed)
        self.payload = render(forecast, valid_seconds, of.clock.wall) if forecast else b""
        self._show(forecast)

    def _breathe(self) -> None:
        if self._stopping.is_set():
            raise _StoppingError
        time.sleep(0)  # hands the interpreter to the control thread, if that wants it
